"""Corrected K-fold cross-validation (Datta and Zou, 2017)."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from cazn.arrays import Floats, Indices
from cazn.measurement.moments import Moments
from cazn.optim.fit import Fit
from cazn.projection.gram import quadratic_loss
from cazn.solvers.contract import PathSolver

_PER_DECADE = 14


def penalty_grid(moments: Moments) -> Floats:
    """Falling λ from the one that selects nothing: four decades, or three if n ≤ p."""
    decades = 4 if moments.n > len(moments.cross_moment) else 3
    return (moments.largest_penalty or 1.0) * np.logspace(0, -decades, decades * _PER_DECADE + 1)


def contiguous_splits(n: int, folds: int) -> list[tuple[Indices, Indices]]:
    rows = np.arange(n)
    return [(np.delete(rows, test), test) for test in np.array_split(rows, folds)]


@dataclass(frozen=True, eq=False)
class Scores:
    """Held-out losses, (penalties, folds), for the leading penalties that every fold could fit.

    A loss estimates the squared error on exact covariates. It may be negative.
    """

    losses: Floats
    converged: bool

    @property
    def mean(self) -> Floats:
        return self.losses.mean(axis=1)

    @property
    def standard_error(self) -> Floats:
        folds = self.losses.shape[1]
        if folds < 2:
            return np.zeros(len(self.losses))
        return self.losses.std(axis=1, ddof=1) / np.sqrt(folds)

    def best(self, one_se: bool = False) -> int:
        """The position of the least loss, or of the largest penalty within one SE of it."""
        least = int(np.argmin(self.mean))
        bar = self.mean[least] + (self.standard_error[least] if one_se else 0.0)
        return int(np.argmax(self.mean <= bar))


def cross_validate(
    solver: PathSolver, folds: Iterable[tuple[Moments, Moments]], penalties: Sequence[float]
) -> Scores:
    """Score falling penalties. A fold whose path ends early ends it for all."""
    columns, converged = [], True
    for train, test in folds:
        fits: list[Fit] = list(solver.path(solver.project(train), train, penalties))
        held_out = solver.project_held_out(test)
        converged &= held_out.converged and all(fit.converged for fit in fits)
        losses = [quadratic_loss(held_out, test.cross_moment, fit.coef) for fit in fits]
        columns.append(test.response_moment + 2 * np.array(losses))
        penalties = penalties[: len(fits)]
        del train, test, held_out  # a wide fold is as large as the data
    return Scores(np.column_stack([column[: len(penalties)] for column in columns]), converged)
