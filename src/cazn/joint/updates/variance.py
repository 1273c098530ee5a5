"""The variance of normal deviations, whose SD is half-normal."""

import numpy as np

from cazn.arrays import Floats

_LEAST = 1e-14  # where the deviations vanish, this keeps their weights finite


def draw_variance(
    deviations: Floats,
    current: float,
    rng: np.random.Generator,
    scale: float,
    weight: Floats | None = None,
) -> float:
    """Propose from the posterior under a flat prior on the SD, and accept by the real prior."""
    count = len(deviations) if weight is None else float(weight.sum())
    squares = float(deviations @ (deviations if weight is None else weight * deviations))
    proposed = squares / rng.chisquare(max(count - 1, 1)) + _LEAST
    return (
        proposed if (proposed - current) / (2 * scale**2) < rng.standard_exponential() else current
    )
