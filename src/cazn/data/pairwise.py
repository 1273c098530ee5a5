"""How nearly one column is a line in another, where both have missing values."""

import numpy as np

from cazn.arrays import Floats

_FEWEST_ROWS = 12  # set by judgement


def unexplained(left: Floats, right: Floats) -> Floats:
    """1 − r² for each pair of columns, over the rows that have both."""
    (x, seen_x), (y, seen_y) = (_centred(one) for one in (left, right))
    count = np.maximum(seen_x.T @ seen_y, 1)
    sum_x, sum_y = x.T @ seen_y, seen_x.T @ y
    spread_x, spread_y = (x**2).T @ seen_y - sum_x**2 / count, seen_x.T @ y**2 - sum_y**2 / count
    cross = x.T @ y - sum_x * sum_y / count
    varies = (spread_x > 1e-9) & (spread_y > 1e-9) & (count >= _FEWEST_ROWS)
    return 1 - np.divide(cross**2, spread_x * spread_y, out=np.zeros_like(cross), where=varies)


def _centred(values: Floats) -> tuple[Floats, Floats]:
    seen = np.isfinite(values)
    values = np.where(seen, values, 0.0).astype(float)
    values = (values - values.sum(axis=0) / np.maximum(seen.sum(axis=0), 1)) * seen
    return values / np.maximum(np.abs(values).max(axis=0), 1e-300), seen * 1.0
