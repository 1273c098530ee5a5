"""SparseEIV on public tables: what a study cannot score, for want of a truth or of sets."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LassoCV, RidgeCV
from sklearn.model_selection import ShuffleSplit, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from benchmarks import designs
from benchmarks.designs import generator, header, row
from cazn import Additive, SparseEIVCox, SparseEIVRegressor
from cazn.inference.concordance import concordance
from cazn.optim.penalised_glm import lasso_cv

_PLANTED_IN = ("communities_crime.csv", "eyedata.csv", "genotypes.csv.gz")


def false_discoveries() -> None:
    header("fdr=0.1 on real X, 12 draws", "error", "false share", "power", "with the sets")
    for name in (*designs.present(*_PLANTED_IN), *designs.BUNDLED):
        X = designs.real_covariates(name)
        for kind in ("additive", "gaps"):
            found = [_discoveries(X, kind, generator(name, kind, draw)) for draw in range(12)]
            row(name.split(".")[0], kind, *(f"{value:.2f}" for value in np.mean(found, axis=0)))


def _discoveries(X: np.ndarray, kind: str, rng: np.random.Generator) -> list[float]:
    truth, k = np.zeros(X.shape[1]), min(6, X.shape[1] // 3)
    truth[rng.choice(len(truth), k, replace=False)] = rng.choice([-1, 1], k) * rng.uniform(
        0.5, 1.5, k
    )
    if kind == "additive":
        Z, error = X + 0.5 * rng.standard_normal(X.shape), Additive(sd=0.5)
    else:
        Z, error = _with_gaps(X, rng), None
    model = SparseEIVRegressor(error=error, fdr=0.1).fit(Z, X @ truth + rng.normal(0, 0.5, len(X)))
    chosen, real = model.coef_ != 0, truth != 0
    in_sets = [int(term[1:]) for one in model.credible_sets_ for term in one["terms"]]
    named = chosen | np.isin(range(len(truth)), in_sets)
    return [(chosen & ~real).sum() / max(chosen.sum(), 1), chosen[real].mean(), named[real].mean()]


def _with_gaps(X: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return np.where(rng.random(X.shape) < 0.25, np.nan, X)


def imputed(model: Any) -> Any:
    return make_pipeline(SimpleImputer(), StandardScaler(), model)


def held_out(model: Any, Z: Any, y: Any, splits: int = 10) -> Any:
    """R² on random 30% splits."""
    folds = ShuffleSplit(splits, test_size=0.3, random_state=designs.SEED)
    return cross_val_score(model, Z, y, cv=folds, error_score="raise")


def prediction() -> None:
    header("held-out R², 10 splits", "SparseEIV", "imputed lasso", "imputed ridge")
    rng, tasks = generator("prediction"), {}
    for file in designs.present(*sorted(designs.RESPONSES.keys() - {"genotypes.csv.gz"})):
        Z, y = designs.real_table(file)
        removed = 0.2 * file.startswith("riboflavin")
        tasks[file.split(".")[0] + ", 20% gaps" * bool(removed)] = (
            Z.mask(rng.random(Z.shape) < removed),
            y,
        )
    for n, p in ((300, 400), (1000, 100)):
        X = designs.random_covariates(n, p, rng)
        y = X @ rng.normal(0, p**-0.5, p) + rng.normal(0, 0.7, n)
        tasks[f"dense, {n} × {p}, 25% gaps"] = _with_gaps(X, rng), y
    rivals = imputed(LassoCV(eps=1e-2, max_iter=3000)), imputed(RidgeCV(np.logspace(-1, 6, 30)))
    for name, (Z, y) in tasks.items():
        row(
            name,
            *(float(held_out(model, Z, y).mean()) for model in (SparseEIVRegressor(), *rivals)),
        )


def seeds() -> None:
    for file in designs.present("communities_crime.csv"):
        Z, y = designs.real_table(file)
        found = [
            SparseEIVRegressor(random_state=s).fit(Z, y).inclusion_probabilities_ for s in range(6)
        ]
        print(
            f"\nOver six seeds, a probability on {file} moves by {np.ptp(found, axis=0).max():.2f}."
        )


def pbc() -> None:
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
