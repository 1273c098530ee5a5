"""Data for the accuracy benchmarks, made without the study's generator."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn import datasets

from cazn import Additive, Multiplicative
from cazn.joint.exact import running

# Public tables that do not ship with cazn; docs/choosing.md names their sources.
DATA = Path(os.environ.get("CAZN_DATA", Path(__file__).parents[2] / "shared" / "data"))
RESPONSES = {
    "communities_crime.csv": "ViolentCrimesPerPop",
    "eyedata.csv": "TRIM32",
    "genotypes.csv.gz": "y",
    "nhanes_bp.csv": "TotChol",
    "riboflavin.csv.gz": "y",
    "spi_survey.csv.gz": "health",
}
BUNDLED = ("breast_cancer", "diabetes", "digits", "wine")
SEED = int(os.environ.get("CAZN_SEED", 20261223))
FULL = bool(os.environ.get("CAZN_FULL"))


def one_chain() -> None:
    """Give each exact fit one chain of the first length, unless CAZN_FULL is set.

    Coverage and bias need many data sets more than they need precise fits.
    """
    if not FULL:
        running.CHAINS = running.MOST_LENGTHENING = 1


def generator(*purpose: Any) -> np.random.Generator:
    return np.random.default_rng([SEED, *" ".join(map(str, purpose)).encode()])


def present(*files: str) -> list[str]:
    for file in files:
        if not (DATA / file).is_file():
            print(f"Skipping {file}, which is not in CAZN_DATA.")
    return [file for file in files if (DATA / file).is_file()]


def real_table(file: str) -> tuple[pd.DataFrame, pd.Series]:
    table = pd.read_csv(DATA / file).drop(columns="ID", errors="ignore")
    table = table.dropna(subset=RESPONSES[file])
    return table, table.pop(RESPONSES[file])


def real_covariates(name: str) -> np.ndarray:
    """A table's complete columns, standardised."""
    if name in BUNDLED:
        X = getattr(datasets, f"load_{name}")().data
    else:
        X = real_table(name)[0].dropna(axis=1).to_numpy(float)
    X = X[:, X.std(axis=0) > 0]
    return (X - X.mean(axis=0)) / X.std(axis=0)


def random_covariates(
    n: int, p: int, rng: np.random.Generator, kind: str = "spectrum", heavy: bool = False
) -> np.ndarray:
    """Eigenvalues 1/j with random eigenvectors, or Wishart; `heavy` makes the rows Student's t."""
    root = rng.standard_normal((p, p + 10))
    if kind == "spectrum":
        root = np.linalg.qr(root[:, :p])[0] / np.sqrt(np.arange(1, p + 1))
    root /= np.linalg.norm(root, axis=1, keepdims=True)
    X = rng.standard_normal((n, root.shape[1])) @ root.T
    return X * np.sqrt(3 / rng.chisquare(5, (n, 1))) if heavy else X


def effects(p: int, k: int, rng: np.random.Generator, low: float = 0.5, high: float = 1.5) -> Any:
    truth = np.zeros(p)
    truth[rng.choice(p, k, replace=False)] = rng.choice([-1, 1], k) * rng.uniform(low, high, k)
    return truth


def corrupted(X: np.ndarray, kind: str, rng: np.random.Generator, y: Any = None) -> tuple[Any, Any]:
    """Z and its error model. The gaps that follow something spare the first column."""
    if kind == "additive":
        return X + 0.5 * rng.standard_normal(X.shape), Additive(sd=0.5)
    if kind == "multiplicative":
        return X * rng.lognormal(0, 0.5, X.shape), Multiplicative(log_sd=0.5)
    if kind == "gaps":
        return np.where(rng.random(X.shape) < 0.25, np.nan, X), None
    standard = (y - y.mean()) / y.std()
    driver = {
        "gaps by chance": rng.standard_normal(len(X)),
        "gaps by a column": X[:, 0],
        "gaps by y": standard,
        "gaps by |y|": (np.abs(standard) - 0.8) / 0.6,
    }[kind]
    gaps = rng.random(X.shape) < 1 / (1 + np.exp(1.5 - 2 * driver))[:, None]
    gaps[:, 0] = False
    return np.where(gaps, np.nan, X), None


def rmse(coef: np.ndarray, truth: np.ndarray) -> float:
    return float(np.linalg.norm(coef - truth) / np.linalg.norm(truth))


def row(*cells: Any) -> None:
    shown = [f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in cells]
    print(f"| {' | '.join(shown)} |", flush=True)


def header(*names: str) -> None:
    print(f"\n| {' | '.join(names)} |\n{'|---' * len(names)}|")
