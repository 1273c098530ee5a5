"""An analyst's ordinary tables: skewed and 0/1 columns, terms, limits and groups.

Each design is fitted with every term in, and scored on the coefficients whose truth it states.
docs/uncertainty.md has the results.
"""

import os
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from benchmarks import designs
from benchmarks.designs import FULL, generator, header, row
from benchmarks.outcomes import FAMILIES, outcome
from cazn import (
    Additive,
    Censored,
    Misclassified,
    Multiplicative,
    SparseEIVRegressor,
    average_replicates,
    confidence_intervals,
)

DRAWS = int(os.environ.get("CAZN_DRAWS", 100))
Generator = np.random.Generator


@dataclass(frozen=True)
class Case:
    family: str
    Z: pd.DataFrame
    y: Any
    truth: dict[str, float]
    options: dict[str, Any] = field(default_factory=dict)
    groups: Any = None

    def fit(self, **options: Any) -> Any:
        kind = FAMILIES.get(self.family, SparseEIVRegressor)
        return kind(**{"select": False} | self.options | options).fit(self.Z, self.y, self.groups)


def respond(family: str, linear: np.ndarray, rng: Generator) -> Any:
    return (
        linear + rng.normal(size=len(linear))
        if family == "gaussian"
        else outcome(family, linear, rng)
    )


def _beside(a: np.ndarray, rng: Generator) -> np.ndarray:
    """An exact covariate that correlates with a by 0.45."""
    return 0.5 * (a - a.mean()) / a.std() + rng.normal(size=len(a))


def _one(family: str, a: np.ndarray, effect: float, rng: Generator) -> tuple[Any, Any, Any]:
    b = _beside(a, rng)
    return b, respond(family, effect * (a - a.mean()) + 0.3 * b, rng), {"a": effect, "b": 0.3}


def _noisy(family: str, a: np.ndarray, effect: float, sd: float, rng: Generator) -> Case:
    b, y, truth = _one(family, a, effect, rng)
    Z = pd.DataFrame({"a": a + rng.normal(0, sd, len(a)), "b": b})
    return Case(family, Z, y, truth, {"error": Additive(sd={"a": sd})})


def _limited(family: str, a: np.ndarray, effect: float, rng: Generator) -> Case:
    (b, y, truth), limit = _one(family, a, effect, rng), np.quantile(a, 0.4)
    Z = pd.DataFrame({"a": np.maximum(a, limit), "b": b})
    return Case(family, Z, y, truth, {"error": Censored(lower={"a": limit})})


def _gappy(family: str, a: np.ndarray, effect: float, rng: Generator, *rates: float) -> Case:
    """Gaps follow y, or come at the `rates` of those without and with the event."""
    b, y, truth = _one(family, a, effect, rng)
    if rates:
        chance = np.take(rates, (y["event"] if family == "cox" else y).astype(int))
    else:
        chance = expit(1.5 * (y - y.mean()) / y.std() - 0.5)
    return Case(
        family,
        pd.DataFrame({"a": np.where(rng.random(len(a)) < chance, np.nan, a), "b": b}),
        y,
        truth,
    )


def interaction(rng: Generator, n: int = 1500, family: str = "gaussian") -> Case:
    a, arm = rng.normal(size=n), rng.integers(2, size=n)
    Z = pd.DataFrame({"a": a + rng.normal(0, 0.7, n), "arm": arm})
    options = {"error": Additive(sd={"a": 0.7}), "formula": "a * arm"}
    return Case(family, Z, respond(family, a, rng), {"a": 1, "arm": 0, "a:arm": 0}, options)


def square(rng: Generator, n: int = 1500) -> Case:
    a = rng.normal(size=n)
    Z, y = pd.DataFrame({"a": a + rng.normal(0, 0.7, n)}), respond("gaussian", a + a**2 / 2, rng)
    options = {"error": Additive(sd=0.7), "formula": "a + I(a**2)"}
    return Case("gaussian", Z, y, {"a": 1, "I(a ** 2)": 0.5}, options)


def misread(rng: Generator, n: int = 2000, family: str = "gaussian") -> Case:
    a = (rng.random(n) < 0.3) * 1.0
    b, y, truth = _one(family, a, 1.5, rng)
    Z = pd.DataFrame({"a": (rng.random(n) < np.where(a, 0.8, 0.1)) * 1.0, "b": b})
    error = Misclassified(sensitivity={"a": 0.8}, specificity={"a": 0.9})
    return Case(family, Z, y, truth, {"error": error})


def clustered(rng: Generator, n: int = 1000) -> Case:
    groups = rng.integers(n // 20, size=n)
    level, own = rng.normal(size=(2, n // 20))[:, groups]
    a = level + 0.4 * rng.normal(size=n)
    Z, y = pd.DataFrame({"a": a + rng.normal(0, 0.7, n)}), respond("gaussian", a + own, rng)
    return Case("gaussian", Z, y, {"a": 1}, {"error": Additive(sd=0.7)}, groups)


def group_gaps(rng: Generator, n: int = 1000) -> Case:
    groups = rng.integers(n // 15, size=n)
    size, own, hidden = rng.normal(size=(3, n // 15))[:, groups]
    b = rng.normal(size=n) + 0.4 * size
    Z = pd.DataFrame(
        {"size": np.where((hidden > 0.7) | (rng.random(n) < 0.3), np.nan, size), "b": b}
    )
    y = respond("gaussian", size + 0.3 * b + 0.7 * own, rng)
    return Case("gaussian", Z, y, {"size": 1, "b": 0.3}, groups=groups)


def mixed(rng: Generator, family: str, n: int = 1000) -> Case:
    """A limit, replicates, a misread 0/1, a category with gaps and an interaction, at once."""
    common = rng.normal(size=n)
    marker, bp, age = (0.5 * common + 0.85 * rng.normal(size=(3, n))) * [[0.7], [1], [1]]
    marker, smoker = np.exp(marker), rng.random(n) < expit(0.7 * common - 0.7)
    stage = np.digitize(0.5 * common + rng.normal(size=n), [-0.3, 0.8])
    linear = 0.4 * (marker - 1.3) + 0.4 * bp + 0.5 * smoker + 0.3 * age - 0.3 * bp * age
    y = respond(family, linear + np.take([-0.3, 0.0, 0.3], stage), rng)
    table = pd.DataFrame(
        {
            "marker": np.maximum(marker, 0.7),
            "bp1": bp + rng.normal(0, 0.6, n),
            "bp2": np.where(rng.random(n) < 0.5, np.nan, bp + rng.normal(0, 0.6, n)),
            "smoker": (rng.random(n) < np.where(smoker, 0.85, 0.05)) * 1.0,
            "stage": pd.Series(np.take(["I", "II", "III"], stage)).mask(
                rng.random(n) < expit(age - 1.5)
            ),
            "age": age,
        }
    )
    Z, repeated = average_replicates(table, {"bp": ["bp1", "bp2"]})
    rates = Misclassified(sensitivity={"smoker": 0.85}, specificity={"smoker": 0.95})
    options = {
        "error": [repeated, rates, Censored(lower={"marker": 0.7})],
        "formula": "marker + smoker + stage + bp * age",
    }
    truth = {"marker": 0.4, "smoker": 0.5, "stage[T.III]": 0.6, "bp": 0.4, "bp:age": -0.3}
    return Case(family, Z, y, truth, options)


def logarithm(rng: Generator, n: int = 1000) -> Case:
    """The log of a value with multiplicative error, beside a heavy-tailed one with gaps."""
    dose = rng.gamma(3, size=n)
    heavy = 0.4 * np.log(dose) + rng.standard_t(4, n)
    y = respond("binomial", 0.8 * np.log(dose) - 0.7 + 0.4 * heavy, rng)
    Z = pd.DataFrame({"dose": dose * rng.lognormal(0, 0.4, n), "heavy": heavy})
    Z.loc[rng.random(n) < 0.2 + 0.3 * y, "heavy"] = np.nan
    options = {"error": Multiplicative(log_sd={"dose": 0.4}), "formula": "log(dose) + heavy"}
    return Case("binomial", Z, y, {"log(dose)": 0.8, "heavy": 0.4}, options)


def laboratory(rng: Generator) -> Case:
    """Effects planted in pbc's laboratory values, with the lowest third of two under a limit."""
    table = pd.read_csv(designs.DATA / "pbc.csv")[["bili", "copper", "ast", "albumin"]].dropna()
    table = table.sample(len(table), replace=True, random_state=rng).reset_index(drop=True)
    X, truth = table / table.std(), {"bili": 0.5, "copper": -0.4, "ast": 0.3, "albumin": 0.0}
    limits = X[["bili", "copper"]].quantile(1 / 3)
    y = respond("gaussian", (X @ pd.Series(truth)).to_numpy(), rng)
    Z = X.clip(lower=limits.reindex(X.columns).fillna(0), axis=1)
    return Case("gaussian", Z, y, truth, {"error": Censored(lower=limits.to_dict())})


def _humps(rng: Generator, n: int) -> np.ndarray:
    return rng.choice([-1.2, 1.2], n) + rng.normal(0, 0.4, n)


DESIGNS: dict[str, Callable[[Generator], Case]] = {
    "noisy a × treatment, with no effect": interaction,
    "noisy a and a²": square,
    "log-normal, 40% under a limit": lambda g: _limited("gaussian", g.lognormal(size=1500), 0.5, g),
    "gamma under a limit, logistic": lambda g: _limited("binomial", g.gamma(2, size=2000), 0.6, g),
    "log-normal with error, logistic": lambda g: _noisy(
        "binomial", g.lognormal(0, 0.8, 2000), 0.8, 0.7, g
    ),
    "gamma with error, Poisson": lambda g: _noisy("poisson", g.gamma(2, size=1500), 0.4, 0.8, g),
    "two humps with error, Poisson": lambda g: _noisy("poisson", _humps(g, 1500), 0.5, 0.8, g),
    "chi-squared, gaps that follow y": lambda g: _gappy("gaussian", g.chisquare(2, 1500), 0.3, g),
    "rare 0/1, gaps that follow y, logistic": lambda g: _gappy(
        "binomial", (g.random(3000) < 0.1) * 1.0, 1.5, g
    ),
    "0/1 misread in 10–20%": misread,
    "alike within groups, with error": clustered,
    "one value a group, with gaps": group_gaps,
    "missing in 92% of cases, 52% of controls": lambda g: _gappy(
        "binomial", g.normal(size=3000), 0.7, g, 0.52, 0.92
    ),
    "Cox: log-normal with error": lambda g: _noisy("cox", g.lognormal(0, 0.7, 1500), 0.5, 0.6, g),
    "Cox: gaps that follow the event": lambda g: _gappy(
        "cox", g.gamma(2, size=1500), 0.4, g, 0.2, 0.7
    ),
    "Cox: noisy a × treatment": lambda g: interaction(g, 1000, "cox"),
    "five kinds at once, linear": lambda g: mixed(g, "gaussian"),
    "five kinds at once, logistic": lambda g: mixed(g, "binomial"),
    "log of a multiplied value, heavy tails": logarithm,
    "pbc's laboratory values under limits": laboratory,
}


def _scored(task: tuple[str, int]) -> tuple[Any, ...]:
    warnings.simplefilter("ignore")
    designs.one_chain()
    case, started = DESIGNS[task[0]](generator(*task)), time.process_time()
    # Where most of a column is missing, a default fit would run many times its first length.
    slow = not FULL and case.Z.isna().mean().max() > 0.6
    model = case.fit(n_jobs=1, sweeps=450 if slow else 150)
    seconds, truth = time.process_time() - started, pd.Series(case.truth)
    found = confidence_intervals(model, case.Z, case.y, groups=case.groups).loc[truth.index]
    covered = (found["lower"] <= truth) & (truth <= found["upper"])
    return found["refit"] - truth, found["standard_error"], covered, model.converged_, seconds


def ordinary_tables() -> None:
    """CAZN_DESIGNS, a list of words with commas between, runs the designs that hold one."""
    wanted = os.environ.get("CAZN_DESIGNS", "").split(",")
    columns = ["lowest coverage", "largest mean error / SE", *["converged", "seconds"] * FULL]
    header(f"design, {DRAWS} data sets", *columns)
    with ProcessPoolExecutor(int(os.environ.get("CAZN_JOBS", 0)) or None) as pool:
        for name in (name for name in DESIGNS if any(word in name for word in wanted)):
            if "pbc" in name and not designs.present("pbc.csv"):
                continue
            found = zip(*pool.map(_scored, [(name, draw) for draw in range(DRAWS)]), strict=True)
            error, spread, covered, converged, seconds = (np.mean(one, axis=0) for one in found)
            cost = [f"{converged:.0%}", f"{seconds:.1f}"] * FULL
            row(name, f"{covered.min():.0%}", f"{max(error / spread, key=abs):+.2f}", *cost)
