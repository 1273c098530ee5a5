"""From inclusion probabilities to a list of terms (Newton and others, 2004, for `fdr`)."""

import numpy as np

from cazn.arrays import Floats, Indices, Mask

_NEXT, _WORTH_NAMING = 5, 0.05  # how many near misses a report lists, and their least probability


def select(inclusion: Floats, threshold: float, fdr: float | None) -> Mask:
    """The terms at or above the threshold. `fdr` cuts that list where its false share passes it."""
    kept = inclusion >= threshold
    if fdr is None:
        return kept
    order = np.argsort(-inclusion, kind="stable")
    kept[order] &= np.cumsum(1 - inclusion[order]) <= fdr * np.arange(1, len(order) + 1)
    return kept


def near_misses(inclusion: Floats, taken: Mask) -> Indices:
    """The few likeliest that were not taken, in their own order."""
    chances = np.where(taken, 0.0, inclusion)
    likeliest = np.argsort(-chances, kind="stable")[:_NEXT]
    return np.sort(likeliest[chances[likeliest] >= _WORTH_NAMING])
