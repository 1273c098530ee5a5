"""Decimals that were stored in single precision, where 5.7 is just under 5.7."""

import numpy as np

from cazn.arrays import Floats

_LOOKED_AT = 200


def as_typed(single: Floats) -> Floats:
    """In double precision, with the short decimal that gave each value, where there is one.

    Computed values have none, and a column that starts with those is not searched.
    """
    values = np.asarray(single, np.float64)
    first = values[:_LOOKED_AT][np.isfinite(values[:_LOOKED_AT])]
    if 2 * np.sum(_rounded(first, 6).astype(np.float32) == first) < len(first):
        return values
    typed = values
    for digits in (7, 6):
        short = _rounded(values, digits)
        typed = np.where(short.astype(np.float32) == values, short, typed)
    return typed


def _rounded(values: Floats, digits: int) -> Floats:
    with np.errstate(all="ignore"):
        decimals = np.clip(digits - 1 - np.floor(np.log10(np.abs(values))), 0, 22)
        return np.asarray(np.rint(values * 10**decimals) / 10**decimals)
