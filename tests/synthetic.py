"""Test data, made without the study's own generator."""

import numpy as np

from cazn import Additive, Missing, Multiplicative
from cazn.measurement.models import resolve
from cazn.measurement.sample import Sample

KINDS = ["additive", "multiplicative", "missing"]


def regression(n, p, seed=0, rho=0.0, noise=0.3):
    rng = np.random.default_rng(seed)
    covariance = rho ** np.abs(np.subtract.outer(np.arange(p), np.arange(p)))
    X = rng.standard_normal((n, p)) @ np.linalg.cholesky(covariance).T
    truth = np.zeros(p)
    truth[:3] = [2.0, -1.5, 1.0]
    return X, X @ truth + noise * rng.standard_normal(n), truth


def corrupt(X, kind, level=0.3, seed=1):
    rng = np.random.default_rng([seed, 99])
    if kind == "additive":
        return X + level * rng.standard_normal(X.shape), Additive(sd=level)
    if kind == "multiplicative":
        return X * np.exp(level * rng.standard_normal(X.shape)), Multiplicative(log_sd=level)
    return np.where(rng.random(X.shape) < level, np.nan, X), Missing(rate=level)


def noisy(n, p, kind="additive", level=0.3, seed=0, rho=0.0):
    X, y, truth = regression(n, p, seed, rho)
    Z, error = corrupt(X, kind, level, seed)
    return Z, y, error, truth


def moments_of(Z, y, error=None, **options):
    return Sample(Z, y, resolve(error, Z), **options).moments()
