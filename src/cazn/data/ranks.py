"""Ranks with ties."""

import numpy as np

from cazn.arrays import Floats, Indices


def rank_bounds(values: Floats) -> tuple[Indices, Indices]:
    """For each value, how many are less than it, and how many are no more."""
    _, codes, counts = np.unique(values, return_inverse=True, return_counts=True)
    ends = np.cumsum(counts)
    return (ends - counts)[codes], ends[codes]
