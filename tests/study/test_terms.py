"""Performance measures, the pilot's count and the median's error, against their definitions."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from cazn.study.aggregate.terms import measures
from cazn.study.render.published import beside_published
from cazn.study.score.pilot import replicates_needed


def fits(rng, count):
    """Term 0 is estimated with bias 0.1 and SD 0.2; term 1 is real, and never selected."""
    truth = {"true_support": [0, 1], "true_coefficients": [0.3, 0.5], "support": [0]}
    estimates, margins = rng.normal(0.4, 0.2, count), 1.96 * rng.uniform(0.15, 0.25, count)
    return [
        truth | {"coefficients": [b], "lower": [b - m], "upper": [b + m]}
        for b, m in zip(estimates, margins, strict=True)
    ]


def test_each_measure_has_its_value_and_its_monte_carlo_se_is_its_spread_over_studies():
    rng = np.random.default_rng(0)
    studies = pd.DataFrame(
        {k: v[0] for k, v in measures(fits(rng, 100), 3).items()} for _ in range(400)
    )
    margins = 1.96 * np.linspace(0.15, 0.25, 200)
    expected = {
        "bias": 0.1,
        "empirical_se": 0.2,
        "mse": 0.05,
        "model_se": np.sqrt(0.04 + 0.01 / 12),
        "coverage": np.mean(stats.norm.cdf(margins, 0.1, 0.2) - stats.norm.cdf(-margins, 0.1, 0.2)),
        "power": np.mean(stats.norm.sf(margins, 0.4, 0.2)),
    }
    for name, value in expected.items():
        assert studies[name].mean() == pytest.approx(value, rel=0.03)
        assert studies[f"{name}_se"].mean() == pytest.approx(studies[name].std(), rel=0.12)


def test_a_true_term_that_is_never_selected_is_never_covered():
    found = measures(fits(np.random.default_rng(0), 10), 3)
    for name, values in {"coverage": [0, 1], "selected": [0, 0], "bias": [-0.5, 0]}.items():
        assert_allclose(found[name][1:], values)
    assert np.isnan(found["model_se"][1]) and np.isnan(found["coverage_if_selected"][1])


def test_a_solver_without_intervals_has_no_coverage():
    plain = [
        {k: v for k, v in fit.items() if k not in ("lower", "upper")}
        for fit in fits(np.random.default_rng(0), 5)
    ]
    assert not measures(plain, 3).keys() & {"coverage", "power", "model_se"}


def test_a_pilot_mostly_reaches_the_stated_error_for_the_least_steady_solver():
    rng, rule = np.random.default_rng(0), {"mcse": 0.05, "of": "rmse", "pilot": 20, "ceiling": 9999}

    def count(sd, **changes):
        rows = [
            {"cell": "c", "n": 9, "variant": name, "rmse": value}
            for name, scale in (("steady", 0.1), ("wild", 1))
            for value in rng.normal(0, sd * scale, 20)
        ]
        return replicates_needed(rows, rule | changes)["c/9"]

    counts = np.array([count(1) for _ in range(1000)])
    assert np.mean(counts >= 400) == pytest.approx(0.8, abs=0.04)
    assert (count(0), count(1, ceiling=50)) == (20, 50)


def test_a_medians_error_is_the_bootstraps():
    rng = np.random.default_rng(0)
    metrics = pd.DataFrame({"setting": "s", "n": 9, "solver": "a", "rmse": rng.gamma(2, size=101)})
    entry = {"source": "", "setting": "s", "metric": "rmse", "statistic": "median"}
    study = {"solvers": [{"name": "a", "solver": "a"}], "settings": [{"name": "s", "setting": "s"}]}
    study["published"] = [entry | {"values": [{"n": 9, "value": 1}, {"n": 10, "value": 2}]}]
    (row,) = beside_published(metrics, study).itertuples()
    resampled = np.median(rng.choice(metrics["rmse"], (20_000, 101)), axis=1)
    assert (row.ours, row.published) == (metrics["rmse"].median(), 1)
    assert row.ours_se == pytest.approx(resampled.std(), rel=0.03)
