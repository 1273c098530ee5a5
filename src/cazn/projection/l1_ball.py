"""The threshold that projects onto an L1 ball, in linear time."""

import numpy as np

from cazn.arrays import Floats


def l1_threshold(values: Floats, radius: float, guess: float = 0.0) -> float:
    """The t ≥ 0 with Σ max(|v| − t, 0) = radius, or 0 inside the ball.

    Newton's method on this convex, piecewise linear sum lands below the root from any guess,
    and then climbs to it in a few passes.
    """
    sizes = np.abs(values).ravel()
    scratch = np.empty_like(sizes)
    precision = 4 * float(np.finfo(sizes.dtype).eps)
    level, first = (guess if guess < sizes.max() else 0.0), True
    while above := np.count_nonzero(sizes > level):
        np.subtract(sizes, level, out=scratch)
        surplus = float(np.maximum(scratch, 0, out=scratch).sum()) - radius
        level, previous = max(level + surplus / int(above), 0.0), level
        if not first and level <= previous * (1 + precision):
            break
        first = False
    return level
