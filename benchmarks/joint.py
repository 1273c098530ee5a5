"""SparseEIV's time against its peers, at ten times the size, and on a second core."""

import shutil
import subprocess
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer
from sklearn.linear_model import LassoCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import cazn
from benchmarks import designs, outcomes
from benchmarks.designs import header, rmse, row
from benchmarks.measure import race
from benchmarks.problems import LEVELS, data_set
from cazn import SparseEIVRegressor

_SMCFCS = """
suppressMessages({library(smcfcs); library(survival)})
a <- commandArgs(TRUE); d <- read.csv(a[1]); x <- grep("^x", names(d), value = TRUE)
form <- paste(if (a[2] == "coxph") "Surv(time, event)" else "y", "~", paste(x, collapse = "+"))
seconds <- system.time({
  invisible(capture.output(made <- smcfcs(d, a[2], form, ifelse(names(d) %in% x, "norm", ""))))
  fit <- function(one) if (a[2] == "coxph") coxph(as.formula(form), one) else
    glm(as.formula(form), if (a[2] == "logistic") binomial else poisson, one)
  coefficients <- rowMeans(sapply(made$impDatasets, function(one) coef(fit(one))[x]))
})[["elapsed"]]
cat(seconds, coefficients)
"""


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


def _misaem(Z: Any, y: Any) -> tuple[float, Any]:
    from misaem import SAEMLogisticRegression

    started = time.perf_counter()
    model = SAEMLogisticRegression(random_state=0).fit(Z, y, progress_bar=False)
    return time.perf_counter() - started, np.ravel(model.coef_)[-Z.shape[1] :]


def _smcfcs(Z: Any, y: Any, family: str) -> tuple[float, Any]:
    frame = pd.DataFrame(y).astype(float) if family == "cox" else pd.DataFrame({"y": y})
    kind = {"binomial": "logistic", "poisson": "poisson", "cox": "coxph"}[family]
    with tempfile.TemporaryDirectory() as folder:
        frame.join(pd.DataFrame(Z).add_prefix("x")).to_csv(
            table := Path(folder, "t.csv"), index=False
        )
        (script := Path(folder, "s.R")).write_text(_SMCFCS)
        printed = subprocess.run(
            ["Rscript", script, table, kind], check=True, capture_output=True
        ).stdout
    seconds, *coef = map(float, printed.split())
    return seconds, np.array(coef)


def families() -> None:
    header(
        "1,000 × 10, 25% gaps, all terms in", "seconds", "peer", "ratio", "target", "RMSE", "peer's"
    )
    for family, kind in outcomes.FAMILIES.items():
        Z, _, y, truth = outcomes.problem(
            family, 1000, 10, "gaps", designs.generator("peers", family)
        )
        model = kind(always=range(10), n_jobs=1)
        linear = SparseEIVRegressor(always=range(10), n_jobs=1)
        response = (
            outcomes.outcome("poisson", np.nan_to_num(Z) @ truth / 2, designs.generator()) * 1.0
        )
        result = race(partial(_fit, model, Z, y), partial(_fit, linear, Z, response))
        ours = rmse(model.coef_, truth)
        row(family, result.ours, "our linear fit", result.ours / result.baseline, 5, ours, "")
        peers = {"misaem": _misaem} if family == "binomial" else {}
        if shutil.which("Rscript"):
            peers["smcfcs"] = partial(_smcfcs, family=family)
        for name, peer in peers.items():
            seconds, coef = peer(Z, y)
            row(family, result.ours, name, result.ours / seconds, 0.1, ours, rmse(coef, truth))
