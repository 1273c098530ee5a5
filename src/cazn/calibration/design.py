"""The calibrated design: each cell's true value, predicted from what its row shows.

A p × p covariance cannot be estimated from fewer rows than columns, so each column is predicted
from a small set: its own reading, any strong common factors, and a few neighbouring columns.
"""

import numpy as np
from numba import njit
from scipy.linalg import eigh

from cazn.arrays import Floats, Indices, Mask
from cazn.calibration.neighbours import entry_bar, neighbours
from cazn.calibration.readings import read
from cazn.calibration.shrinkage import steadied
from cazn.measurement.sample import Sample

_MOST_NEIGHBOURS = 24
_MOST_FACTORS = 15
_FACTOR_GAP = 1.5  # a factor's eigenvalue stands this far above the next


class CalibratedDesign:
    """`values` is E[X | Z] and `uncertainty` is Var(X | Z), both (n, p), with X in units of `sd`.

    `searched` is the number of columns that these were screened from.
    """

    def __init__(self, sample: Sample, searched: int) -> None:
        self._readings = readings = read(sample)
        self.sd, self._n = readings.sd, sample.n
        self._origin = (readings.mean + sample.shift / sample.unit) / readings.sd
        self._count = np.maximum(readings.seen.sum(axis=0), 1)
        error = readings.error
        self._error = error if error.ndim == 1 else (error * readings.seen).sum(0) / self._count
        self._excess = (1 + self._error) * sample.n / self._count - 1
        self._offset = readings.mean / readings.sd
        self.values = np.asfortranarray(readings.values + self._offset)
        self.uncertainty = np.zeros_like(self.values)
        if not self._excess.any():
            return

        products = readings.values.T @ readings.values
        scores = _factor_scores(readings.values, products)
        loadings = readings.values.T @ scores
        self._residual = (products - loadings @ loadings.T / sample.n) / sample.n
        self._loadings = loadings / self._count[:, None]
        self._between = _error_covariance(sample, readings.sd, self._origin, products)
        self._pairs, self._covariance = _pairwise(readings.values, readings.seen, products)
        if self._between is not None:
            self._covariance -= self._between
        np.fill_diagonal(self._covariance, 1.0)
        # One row a variable, factors last, which is how the kernel reads them.
        self._known = np.vstack([readings.values.T, scores.T])
        self._noise = np.zeros_like(self._known)
        self._noise[: sample.p] = np.where(readings.seen, error, np.inf).T
        bars = np.full(sample.p, entry_bar(searched))
        for column in np.flatnonzero(self._excess):
            self._calibrate(int(column), bars)

    def _calibrate(self, column: int, bars: Floats) -> None:
        n, p = self._n, len(self.sd)
        gaps = n - self._count[column]
        if self._pairs is not None and gaps and not self._error[column]:
            # A column that is missing whenever this one is can fill none of its gaps.
            bars = np.where(self._count - self._pairs[column] < 0.1 * gaps, np.inf, bars)
        near = neighbours(self._residual, column, n, bars, min(_MOST_NEIGHBOURS, n // 5))
        if self._between is not None:
            shared = np.abs(self._between[column])
            partners = np.argsort(-shared, kind="stable")[:_MOST_NEIGHBOURS]
            near = np.union1d(near, partners[shared[partners] > 0])
        local = np.append(column, near)
        size, factors = len(local), self._loadings.shape[1]
        signal: Floats = np.eye(size + factors)
        between = np.zeros_like(signal)
        if size + factors > 1:
            signal[:size, :size] = self._covariance[local[:, None], local]
            signal[:size, size:] = self._loadings[local]
            signal[size:, :size] = self._loadings[local].T
            signal = steadied(signal, np.append(self._excess[local], np.zeros(factors)), n)
        if self._between is not None:
            between[:size, :size] = self._between[local[:, None], local]
        index = np.append(local, np.arange(p, p + factors))
        value, uncertainty = _condition(self._known, self._noise, index, signal, between)
        if share := self._readings.proportional[column]:
            squares = (value + self._origin[column]) ** 2
            growth = 1 - share + share * squares / max(squares.mean(), 1e-300)
            uncertainty *= np.where(self._readings.seen[:, column], growth, 1.0)
        self.values[:, column] = value + self._offset[column]
        self.uncertainty[:, column] = uncertainty


def _factor_scores(values: Floats, products: Floats) -> Floats:
    """Unit-variance principal components, down to the last clear gap above the noise's edge."""
    n, p = values.shape
    most = min(_MOST_FACTORS, n // 10)
    if p <= 2 * _MOST_NEIGHBOURS or not most:
        return np.empty((n, 0))  # neighbours can carry it all
    norms = np.sqrt(np.maximum(np.diag(products), 1e-300))
    scaled = values / norms
    gram = scaled @ scaled.T if n < p else products / np.outer(norms, norms)
    spectrum, vectors = eigh(gram, subset_by_index=(len(gram) - most - 1, len(gram) - 1))
    spectrum, vectors = spectrum[::-1], vectors[:, ::-1]
    edge = (1 + np.sqrt(p / n)) ** 2 * (1 - np.cumsum(spectrum[:-1]) / p)
    clear = (spectrum[:-1] > _FACTOR_GAP * spectrum[1:]) & (spectrum[:-1] > np.maximum(edge, 1))
    count = int(np.flatnonzero(clear)[-1]) + 1 if clear.any() else 0
    scores = vectors[:, :count] if n < p else scaled @ vectors[:, :count]
    return scores * (np.sqrt(n) / np.linalg.norm(scores, axis=0))


def _pairwise(values: Floats, seen: Mask, products: Floats) -> tuple[Floats | None, Floats]:
    """Pair counts and covariances. Correlating on the shared rows is steadier than averaging."""
    if seen.all():
        return None, products / len(values)
    mask = seen.astype(float)
    pairs, squares = mask.T @ mask, (values**2).T @ mask
    sd = np.sqrt(np.diag(squares) / np.maximum(np.diag(pairs), 1))
    correlation = products / np.sqrt(np.maximum(squares * squares.T, 1e-300))
    return pairs, correlation * np.outer(sd, sd) * (pairs / (pairs + 1))


def _error_covariance(
    sample: Sample, sd: Floats, origin: Floats, products: Floats
) -> Floats | None:
    noise = sample.noise
    if noise.independent:
        return None
    between = np.zeros_like(products)
    if noise.between is not None:
        between += noise.between / np.outer(sample.unit * sd, sample.unit * sd)
    if noise.factor_between is not None:
        shares = sample.summary.count / sample.n
        raw = products / np.outer(shares, shares) / sample.n + np.outer(origin, origin)
        between += (raw - between) * noise.factor_between / (1 + noise.factor_between)
    return between


@njit(cache=True)
def _condition(
    known: Floats, noise: Floats, index: Indices, signal: Floats, between: Floats
) -> tuple[Floats, Floats]:
    """Normal conditioning of variable index[0] on the observed ones in `index`, row by row."""
    n, size = known.shape[1], len(index)
    value, uncertainty = np.empty(n), np.empty(n)
    lower, weights = np.empty((size, size)), np.empty(size)
    present, last = np.empty(size, np.intp), np.full(size, -1.0)
    count, left = 0, 0.0
    for i in range(n):
        if noise[index[0], i] == 0.0:
            value[i], uncertainty[i] = known[index[0], i], 0.0
            continue
        changed = False
        for a in range(size):
            changed |= noise[index[a], i] != last[a]
            last[a] = noise[index[a], i]
        if changed:
            count, left = 0, signal[0, 0]
            for a in range(size):
                if last[a] == np.inf:
                    continue
                pivot, cross = signal[a, a] + last[a], signal[0, a]
                for b in range(count):
                    entry = signal[a, present[b]] + between[a, present[b]]
                    for c in range(b):
                        entry -= lower[count, c] * lower[b, c]
                    lower[count, b] = entry / lower[b, b]
                    pivot -= lower[count, b] ** 2
                    cross -= lower[count, b] * weights[b]
                if pivot > 1e-10:
                    lower[count, count], present[count] = np.sqrt(pivot), a
                    weights[count] = cross / lower[count, count]
                    left -= weights[count] ** 2
                    count += 1
            for b in range(count - 1, -1, -1):
                for c in range(b + 1, count):
                    weights[b] -= lower[c, b] * weights[c]
                weights[b] /= lower[b, b]
        total = 0.0
        for b in range(count):
            total += weights[b] * known[index[present[b]], i]
        value[i], uncertainty[i] = total, max(left, 0.0)
    return value, uncertainty
