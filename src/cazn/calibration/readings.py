"""Each column, on its own, as its true value plus an uncorrelated error."""

from dataclasses import dataclass

import numpy as np

from cazn.arrays import Floats, Mask
from cazn.measurement.sample import Sample

_FEWEST_TO_POOL = 10
_LEAST_RELIABILITY = 0.02
# asinh(z / c) with c = 0.25 · typical |z| / τ² is close to E[X | Z] for normal and Laplace X.
_BEND = 0.25
# That transform, and weights that follow it, trade a little bias for much variance. Both fade
# on this scale of rows, which leaves the linear calibration and its consistency.
_FADING_ROWS = 2000


@dataclass(frozen=True, eq=False)
class Readings:
    """values = (X − mean) / sd + error, so that the true part of each column has variance 1."""

    values: Floats  # (n, p), 0 in a gap
    seen: Mask  # (n, p)
    error: Floats  # its variance: (p,), or (n, p) if it differs by cell
    mean: Floats  # (p,)
    sd: Floats  # (p,)
    proportional: Floats  # (p,) the share of the error's variance taken to grow with X²


def read(sample: Sample) -> Readings:
    noise, values = sample.noise, sample.values()
    seen = ~np.isnan(values)
    count = np.maximum(seen.sum(axis=0), 1)
    np.copyto(values, 0.0, where=~seen)
    mean = values.sum(axis=0) / count
    values -= mean
    values *= seen
    origin = mean + sample.shift / sample.unit  # distance of the column's mean from a true zero
    observed = np.einsum("ij,ij->j", values, values) / count
    observed[observed == 0] = 1.0
    additive = noise.variance / sample.unit**2
    has_additive = sample.additive_variance > 0
    bent = noise.lognormal & (noise.factor_variance > 0) & ~has_additive & noise.independent
    linear = (has_additive | (noise.factor_variance > 0)) & ~bent

    reliability, variance = np.ones(sample.p), observed.copy()
    if linear.any():
        squares, relative = values[:, linear] ** 2, noise.factor_variance[linear]
        error = additive[..., linear]
        if relative.any():
            raw = (values[:, linear] + origin[linear]) ** 2
            error = error + (raw - error) * relative / (1 + relative)
        kept = seen[:, linear] * (1 - 1 / count[linear])  # centring removed one row's error
        share = _pooled_ratio(squares - error * kept, squares, count[linear])
        reliability[linear] = np.clip(share, _LEAST_RELIABILITY, 1.0)
        variance[linear] *= reliability[linear]
    if bent.any():
        values[:, bent], variance[bent], reliability[bent] = _bend(
            values[:, bent], seen[:, bent], origin[bent], np.log1p(noise.factor_variance[bent])
        )
    values /= np.sqrt(variance)

    error = 1 / reliability - 1
    if additive.ndim == 2:
        # Spread each column's error over its cells as the stated variances do.
        typical = sample.additive_variance / sample.unit**2
        uneven = has_additive & (noise.factor_variance == 0)
        error = error * np.where(uneven, additive / np.where(uneven, typical, 1.0), 1.0)
    return Readings(values, seen, error, mean, np.sqrt(variance), bent * 0.9 / _fading(sample.n))


def _fading(n: int) -> float:
    return 1 + n / _FADING_ROWS


def _bend(
    centred: Floats, seen: Mask, origin: Floats, log_variance: Floats
) -> tuple[Floats, Floats, Floats]:
    """Tame log-normal error with g = asinh(Z / c); return readings, Var X and reliability.

    For any g and any distribution of X, E[X g(Z)] = E[Z g(Z e^(−τ²))] / E[M], which gives the
    slope of X on g from the data alone.
    """
    count = np.maximum(seen.sum(axis=0), 1)
    raw = (centred + origin) * seen
    knee = _BEND * (np.sqrt(np.abs(raw)).sum(axis=0) / count) ** 2 / log_variance
    knee *= _fading(len(raw))
    knee[knee == 0] = 1.0
    bent = knee * np.arcsinh(raw / knee)
    tilted = knee * np.arcsinh(raw * (np.exp(-log_variance) / knee))
    centre = bent.sum(axis=0) / count
    bent = (bent - centre) * seen
    squares = bent**2
    spread = np.maximum(squares.sum(axis=0) / count, 1e-300)
    slope = _pooled_ratio(raw * (tilted - centre) - origin * bent, squares, count)
    true_squares = (raw**2 * np.exp(-log_variance) - 2 * origin * raw + origin**2) * seen
    ratio = _pooled_ratio(true_squares, squares, count)
    slope = np.maximum(slope, _LEAST_RELIABILITY)
    # X varies at least as much as the part of it that g explains, and not without bound.
    ratio = np.clip(ratio, slope**2, slope**2 / _LEAST_RELIABILITY)
    return bent * (ratio / slope), ratio * spread, slope**2 / ratio


def _pooled_ratio(top: Floats, bottom: Floats, count: Floats) -> Floats:
    """Each column's Σ top / Σ bottom, shrunk towards the columns' mean (empirical Bayes).

    Columns that differ by no more than sampling error share one value; those that differ by
    much more keep their own.
    """
    total = np.maximum(bottom.sum(axis=0), 1e-300)
    ratio = top.sum(axis=0) / total
    if len(ratio) < _FEWEST_TO_POOL:
        return ratio
    influence = (top - ratio * bottom) / total
    sampling = np.einsum("ij,ij->j", influence, influence) * count / np.maximum(count - 1, 1)
    ratio = ratio + np.einsum("ij,ij->j", influence, bottom) / total  # a ratio's first-order bias
    # Only a spread two standard errors above chance counts as a difference between columns.
    chance = sampling.mean() * (1 + 2 * np.sqrt(2 / len(ratio)))
    between = max(float(ratio.var(ddof=1) - chance), 0.0)
    return ratio + sampling / (between + sampling + 1e-300) * (ratio.mean() - ratio)
