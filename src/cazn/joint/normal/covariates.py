"""X ~ N(μ, Σ), with an inverse Wishart prior on Σ around a structured centre.

EM runs on the readings, whose covariance is Σ plus the known error's: that converges at once
without gaps, where EM on X itself would crawl. The outcome stands beside them as exact columns,
so that gaps may depend on it.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import LinAlgError, cholesky, eigh
from scipy.linalg.lapack import dpotri

from cazn.arrays import Floats, Indices
from cazn.joint.normal.censoring import CensoredCells
from cazn.joint.normal.conditioning import cells_together, condition
from cazn.joint.normal.readings import Readings
from cazn.joint.normal.structure import (
    Graph,
    choose_graph,
    factor_scores,
    orthonormal,
    sample_share,
)
from cazn.output.progress import rounds

_SEARCHES = 3  # passes that choose the links anew, as the gaps fill
_MOST_CYCLES = 70
_SETTLED = 0.05  # a column's squared step in standard errors, as a root mean square


@dataclass(frozen=True, eq=False)
class Covariates:
    """The law of the standardised X. Columns outside `linked` are independent N(0, 1)."""

    linked: Indices
    mean: Floats  # (k,)
    covariance: Floats  # (k, k)
    freedom: float = 0.0  # the share of the covariances that the sample, not the prior, decided
    converged: bool = True


def inverse(matrix: Floats) -> Floats:
    """Of a positive definite matrix; LinAlgError if it is not."""
    if not matrix.size:
        return matrix
    lower = dpotri(cholesky(matrix, lower=True, check_finite=False), lower=True)[0]
    whole = np.add(lower, lower.T, order="C")
    np.fill_diagonal(whole, np.diag(lower))
    return whole


def estimate_covariates(
    readings: Readings, outcome: Floats, searched: int, scores: Floats | None = None
) -> Covariates:
    """Fit to the readings, and leave normal stand-ins in their censored cells.

    Columns screened by their relation to the outcome share a factor that is not real. For those,
    `scores` gives the factors of all `searched` columns, and only the structure is trusted.
    """
    n, p = readings.values.shape
    uneven = readings.extra.any(axis=0)
    if not (uneven.any() or readings.base.any() or readings.side is not None):
        return Covariates(np.empty(0, np.intp), np.empty(0), np.empty((0, 0)))
    em = _EM(readings, outcome, scores)
    last, factors = outcome.shape[1], em.scores.shape[1]
    seen = np.append(np.isfinite(readings.extra).mean(axis=0), np.ones(last))
    columns = np.empty(0, np.intp)
    kept = np.flatnonzero(em.needs_links)
    if factors:
        kept = np.arange(p)
    mean: Floats = np.empty(0)
    covariance: Floats = np.empty((0, 0))
    for search in range(_SEARCHES if em.doubtful else 1):
        sample = em.sample_of_all(columns, mean, covariance, renew=search > 0)
        graph = choose_graph(sample, em.loadings(), n, seen, em.all.base > 0, last, searched)
        target = graph.fit(sample, em.loadings(), n)
        columns = graph.order[np.isin(graph.order, np.union1d(graph.linked, kept))]
        mean, covariance = em.mean[columns], em.with_error(target, columns)
    share, weight = 0.0, 0.0
    if scores is None:
        share, weight = sample_share(
            em.filled[:, :p], sample[:p, :p], target[:p, :p], graph.size, factors
        )
    if share:
        columns = graph.order
        mean = em.mean[columns]
        covariance = em.with_error(weight * sample + (1 - weight) * target, columns)
    converged = True
    if em.doubtful and columns.size:
        mean, covariance, converged = em.settle(columns, graph, weight, mean, covariance)
    em.keep_stand_ins(readings)
    own = np.flatnonzero(columns < p)
    linked = columns[own]
    error = np.diag(readings.base[linked])
    if readings.between is not None:
        error += readings.between[np.ix_(linked, linked)]
    signal = _less_error(covariance[np.ix_(own, own)], error, n)
    structured = min(2 * (graph.size + factors * p) / max(p * (p - 1), 1), 1.0)
    return Covariates(linked, mean[own], signal, share + (1 - share) * structured, converged)


class _EM:
    """The readings and the outcome side by side, with their doubtful cells filled."""

    def __init__(self, readings: Readings, outcome: Floats, scores: Floats | None) -> None:
        (n, p), last = readings.values.shape, outcome.shape[1]
        pad = ((0, 0), (0, last))
        self.all = Readings(
            np.hstack([readings.values, outcome]),
            np.pad(readings.base, pad[1]),
            np.pad(readings.extra, pad),
            None if readings.between is None else np.pad(readings.between, pad[1]),
            None if readings.side is None else np.pad(readings.side, pad),
        )
        self.n, self.p, self.together = n, p, cells_together(n)
        self.needs_links = np.zeros(p + last, bool)
        for marks in (self.all.side, self.all.between):
            if marks is not None:
                self.needs_links |= marks.any(axis=0)
        self.censored = CensoredCells(self.all)
        self.doubtful = bool(self.all.extra.any())
        self._own_scores = scores is None
        self.scores = factor_scores(readings.values) if scores is None else scores
        self.mean = np.zeros(p + last)
        self.filled = self.all.values.copy() if self.doubtful else self.all.values  # less `mean`
        self._lone = np.zeros(p + last)  # the variance that filling takes from an unlinked column
        if self.doubtful:
            total = 1 + self.all.base
            kept = total.astype(np.float32) / (total.astype(np.float32) + self.all.extra)
            self.filled *= kept
            self._lone = total * (1 - kept.mean(axis=0, dtype=float))

    def loadings(self, filled: Floats | None = None) -> Floats:
        return (self.filled if filled is None else filled).T @ self.scores / self.n

    def with_error(self, matrix: Floats, columns: Indices) -> Floats:
        """Put back the errors' known covariances, which the structure is not asked to fit."""
        block = np.ix_(columns, columns)
        if self.all.between is None:
            return matrix[block]
        return _positive(matrix[block] + self.all.between[block])

    def sample_of_all(
        self, columns: Indices, mean: Floats, covariance: Floats, *, renew: bool
    ) -> Floats:
        """Fill `columns` under this law, and return the covariance of all columns."""
        lost = np.diag(self._lone)
        if columns.size:
            filled = self.filled.take(columns, axis=1)
            lost[np.ix_(columns, columns)] = self._fill(
                columns, self.all.extra.take(columns, axis=1), filled, self.mean[columns], mean,
                inverse(covariance),
            )  # fmt: skip
            shift = filled.mean(axis=0)
            filled -= shift
            self.filled[:, columns], self.mean[columns] = filled, mean + shift
        if renew and self._own_scores and self.scores.size:
            own = self.filled[:, : self.p]
            self.scores = orthonormal(
                own @ (self.loadings(own) / (1 + self.all.base[: self.p, None]))
            )
        sample = self._covariance(self.filled, lost)
        return sample if self.all.between is None else _positive(sample - self.all.between)

    def settle(
        self, columns: Indices, graph: Graph, weight: float, mean: Floats, covariance: Floats
    ) -> tuple[Floats, Floats, bool]:
        """EM with the links fixed, sped up by squared extrapolation (Varadhan and Roland)."""
        n, graph = self.n, graph.within(columns)
        filled = self.filled.take(columns, axis=1)
        del self.filled
        extra = self.all.extra.take(columns, axis=1)
        centre, between = self.mean[columns], self.all.between
        between = None if between is None else between[np.ix_(columns, columns)]
        parameters = 2 + (graph.size + self.scores.size // n) / len(columns) + weight * len(columns)

        def step(state: Floats, precision: Floats) -> tuple[Floats, Floats, float]:
            """The next mean and covariance (stacked), its inverse, and the step's length."""
            nonlocal centre
            lost = self._fill(columns, extra, filled, centre, state[0], precision)
            shift = filled.mean(axis=0)
            np.subtract(filled, shift, out=filled)
            centre = state[0] + shift
            sample = self._covariance(filled, lost)
            if between is None:
                target = graph.fit(sample, self.loadings(filled), n)
            else:
                target = graph.fit(_positive(sample - between), self.loadings(filled), n)
                target = _positive(target + between)
            updated = weight * sample + (1 - weight) * target
            inverted = inverse(updated)
            lengths = np.einsum("ij,ij->i", precision - inverted, updated - state[1:])
            lengths = n * (lengths + shift**2 * np.diag(precision)) / parameters
            return np.vstack([centre, updated]), inverted, float(np.sqrt(np.mean(lengths**2)))

        # With few rows a column, the prior's error outweighs what the last steps would mend.
        tolerance, longest = _SETTLED * (1 + 10 * (len(columns) / n) ** 2), 2.0
        state, precision = np.vstack([mean, covariance]), inverse(covariance)
        for _ in rounds(range(_MOST_CYCLES), "Filling gaps"):
            first, precision, length = step(state, precision)
            if length < tolerance / longest:
                return first[0], first[1:], True
            second, precision, length = step(first, precision)
            if length < tolerance / longest:
                return second[0], second[1:], True
            change, bend = first - state, second - 2 * first + state
            reach = float(np.linalg.norm(change)) / max(float(np.linalg.norm(bend)), 1e-300)
            reach = min(max(reach, 1.0), longest)
            longest = min(2 * longest, 32.0) if reach == longest else longest
            origin, state = state, second
            while reach > 1.2:
                leap = origin + 2 * reach * change + reach**2 * bend
                if _is_positive(leap[1:] - second[1:] / 2):  # it at most halves any variance
                    state, precision, _ = step(leap, inverse(leap[1:]))
                    break
                reach = (1 + reach) / 2
        return state[0], state[1:], length < 100 * tolerance / longest

    def keep_stand_ins(self, readings: Readings) -> None:
        if self.censored:
            readings.values[:] = self.all.values[:, : self.p]
            readings.extra[:] = self.all.extra[:, : self.p]

    def _fill(
        self, columns: Indices, extra: Floats, filled: Floats, centre: Floats, mean: Floats,
        precision: Floats,
    ) -> Floats:  # fmt: skip
        """The E-step, which moves `filled` from about `centre` to about `mean`."""
        filled += centre - mean
        if self.censored:
            variance, (cell_mean, cell_variance) = (
                np.ones_like(filled),
                np.ones((2, *self.all.extra.shape)),
            )
            values: Floats = self.all.values.take(columns, axis=1) - mean
            condition(precision, extra, values, filled, self.together, cell_variance=variance)
            cell_mean[:, columns], cell_variance[:, columns] = filled + mean, variance
            self.censored.update(cell_mean, cell_variance)
            extra[:] = self.all.extra.take(columns, axis=1)

        def own(rows: slice) -> Floats:
            return self.all.values[rows].take(columns, axis=1) - mean

        return condition(precision, extra, own, filled, self.together, covariance=True) / self.n

    def _covariance(self, filled: Floats, lost: Floats) -> Floats:
        sample = filled.T @ filled / self.n + lost
        diagonal = np.diag(sample)
        # A constant column is an intercept made by hand.
        np.fill_diagonal(sample, np.where(diagonal > 1e-20, diagonal * (1 + 1e-9), 1.0))
        return sample


def _is_positive(matrix: Floats) -> bool:
    try:
        cholesky(matrix, check_finite=False)
    except LinAlgError:
        return False
    return True


def _positive(matrix: Floats) -> Floats:
    if _is_positive(matrix):
        return matrix
    spectrum, vectors = np.linalg.eigh(matrix)
    return (vectors * np.maximum(spectrum, 1e-3)) @ vectors.T


def _less_error(covariance: Floats, error: Floats, n: int) -> Floats:
    """Σ. In no direction is its share of the readings' variance less than n rows could detect."""
    most = 1 - min(0.7 / np.sqrt(n), 0.1)
    if not error.any() or _is_positive(most * covariance - error):
        return covariance - error
    shares, vectors = eigh(error, covariance, subset_by_value=(most, np.inf))
    directions = covariance @ vectors
    return covariance - error + (directions * (shares / most - 1)) @ directions.T
