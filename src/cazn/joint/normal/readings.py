"""Z given X: each cell as its true value plus a normal error, which a gap makes infinite."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from cazn.arrays import Floats, Indices
from cazn.machine.parallel import in_parallel
from cazn.measurement.columns import ColumnSummary, chunks
from cazn.measurement.noise import Noise

_FEWEST_TO_POOL = 10
_MOST_POOLING = 2.5  # standard errors, so that a column unlike the others stays so
_LEAST_RELIABILITY = 0.02
# asinh(z / c) with c = 0.25 · typical |z| / τ² is close to E[X | Z] for normal and Laplace X.
_BEND = 0.25
# That transform, and weights that follow it, trade a little bias for much variance. Both fade
# on this scale of rows, which leaves the linear reading and its consistency.
_FADING_ROWS = 2000


@dataclass(frozen=True, eq=False)
class Readings:
    """values = standardised X + error. A cell's error variance is its column's base + extra."""

    values: Floats  # (n, p), 0 in a gap
    base: Floats  # (p,)
    extra: Floats  # (n, p), infinite in a gap
    between: Floats | None = None  # the errors' covariances, off the diagonal
    side: Any = None  # (n, p): −1 where the reading is under `values`, +1 where it is over

    @property
    def error(self) -> Floats:
        """The covariance of the error that all rows share."""
        return np.diag(self.base) + (0.0 if self.between is None else self.between)

    def columns(self, keep: Indices) -> "Readings":
        if np.array_equal(keep, np.arange(len(self.base))):
            return self
        return Readings(
            self.values.take(keep, axis=1),
            self.base[keep],
            self.extra.take(keep, axis=1),
            None if self.between is None else self.between[np.ix_(keep, keep)],
            None if self.side is None else self.side.take(keep, axis=1),
        )


@dataclass(frozen=True, eq=False)
class Gauge:
    """How a table's cells become readings. Each field but the last has one value a column."""

    knee: Floats  # c of g(Z) = c asinh(Z / c), or 0 where g(Z) = Z
    centre: Floats  # a reading is (g(Z) − centre) × gain
    gain: Floats
    mean: Floats  # and X = mean + sd × its standardised value
    sd: Floats
    error: Floats  # the variance of a reading with no additive error
    per_variance: Floats  # what a unit of additive variance in Z adds to that
    variance: Floats  # the training rows' mean additive variance
    growth: Floats  # the share of the error's variance taken to grow with X²
    between: Floats | None = None

    def columns(self, keep: Indices) -> Self:
        vectors = [getattr(self, field.name)[keep] for field in fields(self)[:-1]]
        between = None if self.between is None else self.between[np.ix_(keep, keep)]
        return type(self)(*vectors, between)  # type: ignore[call-arg]

    def read(self, Z: Floats, variance: Floats | None = None, side: Any = None) -> Readings:
        """`variance` is additive, by column or by cell; NaN stands for the training rows'."""
        values = np.array(Z, dtype=float, order="C")
        if (bent := np.flatnonzero(self.knee)).size:
            for rows in chunks(*Z.shape):
                values[rows, bent] = _bent(values[rows, bent], self.knee[bent])
        values -= self.centre
        values *= self.gain
        gaps = np.isnan(values)
        np.copyto(values, 0.0, where=gaps)
        stated = self.variance if variance is None else variance
        error = self.error + self.per_variance * np.where(np.isnan(stated), self.variance, stated)
        extra = np.zeros(Z.shape, np.float32)
        if error.ndim == 2:
            base = np.nan_to_num(error.min(axis=0, initial=np.inf, where=~gaps), posinf=0.0)
            np.copyto(extra, error - base, where=error - base > 1e-9, casting="same_kind")
            error = base
        np.copyto(extra, np.inf, where=gaps)
        return Readings(values, error, extra, self.between, side)


def fit_gauge(Z: Floats, columns: Indices, noise: Noise, summary: ColumnSummary) -> Gauge:
    """Matching the error's first two moments keeps the fit consistent for any law of X."""
    n, p, censored = len(Z), len(columns), noise.censored
    relative, count = noise.factor_variance, np.maximum(summary.count, 1)
    additive = noise.variance if noise.variance.ndim == 1 else noise.variance.sum(axis=0) / count
    centre = summary.mean.copy()
    observed = np.where(summary.variance > 0, summary.variance, np.maximum(centre**2, 1e-300))
    stated = additive + (observed + centre**2 - additive) * relative / (1 + relative)
    noisy = (stated > 0) & ~censored
    bent = noisy & noise.lognormal & (additive == 0) & noise.independent
    knee, gain = np.zeros(p), np.ones(p)
    signal, error = observed.copy(), np.where(censored, stated, 0.0)

    def cells(own: Indices) -> Floats:
        return Z.take(columns[own], axis=1)

    if (linear := np.flatnonzero(noisy & ~bent)).size:
        shares = _by_chunk(n, linear, lambda j: _linear_share(cells(j), centre[j], noise, j))
        signal[linear] *= np.clip(_pooled(*shares), _LEAST_RELIABILITY, 1.0)
        error[linear] = observed[linear] - signal[linear]
    fading = 1 + n / _FADING_ROWS
    if (own := np.flatnonzero(bent)).size:
        found = _by_chunk(n, own, lambda j: _bend(cells(j), np.log1p(relative[j]), fading))
        knee[own], centre[own], spread = found[:3]
        slope = np.maximum(_pooled(*found[3:6]), _LEAST_RELIABILITY)
        # X varies at least as much as the part of it that g explains, and not without bound.
        ratio = np.clip(_pooled(*found[6:]), slope**2, slope**2 / _LEAST_RELIABILITY)
        gain[own], signal[own] = ratio / slope, ratio * spread
        error[own] = signal[own] * (ratio / slope**2 - 1)

    sd = np.sqrt(signal)
    # The pooled error is shared between the two kinds as the stated one is.
    per_stated = np.divide(error, stated, out=np.ones(p), where=stated > 0) / signal
    return Gauge(
        knee, centre, gain / sd, summary.mean / noise.factor_mean, sd / noise.factor_mean,
        (stated - additive) * per_stated, per_stated, additive, bent * 0.9 / fading,
        None if noise.independent else _between(Z[:, columns], noise, sd),
    )  # fmt: skip


def _bent(values: Floats, knee: Floats) -> Floats:
    return knee * np.arcsinh(values / knee)


def _by_chunk(n: int, columns: Indices, statistics: Callable[[Indices], Any]) -> Floats:
    parts = [columns[part] for part in chunks(len(columns), n, fewest=8)]
    return np.hstack(in_parallel(statistics, parts))


def _linear_share(Z: Floats, mean: Floats, noise: Noise, columns: Indices) -> Floats:
    """Var X over Var Z, as `_ratio` gives it."""
    seen, squares = ~np.isnan(Z), np.nan_to_num(Z - mean, copy=False) ** 2
    count, relative = np.maximum(seen.sum(axis=0), 1), noise.factor_variance[columns]
    error = noise.variance[..., columns]
    if relative.any():
        error = error + (np.nan_to_num(Z.astype(float)) ** 2 - error) * relative / (1 + relative)
    # Centring removed one row's error.
    return _ratio(squares - seen * (error * (1 - 1 / count)), squares, count)


def _bend(Z: Floats, log_variance: Floats, fading: float) -> Floats:
    """Tame log-normal error: g's knee, mean and variance, then two ratios to that variance.

    They are Cov(X, g) and Var X, in Z's units. For any g and any law of X,
    E[X g(Z)] = E[Z g(Z e^(−τ²))] / E[M], so both come from the data alone.
    """
    seen, raw = ~np.isnan(Z), np.nan_to_num(Z.astype(float), copy=False)
    count = np.maximum(seen.sum(axis=0), 1)
    mean = raw.sum(axis=0) / count
    knee = _BEND * fading * (np.sqrt(np.abs(raw)).sum(axis=0) / count) ** 2 / log_variance
    knee[knee == 0] = 1.0
    bent, tilted = _bent(raw, knee), _bent(raw * np.exp(-log_variance), knee)
    centre = bent.sum(axis=0) / count
    bent = (bent - centre) * seen
    squares = bent**2
    true_squares = (raw**2 * np.exp(-log_variance) - 2 * mean * raw + mean**2) * seen
    slope = _ratio(raw * (tilted - centre) - mean * bent, squares, count)
    spread = np.maximum(squares.sum(axis=0) / count, 1e-300)
    return np.vstack([knee, centre, spread, slope, _ratio(true_squares, squares, count)])


def _ratio(top: Floats, bottom: Floats, count: Floats) -> Floats:
    """Each column's Σ top / Σ bottom, its first-order bias, and its sampling variance."""
    total = np.maximum(bottom.sum(axis=0), 1e-300)
    ratio = top.sum(axis=0) / total
    influence = (top - ratio * bottom) / total
    sampling = np.einsum("ij,ij->j", influence, influence) * count / np.maximum(count - 1, 1)
    return np.vstack([ratio, -np.einsum("ij,ij->j", influence, bottom) / total, sampling])


def _pooled(ratio: Floats, bias: Floats, sampling: Floats) -> Floats:
    """Ratios shrunk towards their mean, as far as they differ by chance (empirical Bayes)."""
    if len(ratio) < _FEWEST_TO_POOL:
        return ratio
    ratio = ratio - bias
    # Only a spread two standard errors above chance counts as a difference between columns.
    chance = sampling.mean() * (1 + 2 * np.sqrt(2 / len(ratio)))
    between = max(float(ratio.var(ddof=1) - chance), 0.0)
    pull = sampling / (between + sampling + 1e-300) * (ratio.mean() - ratio)
    most = _MOST_POOLING * np.sqrt(np.maximum(sampling, sampling.mean()))
    return ratio + np.clip(pull, -most, most)


def _between(Z: Floats, noise: Noise, sd: Floats) -> Floats:
    between = np.zeros((len(sd),) * 2) if noise.between is None else noise.between.copy()
    if noise.factor_between is not None:
        filled, seen = np.nan_to_num(Z.astype(float)), (~np.isnan(Z)).astype(float)
        raw = filled.T @ filled / np.maximum(seen.T @ seen, 1)
        between += (raw - between) * noise.factor_between / (1 + noise.factor_between)
    return between / np.outer(sd, sd)
