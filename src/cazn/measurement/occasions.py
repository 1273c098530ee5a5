"""The occasions on which a variable was read, as the bits of a whole number."""

from dataclasses import replace
from typing import Any

import numpy as np

from cazn.arrays import Floats, Indices
from cazn.measurement.layout import Layout
from cazn.measurement.noise import Noise

MOST_OCCASIONS = 62
_SLIGHT = 0.15  # a correlation under which rows gain more from their own variances


def occasion_bits(readings: Floats) -> Indices:
    """For (n, occasions) readings with NaN for those not taken."""
    taken = ~np.isnan(readings[:, :MOST_OCCASIONS])
    return taken @ (1 << np.arange(taken.shape[1], dtype=np.int64))


def overlaps(bits: Indices) -> Floats:
    """(n, q) to (n, q, q): how two means' errors would correlate if an occasion had one."""
    shared = np.bitwise_count(bits[:, :, None] & bits[:, None, :]).astype(float)
    counts = np.maximum(np.bitwise_count(bits).astype(float), 1)
    return shared / np.sqrt(counts[:, :, None] * counts[:, None, :])


def with_occasions(noise: Noise, replicates: Any, Z: Floats, layout: Layout) -> Noise:
    """Add the covariances that reading variables on the same occasions gives their means."""
    correlation = replicates.correlation.to_numpy() * (1 - np.eye(len(replicates.shifts)))
    if not correlation.any() or noise.variance.ndim == 1:
        return noise
    own = layout.find(replicates.shifts, "replicates")
    seen = ~np.isnan(Z[:, own])
    bits = layout.aligned(replicates.occasions, "replicates").to_numpy(np.int64) * seen
    sd = np.sqrt(noise.variance[:, own])
    pairs = np.maximum(seen.T @ seen.astype(float), 1)
    between = correlation * np.einsum("iab,ia,ib->ab", overlaps(bits), sd, sd) / pairs

    def placed(before: Any, shape: tuple[int, int], where: Any, values: Any) -> Any:
        found = np.zeros(shape, values.dtype) if before is None else before.copy()
        found[where] = values
        return found

    block, square = np.ix_(own, own), (layout.p, layout.p)
    return replace(
        noise,
        between=placed(noise.between, square, block, between),
        occasions=placed(noise.occasions, Z.shape, (slice(None), own), bits),
        occasion_correlation=placed(noise.occasion_correlation, square, block, correlation),
    )


def evened(noise: Noise, count: Indices) -> Noise:
    """With one variance for all cells of each mean whose error goes with another's.

    Where one covariance serves all rows, that keeps the two in step, and an estimate consistent.
    """
    if noise.occasion_correlation is None or noise.variance.ndim == 1:
        return noise
    linked = np.abs(noise.occasion_correlation).max(axis=0) > _SLIGHT
    mean = noise.variance.sum(axis=0) / np.maximum(count, 1)
    return replace(noise, variance=np.where(linked & (noise.variance > 0), mean, noise.variance))


def estimation_spread(noise: Noise, error: Floats, coef: Floats) -> Floats:
    """The covariance of `error` @ coef, where replicates gave that Wishart estimate."""
    estimated, linked = np.isfinite(noise.degrees_of_freedom), noise.share_occasions
    spread = np.zeros_like(error)
    for own in filter(len, [np.flatnonzero(linked), *np.flatnonzero(estimated & ~linked)[:, None]]):
        block = error[np.ix_(own, own)]
        bias, degrees = block @ coef[own], noise.degrees_of_freedom[own].min()
        spread[np.ix_(own, own)] = (block * (coef[own] @ bias) + np.outer(bias, bias)) / degrees
    return spread
