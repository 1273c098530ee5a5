"""X given Z: row i is N(mᵢ, Vᵢ). The mᵢ are kept, and Vᵢ is applied to a vector on request."""

from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from cazn.arrays import Floats, Indices
from cazn.joint.normal.censoring import CensoredCells
from cazn.joint.normal.conditioning import cells_together, condition, covariance_times, row_tasks
from cazn.joint.normal.covariates import Covariates, inverse
from cazn.joint.normal.readings import Readings
from cazn.machine.parallel import in_parallel
from cazn.measurement.columns import chunks

_CENSORING_PASSES = 12


class Design:
    """In the readings' units. It takes over their `values`, which become `mean`."""

    def __init__(self, readings: Readings, law: Covariates, together: int | None = None) -> None:
        n, p = readings.values.shape
        self._law, self._linked = law, law.linked
        self._together = together or cells_together(n)
        block = readings.columns(law.linked)
        self._extra, self._error = block.extra, block.error
        self._doubtful = bool(block.extra.any()) or block.side is not None
        self._noisy = np.flatnonzero(block.base)
        self._precision = inverse(law.covariance + self._error)
        # X's mean is the filled readings less this map of them, in the noisy columns.
        self._correction = self._precision @ self._error[:, self._noisy]
        filled = self._fill(block) if self._doubtful else block.values - law.mean
        for rows in chunks(*filled.shape):
            filled[rows, self._noisy] -= filled[rows] @ self._correction
        filled += law.mean

        self.mean = readings.values
        self._lone = np.setdiff1d(np.arange(p), law.linked)
        self._lone_variance: Floats = np.empty((1, 0), np.float32)
        if self._lone.size:
            error = readings.base[None]
            if readings.extra.any():
                error = error.astype(np.float32) + readings.extra
            kept = 1 / (1 + error)
            self.mean *= kept
            self._lone_variance = (1 - kept).take(self._lone, axis=1)
        for rows in chunks(n, p):
            self.mean[rows, law.linked] = filled[rows]
        self.sd = np.ones(p)
        self.sd[law.linked] = np.sqrt(np.diag(law.covariance))

    def spread(self, coef: Floats, columns: Indices | None = None) -> tuple[Floats, Floats]:
        """βᵀVᵢβ for each row, and the rows Vᵢβ, if asked only in `columns`.

        One row stands for all if they are alike.
        """
        own = coef[self._linked]
        through = own - self._correction @ own[self._noisy]
        shared, doubtful = self._error @ through, self._doubtful and own.any()
        n = len(self.mean) if doubtful else len(self._lone_variance)
        lone = np.broadcast_to(self._lone_variance, (n, len(self._lone)))
        order = np.append(self._linked, self._lone)
        places = np.argsort(order) if columns is None else np.argsort(order)[columns]
        variance, rows = np.empty(n), np.empty((n, len(places)))

        def task(part: slice) -> None:
            both = np.zeros((len(lone[part]), len(order)))
            if doubtful:
                doubt = covariance_times(
                    self._precision, self._extra[part], through, self._together
                )
                doubt[:, self._noisy] -= doubt @ self._correction
                both[:, : len(own)] = doubt
            both[:, : len(own)] += shared
            both[:, len(own) :] = lone[part] * coef[self._lone]
            variance[part], rows[part] = both @ coef[order], both.take(places, axis=1)

        in_parallel(task, row_tasks(n, len(coef)))
        return np.broadcast_to(np.maximum(variance, 0.0), len(self.mean)), rows

    def variance(self, coef: Floats) -> Floats:
        return self.spread(coef, np.empty(0, np.intp))[0]

    def covariance(self, columns: Indices) -> Floats:
        """Σ over these columns."""
        place = np.full(len(self.sd), -1)
        place[self._linked] = np.arange(len(self._linked))
        matrix, own = np.eye(len(columns)), np.flatnonzero(place[columns] >= 0)
        inner = place[columns[own]]
        matrix[np.ix_(own, own)] = self._law.covariance[np.ix_(inner, inner)]
        return matrix

    @cached_property
    def base_variance(self) -> Floats:
        """Each column's Var(X | Z) in a row with the least error."""
        variance = np.zeros(self.mean.shape[1])
        variance[self._lone] = self._lone_variance.min(axis=0)
        shrunk = np.einsum("ij,ij->j", self._error[:, self._noisy], self._correction)
        variance[self._linked[self._noisy]] = np.diag(self._error)[self._noisy] - shrunk
        return variance

    def doubt_in_law(self, pull: Floats) -> float:
        """uᵀ Cov(m)⁻¹ u for u = Vβ: what estimating Σ freely adds to the variance of y's noise.

        An error δ in Σ⁻¹ moves mᵢᵀβ by −uᵀδ mᵢ, which acts as noise of that size.
        """
        own, known = pull[self._linked], 1 - self._lone_variance.mean(axis=0)
        total = float(pull[self._lone] ** 2 @ (1 / np.maximum(known, 1e-6)))
        return total + (float(own @ cho_solve(self._known_factor, own)) if own.any() else 0.0)

    @cached_property
    def _known(self) -> Floats:
        """Cov(m) = Σ − the mean of Vᵢ, over the linked columns."""
        known = self._law.covariance + self._error  # of the filled readings, and then of m
        if self._doubtful:
            rows = self._extra[:: len(self._extra) // 5000 + 1].copy()
            blank = np.zeros(rows.shape)
            lost = condition(
                self._precision, rows, blank, blank.copy(), self._together, covariance=True
            )
            known -= lost / len(rows)
        known[:, self._noisy] -= known @ self._correction
        known[self._noisy] -= self._correction.T @ known
        return known

    @cached_property
    def _known_factor(self) -> Any:
        for ridge in np.logspace(-9, 1, 6):  # rounding can leave it just indefinite
            with suppress(np.linalg.LinAlgError):
                return cho_factor(self._known + ridge * np.eye(len(self._known)))
        raise np.linalg.LinAlgError("the covariates' covariance is not finite")

    def _fill(self, block: Readings) -> Floats:
        mean, exact = self._law.mean, len(self._precision)
        censored = CensoredCells(block)
        filled = block.values - mean
        for _ in range(_CENSORING_PASSES if censored else 0):
            variance = np.ones_like(filled)
            values = block.values - mean
            condition(self._precision, block.extra, values, filled, exact, cell_variance=variance)
            censored.update(filled + mean, variance)
        condition(
            self._precision, block.extra, lambda rows: block.values[rows] - mean, filled, exact
        )
        return filled
