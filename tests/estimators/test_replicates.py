"""Replicates as they are taken: shifted by occasion, and with errors that go together."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import cazn
from cazn import SparseEIVRegressor, average_replicates, confidence_intervals

GROUPS = {"a": ["a1", "a2"], "b": ["b1", "b2"]}
COVARIANCE = np.array([[0.8, 0.6], [0.6, 0.7]])


def visits(n, repeated, seed=0):
    rng = np.random.default_rng(seed)
    true = rng.normal(size=(n, 2))
    first, second = true + rng.multivariate_normal([0, 0], COVARIANCE, (2, n))
    second[repeated:] = np.nan
    table = pd.DataFrame(
        np.c_[first + np.array([1.5, 0]), second], columns=["a1", "b1", "a2", "b2"]
    )
    return table, true[:, 0] + rng.normal(0, 0.5, n)


def test_the_covariance_and_the_shifts_are_those_of_the_differences():
    table, _ = visits(500, 300)
    found = average_replicates(table, GROUPS)[1].replicates
    differences = (table[["a1", "b1"]] - table[["a2", "b2"]].to_numpy()).dropna()
    assert_allclose(found.covariance, differences.cov() / 2)
    assert_allclose([-found.shifts[name].diff().iloc[1] for name in "ab"], differences.mean())
    assert found.repeated == {"a": 300, "b": 300}


@pytest.mark.usefixtures("short_chains")
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("repeated", [2000, 1000])
@pytest.mark.parametrize("name", ["SparseEIVRegressor", "CoCoLassoCV", "NonconvexLassoCV"])
def test_every_estimator_corrects_for_errors_that_go_together(name, repeated):
    """Taken as independent, they give a clear effect of b. A penalty shrinks a by about 0.07."""
    table, y = visits(2000, repeated)
    Z, error = average_replicates(table, GROUPS)
    assert_allclose(getattr(cazn, name)(error=error).fit(Z, y).coef_, [1, 0], atol=0.15)


@pytest.mark.usefixtures("short_chains")
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.filterwarnings("ignore:Much of the uncertainty")
@pytest.mark.parametrize(("engine", "least"), [("normal", 2), ("exact", 1.3)])
def test_few_repeats_widen_the_intervals(engine, least):
    """The sampler also knows that the residual variance is positive, which bounds the error."""
    errors = []
    for repeated in (25, 600):
        table, y = visits(600, repeated)
        Z, error = average_replicates(table, GROUPS)
        model = SparseEIVRegressor(error=error, select=False, engine=engine).fit(Z, y)
        errors.append(confidence_intervals(model, Z, y).loc["a", "standard_error"])
    assert errors[0] > least * errors[1]


def test_a_spread_that_grows_with_the_level_is_named_with_its_log_sd():
    rng = np.random.default_rng(0)
    readings = np.exp(rng.normal(size=(400, 1)) + rng.normal(0, 0.3, (400, 2)))
    with pytest.warns(cazn.CaznWarning, match=r"spread more.*log SD 0\.(29|3)"):
        average_replicates(pd.DataFrame(readings, columns=["a1", "a2"]), {"a": ["a1", "a2"]})
