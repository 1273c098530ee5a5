import numpy as np
import pytest
from numpy.testing import assert_allclose

from cazn import Additive, CaZnRLSCV, Multiplicative, SparseEIVRegressor
from cazn.calibration.design import CalibratedDesign
from cazn.measurement.models import resolve
from cazn.measurement.sample import Sample
from tests.synthetic import KINDS, corrupt, noisy, regression


@pytest.mark.parametrize("rho", [0.0, 0.7])
@pytest.mark.parametrize("kind", KINDS)
def test_it_is_consistent(kind, rho):
    Z, y, error, truth = noisy(100_000, 8, kind, 0.4, rho=rho)
    assert_allclose(SparseEIVRegressor(error=error).fit(Z, y).coef_, truth, atol=0.08)


def test_it_is_consistent_with_correlated_errors_and_far_from_zero():
    (X, y, truth), rng = regression(30_000, 5, rho=0.3), np.random.default_rng(7)
    shared = 0.2 * (np.eye(5) + 1)
    cases = [
        (X + rng.multivariate_normal(np.zeros(5), shared, len(X)), Additive(covariance=shared)),
        ((X + 5) * rng.lognormal(0, 0.1, X.shape), Multiplicative(log_sd=0.1)),
        (
            X * rng.multivariate_normal(np.ones(5), shared, len(X)),
            Multiplicative(covariance=shared),
        ),
    ]
    for Z, error in cases:
        assert_allclose(SparseEIVRegressor(error=error).fit(Z, y).coef_, truth, atol=0.1)


@pytest.mark.parametrize("kind", ["additive", "missing"])
def test_calibration_comes_close_to_knowing_the_covariance(kind):
    rng = np.random.default_rng(0)
    covariance = 0.3 + 0.7 * 0.7 ** np.abs(np.subtract.outer(range(70), range(70)))
    X = rng.multivariate_normal(np.zeros(70), covariance, 400)
    Z, error = corrupt(X, kind, 0.4)
    design = CalibratedDesign(Sample(Z, X[:, 0], resolve(error, Z)), 70)
    ideal = np.empty_like(X)
    for i, seen in enumerate(~np.isnan(Z)):
        blurred = (covariance + 0.16 * (kind == "additive") * np.eye(70))[np.ix_(seen, seen)]
        ideal[i] = covariance[:, seen] @ np.linalg.solve(blurred, Z[i, seen])
    ours = np.mean((design.values * design.sd - X) ** 2)
    assert ours < 1.3 * np.mean((ideal - X) ** 2)
    assert np.mean(design.uncertainty * design.sd**2) == pytest.approx(ours, rel=0.2)


@pytest.mark.parametrize("kind", KINDS)
def test_it_beats_caznrls(kind):
    errors = []
    for seed in range(8):
        Z, y, error, truth = noisy(120, 150, kind, 0.5, seed)
        fits = [model(error=error).fit(Z, y) for model in (SparseEIVRegressor, CaZnRLSCV)]
        errors.append([np.linalg.norm(fit.coef_ - truth) for fit in fits])
    ours, theirs = np.mean(errors, axis=0)
    assert ours < 0.9 * theirs


@pytest.mark.parametrize("kind", KINDS)
def test_with_no_signal_it_rarely_selects(kind):
    selected = 0
    for seed in range(60):
        Z, _, error, _ = noisy(100, 60, kind, 0.4, seed)
        y = np.random.default_rng([seed, 1]).standard_normal(100)
        selected += SparseEIVRegressor(error=error).fit(Z, y).coef_.any()
    assert selected <= 6


def test_a_noiseless_response_is_recovered():
    X, y, truth = regression(50, 80, noise=0)
    assert_allclose(SparseEIVRegressor().fit(X, y).coef_, truth, atol=1e-3)
