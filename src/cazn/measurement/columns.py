"""Per-column statistics of a table with gaps, in passes that never copy it whole."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cazn.arrays import Floats, Indices

_CELLS_PER_CHUNK = 2**19


def chunks(n: int, p: int, fewest: int = 1) -> Iterator[slice]:
    """Slices of n rows, each small enough to stay in cache."""
    step = max(fewest, _CELLS_PER_CHUNK // max(p, 1))
    return (slice(start, start + step) for start in range(0, n, step))


@dataclass(frozen=True, eq=False)
class ColumnSummary:
    """Statistics of the observed cells. The variance is exactly zero for a constant column."""

    count: Indices
    mean: Floats
    variance: Floats
    signature: Floats  # equal in duplicated columns, up to rounding

    def columns(self, keep: Indices) -> "ColumnSummary":
        return ColumnSummary(
            self.count[keep], self.mean[keep], self.variance[keep], self.signature[keep]
        )


def summarise(Z: Floats) -> ColumnSummary:
    n, p = Z.shape
    probe = np.random.default_rng(0).standard_normal(size=(n,))
    count = np.zeros(p, np.intp)
    total, squares, signature = np.zeros((3, p))
    # Sums about a value of the column itself lose no digits to a large mean.
    origin: Floats = np.full(p, np.nan)
    for rows in chunks(n, p):
        unset = np.flatnonzero(np.isnan(origin))
        if unset.size:
            part = Z[rows] if unset.size == p else Z[rows, unset]
            origin[unset] = np.fmax.reduce(part, axis=0)
        block = Z[rows] - origin
        gaps = np.isnan(block)
        count += len(block)
        if gaps.any():
            np.copyto(block, 0.0, where=gaps)
            count -= gaps.sum(axis=0)
        total += block.sum(axis=0)
        squares += np.einsum("ij,ij->j", block, block)
        signature += probe[rows] @ block
    seen = np.maximum(count, 1)
    offset = total / seen
    variance = np.maximum(squares / seen - offset**2, 0.0)
    return ColumnSummary(count, np.nan_to_num(origin) + offset, variance, signature)
