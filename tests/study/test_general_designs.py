import numpy as np
import pytest
from numpy.testing import assert_allclose

from cazn.optim.fit import Fit
from cazn.study.fit.registry import load_solver
from cazn.study.score.metrics import scored
from cazn.study.simulate.designs import simulate
from cazn.study.simulate.problems import pose


def design_of(plan, file, setting):
    return next(iter(plan(file, settings=[setting]).tasks.values())).spec["design"]


@pytest.mark.parametrize("setting", ["spectrum_additive", "wishart_missing"])
def test_a_random_covariance_is_one_correlation_matrix_for_all_replicates(setting, plan):
    design = design_of(plan, "general.yaml", setting)
    first, second = (np.cov(simulate(design, 20_000, replicate).X.T) for replicate in (0, 1))
    assert_allclose(first, second, atol=0.06)
    assert_allclose(np.diag(first), 1, atol=0.05)
    assert np.linalg.cond(first) > 30


@pytest.mark.parametrize("follows", ["column", "y", "deviation"])
def test_gaps_follow_what_they_should_at_the_stated_share(follows, plan):
    data = simulate(design_of(plan, "general.yaml", f"gaps_by_{follows}"), 5000, 0)
    driver = {"column": data.X[:, 0], "y": data.y, "deviation": np.abs(data.y)}[follows]
    gaps = np.isnan(data.Z[:, 1:]).mean(axis=1)
    assert gaps.mean() == pytest.approx(0.25, abs=0.01)
    assert np.corrcoef(gaps, driver)[0, 1] > 0.8


def test_the_further_metrics_use_rows_of_the_table_that_the_fit_never_saw(plan):
    data = simulate(design_of(plan, "general.yaml", "cancer_additive"), 450, 0)
    assert len({row.tobytes() for row in np.vstack([data.X, data.others])}) == 569
    coef = data.truth / 2
    coef[np.argmin(np.abs(coef))] = 1e-6
    bounds = np.column_stack([coef - 9 * (data.truth != 0), coef + 9])[coef != 0]
    row = scored(Fit(coef, intervals=bounds), data.truth, data.others)
    assert_allclose(
        [row["prediction_error"], row["false_share"], row["coverage"]],
        [0.25, 0.25, 0.75],
        atol=1e-4,
    )


@pytest.mark.parametrize("setting", ["binary", "counts", "survival"])
@pytest.mark.usefixtures("short_chains")
def test_each_family_is_simulated_as_its_solvers_fit_it(setting, plan):
    design = design_of(plan, "families.yaml", setting) | {"p": 8, "beta": "fixed"}
    data = simulate(design, 3000, 0)
    ours, naive = (
        np.linalg.norm(load_solver(name, options).fit(pose(design, data)).coef - data.truth)
        for name, options in (("sparse_eiv", {"sweeps": 30}), ("naive_lasso", {}))
    )
    assert ours < 0.6 * naive and naive < 0.8 * np.linalg.norm(data.truth)
