"""The generator and the solver of config/engines.yaml: the default engine against the sampler."""

from typing import Any

import numpy as np
from scipy.special import expit

from cazn import Additive, Multiplicative
from cazn.optim.fit import Fit
from examples.fitting import fitted

_SURE = 0.995  # under this inclusion probability an interval jumps as its tail reaches zero


def assorted(
    n: int, rng: np.random.Generator, setting: dict[str, Any], trouble: str = "none"
) -> dict[str, Any]:
    """A table whose size of effects, correlation and kind of error are drawn anew each time.

    `trouble` is what it has that the normal approximation does not expect.
    """
    family, p = setting.get("family", "gaussian"), setting["p"]
    lags = np.abs(np.subtract.outer(np.arange(p), np.arange(p)))
    X = rng.normal(size=(n, p)) @ np.linalg.cholesky(rng.choice([0, 0.3, 0.6]) ** lags).T
    if trouble == "skewed":
        X[:, 0] = np.exp(rng.uniform(0.05, 0.7) * X[:, 0])
    if trouble == "binary":
        X[:, 0] = X[:, 0] > rng.uniform(0, 1.5)
    X = (X - X.mean(axis=0)) / X.std(axis=0)
    truth = np.zeros(p)
    truth[:3] = rng.choice([0.25, 0.5, 0.8]) * np.array([1, -0.7, 0.5])
    eta, found = X @ truth, dict[str, Any]()
    if trouble == "clusters":
        found["groups"] = rng.integers(count := rng.choice([10, 30, 80]), size=n)
        eta += rng.normal(0, 0.6, count)[found["groups"]]
    found |= _response(family, eta, trouble, rng)
    Z, error = _readings(X, found.get("event", found["y"]), trouble, rng)
    return found | {"Z": Z, "X": X, "truth": truth, "error": error}


def _response(
    family: str, eta: np.ndarray, trouble: str, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    n, rarity = len(eta), rng.uniform(2, 4) * (trouble == "rare")
    if family == "binomial":
        return {"y": (rng.logistic(size=n) < eta - rarity) * 1.0}
    if family == "cox":
        time, censored = rng.exponential(np.exp(rarity - eta)), rng.exponential(2, n)
        return {"y": np.minimum(time, censored), "event": (time < censored) * 1.0}
    if family == "poisson":
        factor = {
            "overdispersed": rng.gamma(0.3, 1 / 0.3, n),
            "zeros": (rng.random(n) < 0.4) / 0.4,
        }.get(trouble, 1.0)
        return {"y": rng.poisson(np.exp(eta + rng.choice([-1.2, 1.4])) * factor) * 1.0}
    return {"y": eta + rng.normal(size=n)}


def _readings(
    X: np.ndarray, y: np.ndarray, trouble: str, rng: np.random.Generator
) -> tuple[np.ndarray, Any]:
    """The first two columns have error, missing values, both or neither."""
    Z, error, level = X.copy(), None, float(rng.choice([0.1, 0.25, 0.4]))
    kind = rng.choice(["none", "additive", "missing", "both", "multiplicative"])
    noisy = [1] if trouble == "binary" else [0, 1]
    noise = level * rng.normal(size=(len(X), len(noisy)))
    if kind in ("additive", "both"):
        Z[:, noisy], error = X[:, noisy] + noise, Additive(sd=dict.fromkeys(noisy, level))
    if kind == "multiplicative":
        Z[:, noisy] *= np.exp(noise)
        error = Multiplicative(log_sd=dict.fromkeys(noisy, level))
    if kind in ("missing", "both") or trouble == "missing_on_y":
        follows = 1.5 * (y - y.mean()) / y.std() * (trouble == "missing_on_y")
        Z[:, :2][rng.random((len(X), 2)) < 2 * level * expit(follows)[:, None]] = np.nan
    return Z, error


def against_the_sampler(problem: Any) -> Fit:
    """The default fit, with selection on half of the data sets.

    Where it keeps the approximation with no warning, the sampler runs too.
    """
    select = bool(problem.seed % 2)
    model = fitted(problem, select=select)
    extra = {"kept": float(model.engine_ == "normal" and not model.findings_)}
    if extra["kept"]:
        ours = model.summary()
        exact = fitted(problem, select=select, engine="exact", sweeps=300).summary()
        shown = ours["selected"] | exact["selected"]
        gaps = ((ours["estimate"] - exact["estimate"]) / exact["standard_error"])[shown].abs()
        sure = np.minimum(ours["inclusion_probability"], exact["inclusion_probability"]) > _SURE
        widths = (ours["upper"] - ours["lower"]) / (exact["upper"] - exact["lower"])
        extra["gap"] = np.max(gaps.to_numpy(), initial=0.0)
        extra["width"] = np.max(np.abs(widths[sure].to_numpy() - 1), initial=0.0)
        extra["broken"] = float(extra["gap"] > 0.25 or extra["width"] > 0.15)
    return Fit(model.coef_, converged=model.converged_, extra=extra)


def kept(fit: Fit, truth: np.ndarray) -> float:
    return fit.extra["kept"]


def broken(fit: Fit, truth: np.ndarray) -> float:
    """Whether a kept approximation broke the promise."""
    return fit.extra.get("broken", 0.0)
