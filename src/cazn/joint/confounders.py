"""The columns that predict a term that is always in.

Left to compete for a place, one with a weak effect on y would often be dropped, and its
effect would pass to that term (Belloni, Chernozhukov and Hansen, 2014).
"""

import numpy as np

from cazn.arrays import Floats, Indices, Mask
from cazn.calibration.neighbours import entry_bar, neighbours


def confounders(values: Floats, always: Indices, free: Mask, searched: int) -> Indices:
    if not always.size or not free.any():
        return np.empty(0, np.intp)
    n, bars = len(values), np.where(free, entry_bar(searched) - 2, np.inf)
    bars[always] = 1.0
    covariance = np.atleast_2d(np.cov(values, rowvar=False))
    most = min(len(bars), len(always) + n // (4 * len(always)))
    found = [neighbours(covariance, int(column), n, bars, most) for column in always]
    return np.setdiff1d(np.concatenate(found), always)
