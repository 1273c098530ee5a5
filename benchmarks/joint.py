"""SparseEIV's time against its peers, at ten times the size, and on a second core."""

from functools import partial
from typing import Any

import numpy as np
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer
from sklearn.linear_model import LassoCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import cazn
from benchmarks import designs
from benchmarks.designs import header, rmse, row
from benchmarks.measure import race
from benchmarks.problems import LEVELS, data_set
from cazn import SparseEIVRegressor


def _fit(model: Any, Z: Any, y: Any) -> Any:
    return model.fit(Z, y)


def against_imputation() -> None:
    header("SparseEIV, one thread", "seconds", "baseline", "ratio", "target", "RMSE", "baseline's")
    for correlation in ({"kind": "independent"}, {"kind": "ar", "rho": 0.7}):
        for kind in ("additive", "missing"):
            data, error = data_set(kind, correlation=correlation)
            ours = partial(_fit, SparseEIVRegressor(error=error, n_jobs=1), data.Z, data.y)
            result = race(ours, partial(_fit, LassoCV(), np.nan_to_num(data.Z), data.y))
            errors = (
                rmse(fit.coef_, data.truth) for fit in (result.our_answer, result.their_answer)
            )
            row(
                f"553 × 1000, {correlation['kind']}, {kind}",
                result.ours,
                "LassoCV",
                result.ours / result.baseline,
                1,
                *errors,
            )
    for file in designs.present("communities_crime.csv"):
        table = designs.real_table(file)
        rival = make_pipeline(IterativeImputer(skip_complete=True), StandardScaler(), LassoCV())
        result = race(
            partial(_fit, SparseEIVRegressor(n_jobs=1), *table), partial(_fit, rival, *table)
        )
        row(
            "crime",
            result.ours,
            "IterativeImputer, LassoCV",
            result.ours / result.baseline,
            0.33,
            "",
            "",
        )


def scaling() -> None:
    header("SparseEIV", "seconds", "over a tenth of it", "peak MB", "over a tenth of it", "RMSE")
    for large, small in (((1_000_000, 100), (100_000, 100)), ((500, 100_000), (500, 10_000))):
        for kind in LEVELS:
            found = []
            for shape in (small, large):
                data, error = data_set(kind, *shape, sparsity=8)
                fit = partial(_fit, SparseEIVRegressor(error=error), data.Z, data.y)
                found.append(race(fit, int, seconds=0))
            ratios = found[1].ours / found[0].ours, found[1].peak / found[0].peak
            row(
                "{:,} × {:,}, ".format(*large) + kind, found[1].ours, ratios[0],
                f"{found[1].peak / 1e6:.0f}",
                ratios[1], rmse(found[1].our_answer.coef_, data.truth),
            )  # fmt: skip


def cores() -> None:
    header("553 × 1000", "error", "one core (s)", "two", "gain (target 1.6)")
    for name in ("SparseEIVRegressor", "CaZnRLSCV", "CoCoLassoCV", "NonconvexLassoCV"):
        for kind in ("additive", "missing"):
            data, error = data_set(kind)
            models = (
                getattr(cazn, name)(error=error if kind == "additive" else None, n_jobs=jobs)
                for jobs in (2, 1)
            )
            result = race(*(partial(_fit, model, data.Z, data.y) for model in models))
            np.testing.assert_array_equal(result.our_answer.coef_, result.their_answer.coef_)
            row(name, kind, result.baseline, result.ours, result.baseline / result.ours)
