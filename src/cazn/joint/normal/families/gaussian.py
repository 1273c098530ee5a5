"""y given X is normal, so y given Z is N(mᵀβ, σ² + βᵀVβ)."""

import numpy as np

from cazn.arrays import Floats
from cazn.joint.normal.families.family import Outcome, Slopes


class Gaussian(Outcome):
    """Works on y in units of its SD; `variance` is σ²."""

    typical_effect, largest_effect, forced_effect = 0.25, np.inf, 1e4
    free_scale = True

    def __init__(self, y: Floats, intercept: bool = True) -> None:
        super().__init__(len(y), intercept)
        self._shift = float(y[0] + np.mean(y - y[0])) if intercept else 0.0
        self.unit = float(np.sqrt(np.mean((y - self._shift) ** 2))) or 1.0
        self._y, self.variance = (y - self._shift) / self.unit, 1.0

    def summaries(self) -> Floats:
        return self._y[:, None]

    def slopes(self, mean: Floats, variance: Floats) -> Slopes:
        weight = 1 / (self.variance + variance)
        score = (self._y - mean - self.location.sum()) * weight
        return Slopes(score, weight, None, score**2 - weight, 2 * weight**2)

    def least_variance(self, others: Floats) -> float:
        # Below zero, σ² takes up an overstated error, which would else bias β.
        return 1e-10 - 0.9 * float(others.min())

    @property
    def intercept(self) -> float:
        return self._shift / self.unit + float(self.location.sum())
