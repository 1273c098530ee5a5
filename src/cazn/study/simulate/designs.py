"""Simulated data sets. Each depends on (seed, setting, n, replicate) alone."""

import hashlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from cazn.arrays import Floats

# The authors drew β* once and kept it; their curves cannot be matched with another draw.
PUBLISHED_DRAW = (
    0.8644, 0.0942, -0.8519, 0.8735, -0.4380, -0.4297, -1.1027, 0.3962,
    -0.9649, 0.1684, -1.9654, -0.7443, -0.5523, -0.8197, 1.1091, -0.6149,
)  # fmt: skip
TUNING_REPLICATE = -1  # the data set of `cv_once`, which no fit is scored on
_STUDENT_DEGREES = 5


@dataclass(frozen=True, eq=False)
class DataSet:
    X: Floats
    Z: Floats  # NaN for gaps
    y: Floats
    truth: Floats


def simulate(design: dict[str, Any], n: int, replicate: int) -> DataSet:
    """`design` is a setting's definition with its `name`, the `seed` and the `beta` mode."""
    own = _generator(design, n, replicate)
    # Loadings, error levels and a fixed β* are the same for every n and replicate.
    truth = _coefficients(design, own if design["beta"] == "redrawn" else _generator(design, "β"))
    X = _covariates(design, n, own)
    if design["off_support_sd"] != 1:
        X *= np.where(truth == 0, design["off_support_sd"], 1.0)
    support = np.flatnonzero(truth)
    y = (X[:, support] * truth[support]).sum(axis=1) + design["noise_sd"] * own.standard_normal(n)
    return DataSet(X, _corrupt(X, design, own), y, truth)


def error_levels(design: dict[str, Any]) -> float | Floats:
    """τ, or one a column spread evenly over a range in a seeded order."""
    level = design["error"]["level"]
    if not isinstance(level, list):
        return float(level)
    return _generator(design, "levels").permutation(np.linspace(level[0], level[1], design["p"]))


def _generator(design: dict[str, Any], *purpose: object) -> np.random.Generator:
    key = "/".join(map(str, (design["seed"], design["name"], *purpose)))
    return np.random.default_rng(int.from_bytes(hashlib.sha256(key.encode()).digest()))


def _coefficients(design: dict[str, Any], rng: np.random.Generator) -> Floats:
    truth = np.zeros(design["p"])
    if "coefficients" in design:
        truth[: len(design["coefficients"])] = design["coefficients"]
        return truth
    values = rng.standard_normal(design["sparsity"])
    if design["beta"] == "fixed":
        values[: len(PUBLISHED_DRAW)] = PUBLISHED_DRAW[: len(values)]
    truth[rng.choice(len(truth), len(values), replace=False)] = values
    return truth


def _draw(distribution: str, shape: tuple[int, int], rng: np.random.Generator) -> Floats:
    match distribution:
        case "uniform":
            return rng.random(shape)
        case "exponential":
            return rng.standard_exponential(shape)
        case "laplace":
            return rng.laplace(scale=np.sqrt(0.5), size=shape)
        case "student_t":
            return rng.standard_t(_STUDENT_DEGREES, shape) * np.sqrt(1 - 2 / _STUDENT_DEGREES)
    return rng.standard_normal(shape)


def _covariates(design: dict[str, Any], n: int, rng: np.random.Generator) -> Floats:
    p, correlation = design["p"], design["correlation"]
    X = _draw(design["distribution"], (n, p), rng)
    kind, rho = correlation["kind"], correlation.get("rho", 0.0)
    if kind == "ar":
        for j in range(1, p):
            X[:, j] = rho * X[:, j - 1] + np.sqrt(1 - rho**2) * X[:, j]
    elif kind != "independent":
        loadings = np.ones((1, p))
        if kind == "factor":
            loadings = _generator(design, "loadings").standard_normal((correlation["factors"], p))
            loadings /= np.linalg.norm(loadings, axis=0)
        scores = _draw(design["distribution"], (n, len(loadings)), rng)
        X = np.sqrt(1 - rho) * X + np.sqrt(rho) * np.einsum("ik,kj->ij", scores, loadings)
    return X


def _corrupt(X: Floats, design: dict[str, Any], rng: np.random.Generator) -> Floats:
    kind, level = design["error"]["kind"], error_levels(design)
    if kind == "missing":
        Z = X.copy()
        if isinstance(level, float):
            # An exact share of the cells, as the authors' code does.
            cells = rng.choice(X.size, round(level * X.size), replace=False, shuffle=False)
            Z.reshape(-1)[cells] = np.nan
        else:
            Z[rng.random(X.shape) < level] = np.nan
        return Z
    Z = rng.standard_normal(X.shape)
    Z *= level
    return np.add(Z, X, out=Z) if kind == "additive" else np.multiply(np.exp(Z, out=Z), X, out=Z)
