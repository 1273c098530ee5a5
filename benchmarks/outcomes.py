"""Binary, count and survival outcomes: docs/outcomes.md."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.linear_model import LogisticRegressionCV
from sklearn.model_selection import ShuffleSplit

from benchmarks import designs
from benchmarks.coverage import covered
from benchmarks.designs import corrupted, effects, generator, header, random_covariates, rmse, row
from cazn import Additive, SparseEIVClassifier, SparseEIVCox, SparseEIVPoisson

FAMILIES = {"binomial": SparseEIVClassifier, "poisson": SparseEIVPoisson, "cox": SparseEIVCox}


def outcome(family: str, linear: np.ndarray, rng: np.random.Generator) -> Any:
    if family == "binomial":
        return (rng.random(len(linear)) < 1 / (1 + np.exp(-linear))).astype(int)
    if family == "poisson":
        return rng.poisson(np.exp(linear))
    time, leaves = (rng.exponential(np.exp(-linear)) ** 0.7, rng.exponential(2.5, len(linear)))
    return np.rec.fromarrays([time <= leaves, np.minimum(time, leaves)], names="event,time")


def problem(family: str, n: int, p: int, kind: str, rng: np.random.Generator) -> tuple[Any, ...]:
    largest = 0.8 if family == "poisson" else 1.6
    X, truth = random_covariates(n, p, rng), effects(p, 4, rng, largest / 3, largest)
    y = outcome(family, X @ truth, rng)
    if kind != "error and gaps":
        return (
            *corrupted(X, kind, rng, y["event"] * 1.0 if family == "cox" else np.log1p(y)),
            y,
            truth,
        )
    Z = np.where(rng.random(X.shape) < 0.15, np.nan, X + 0.6 * rng.standard_normal(X.shape))
    return Z, Additive(sd=0.6), y, truth


def families() -> None:
    """The normal engine, which serves these outcomes where the sampler cannot."""
    header("family", "design", "RMSE", "selected terms covered", "forced terms covered")
    for family, model in FAMILIES.items():
        for n, p, kind, draws in (
            (8000, 12, "error and gaps", 25),
            (600, 30, "error and gaps", 60),
            (3000, 12, "gaps by y", 25),
        ):
            errors, selected, forced = [], [], []
            for draw in range(draws):
                Z, error, y, truth = problem(family, n, p, kind, generator(family, n, draw))
                selected += [
                    *covered(fit := model(error=error, engine="normal"), Z, y, truth)[:, 0]
                ]
                errors.append(rmse(fit.coef_, truth))
                forced += [
                    *covered(model(error=error, always=range(8), engine="normal"), Z, y, truth)[
                        :8, 0
                    ]
                ]
            shares = (f"{np.mean(flags):.0%} of {len(flags)}" for flags in (selected, forced))
            row(family, f"{n} × {p}, {kind}", float(np.mean(errors)), *shares)


def wide_logistic() -> None:
    header(
        "400 × 500, five effects, 10 draws", "SparseEIV", "L1 logistic, cross-validated", "ratio"
    )
    found = []
    for draw in range(10):
        rng = generator("wide logistic", draw)
        X, truth = rng.standard_normal((400, 500)), effects(500, 5, rng, 0.8, 1.6)
        y, (Z, error) = outcome("binomial", X @ truth, rng), corrupted(X, "additive", rng)
        rival = LogisticRegressionCV(
            Cs=np.logspace(-2, 0, 12), l1_ratios=[1], solver="liblinear", scoring="neg_log_loss"
        )
        fits = SparseEIVClassifier(error=error), rival
        found.append([rmse(fit.fit(Z, y).coef_.ravel(), truth) for fit in fits])
    ours, theirs = np.mean(found, axis=0)
    row("RMSE", ours, theirs, ours / theirs)


def pbc() -> None:
    from cazn.estimators.cox import concordance
    from cazn.optim.penalised_glm import lasso_cv

    for file in designs.present("pbc.csv"):
        Z = pd.get_dummies(pd.read_csv(designs.DATA / file), drop_first=True).astype(float)
        event, time = Z.pop("died").to_numpy(bool), Z.pop("time").to_numpy()
        y, found = np.rec.fromarrays([event, time], names="event,time"), []
        for train, test in ShuffleSplit(20, test_size=0.3, random_state=designs.SEED).split(Z):
            filled = Z.fillna(Z.iloc[train].mean()).to_numpy()
            coef = lasso_cv(filled[train], time[train], "cox", event[train]).coef
            ours = SparseEIVCox().fit(Z.iloc[train], y[train]).score(Z.iloc[test], y[test])
            found.append([ours, concordance(event[test], time[test], filled[test] @ coef)])
        header("held-out concordance, 20 splits", "SparseEIV", "imputed Cox lasso")
        row("pbc", *np.mean(found, axis=0))
