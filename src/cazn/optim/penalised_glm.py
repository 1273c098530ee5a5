"""A cross-validated lasso for binary, count and survival outcomes, on a complete design."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from cazn.arrays import Floats, Indices
from cazn.optim.fit import Fit

# From the linear predictor, the negative log likelihood and its gradient.
Loss: TypeAlias = Callable[[Floats], tuple[float, Floats]]

_PENALTIES = np.logspace(0, -2.5, 21)
_PATIENCE = 3  # penalties past the best so far


def loss_of(family: str, y: Floats, event: Floats | None) -> Loss:
    if family == "binomial":
        return lambda eta: (float(np.sum(np.logaddexp(0, eta) - y * eta)), expit(eta) - y)
    if family == "poisson":
        return lambda eta: (
            float(np.sum((rate := np.exp(np.minimum(eta, 60))) - y * eta)),
            rate - y,
        )
    assert event is not None
    rank = np.unique(y, return_inverse=True)[1]
    deaths = np.bincount(rank, event)

    def breslow(eta: Floats) -> tuple[float, Floats]:
        eta = np.maximum(eta - eta.max(), -300)
        at_risk = np.cumsum(np.bincount(rank, np.exp(eta))[::-1])[::-1]
        hazard = np.cumsum(deaths / at_risk)[rank]
        return float(deaths @ np.log(at_risk) - event @ eta), hazard * np.exp(eta) - event

    return breslow


def lasso(X: Floats, loss: Loss, penalty: float, start: Floats) -> tuple[Floats, bool]:
    """Minimise loss / n + penalty ‖β‖₁. The last entry is the intercept, which has no penalty."""
    n, p = X.shape

    def objective(parts: Floats) -> tuple[float, Floats]:
        value, slope = loss(X @ (parts[:p] - parts[p:-1]) + parts[-1])
        gradient = slope @ X / n
        return value / n + penalty * parts[:-1].sum(), np.concatenate(
            [penalty + gradient, penalty - gradient, [slope.mean()]]
        )

    split = np.concatenate([np.maximum(start[:-1], 0), np.maximum(-start[:-1], 0), start[-1:]])
    found = minimize(
        objective,
        split,
        jac=True,
        method="L-BFGS-B",
        bounds=[(0, None)] * (2 * p) + [(None, None)],
        options={"ftol": 1e-13, "gtol": 1e-6},
    )
    return np.append(found.x[:p] - found.x[p:-1], found.x[-1]), bool(found.success)


def lasso_cv(X: Floats, y: Floats, family: str, event: Floats | None = None, folds: int = 5) -> Fit:
    """Columns are standardised to fit. A fold scores what its rows add to the others' loss."""
    (n, p), sd = X.shape, np.where(X.std(axis=0) > 0, X.std(axis=0), 1.0)
    X, whole = (X - X.mean(axis=0)) / sd, loss_of(family, y, event)
    start = np.append(np.zeros(p), np.log(max(y.mean(), 1e-3)) if family == "poisson" else 0.0)
    parts: list[Indices] = [np.flatnonzero(np.arange(n) % folds != fold) for fold in range(folds)]
    losses = [loss_of(family, y[rows], None if event is None else event[rows]) for rows in parts]
    penalties = np.abs(whole(np.full(n, start[-1]))[1] @ X / n).max() * _PENALTIES
    fits, scores = [start] * folds, list[float]()
    while len(scores) < len(penalties) and len(scores) - np.argmin(scores or [0]) <= _PATIENCE:
        scores.append(0.0)
        for fold, (rows, loss) in enumerate(zip(parts, losses, strict=True)):
            fits[fold], _ = lasso(X[rows], loss, penalties[len(scores) - 1], fits[fold])
            eta = X @ fits[fold][:-1] + fits[fold][-1]
            scores[-1] += whole(eta)[0] - loss(eta[rows])[0]
    coef, converged = lasso(X, whole, penalties[np.argmin(scores)], fits[0])
    return Fit(
        coef[:-1] / sd, converged, len(scores), reason="" if converged else "the lasso stalled"
    )
