"""The statements of the paper's Sections 2 to 4."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import Lasso

from cazn import CaZnRLS, CoCoLasso, nearest_psd
from cazn.solvers.caznrls import stage_weights
from cazn.study.score.metrics import score
from tests.synthetic import KINDS, moments_of, noisy

PAPER = {"fit_intercept": False, "standardize": False}


def phi(w, a):
    return ((a - 1) * w**2 + 2 * w) / (a + 1)


@pytest.mark.parametrize(("a", "rho"), [(6, 1), (3.7, 4), (1.2, 0.5)])
def test_the_weight_formula_solves_its_subproblem(a, rho):
    grid, coef = np.linspace(0, 1, 20_001)[:, None], np.linspace(-3, 3, 61)
    searched = grid[np.argmin(phi(grid, a) - rho * grid * np.abs(coef), axis=0), 0]
    assert_allclose(stage_weights(coef, rho, a), searched, atol=1e-4)


@pytest.mark.parametrize(("a", "gamma"), [(6, 0.3), (3.7, 1.0)])
def test_the_penalty_is_scad(a, gamma):
    t, rho = np.linspace(0, 5, 201), 2 / ((a + 1) * gamma)
    w = stage_weights(t, rho, a)
    middle = (2 * a * gamma * t - t**2 - gamma**2) / (2 * (a - 1))
    scad = np.select([t <= gamma, t <= a * gamma], [gamma * t, middle], (a + 1) * gamma**2 / 2)
    assert_allclose((a + 1) * gamma**2 / 2 * (phi(w, a) + rho * (1 - w) * t), scad, atol=1e-12)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(3))
def test_theorem_4_a_strong_signal_gives_the_oracle_solution(kind, seed):
    Z, y, error, truth = noisy(300, 350, kind, 0.15, seed)
    moments = moments_of(Z, y, error)
    block = nearest_psd(moments.gram, "frobenius")[:3, :3]
    model = CaZnRLS(0.35, error=error, **PAPER).fit(Z, y)
    assert_allclose(model.coef_[:3], np.linalg.solve(block, moments.cross_moment[:3]), atol=1e-7)
    assert (np.sign(model.coef_) == np.sign(truth)).all()
    assert len(model.stage_coefs_) == 4


def calibrated_pair(gram, cross):
    design = np.sqrt(len(gram)) * np.linalg.cholesky(gram).T
    return design, np.linalg.solve(design.T, len(gram) * cross)


@pytest.mark.parametrize("solver", ["coordinate_descent", "newton_alm"])
def test_each_stage_solves_its_lasso_under_the_rho_schedule(solver):
    Z, y, error, _ = noisy(60, 90, level=0.6)
    y, moments = y / 3, moments_of(Z, y / 3, error)
    gram = nearest_psd(moments.gram, "frobenius")
    stages = CaZnRLS(0.12, error=error, lasso_solver=solver, **PAPER).fit(Z, y).stage_coefs_
    weights, rho = np.zeros(90), 5 / (3 * np.abs(stages[0]).max())
    assert rho > 1
    for k, coef in enumerate(stages):
        gradient, bound = gram @ coef - moments.cross_moment, 0.12 * (1 - weights)
        assert (np.abs(gradient) <= bound + 1e-8).all()
        assert_allclose((gradient + bound * np.sign(coef))[coef != 0], 0, atol=1e-8)
        weights = np.clip((7 * rho * 2**k * np.abs(coef) - 2) / 10, 0, 1)


def test_the_stopping_rule_ends_the_stages_before_a_distant_cap():
    Z, y, error, _ = noisy(200, 50)
    assert len(CaZnRLS(0.2, error=error, max_stages=50, **PAPER).fit(Z, y).stage_coefs_) == 4
    assert not CaZnRLS(100, error=error, **PAPER).fit(Z, y).coef_.any()


@pytest.mark.parametrize("kind", KINDS)
def test_cocolasso_is_a_lasso_on_the_calibrated_pair(kind):
    Z, y, error, _ = noisy(40, 50, kind)
    moments = moments_of(Z, y, error)
    pair = calibrated_pair(nearest_psd(moments.gram, "max"), moments.cross_moment)
    expected = Lasso(0.3 * moments.largest_penalty, fit_intercept=False, tol=1e-15).fit(*pair)
    model = CoCoLasso(alpha_ratio=0.3, error=error, **PAPER).fit(Z, y)
    assert_allclose(model.coef_, expected.coef_, atol=1e-6)


def test_metrics_count_a_wrong_sign_as_incorrect():
    found = score(np.array([1.0, 2.0, 0.0, 1e-9, 3.0]), np.array([3.0, -4.0, 12.0, 0.0, 0.0]))
    assert found == {"rmse": pytest.approx(np.sqrt(193) / 13), "nc": 1, "nic": 2}
