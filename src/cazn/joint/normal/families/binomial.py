"""y given X is Bernoulli with log odds Xβ. The chance given Z is a Gauss–Hermite sum."""

import numpy as np
from scipy.special import expit

from cazn.arrays import Floats
from cazn.joint.normal.families.family import Derivatives, Family
from cazn.joint.outcomes.outcome import Outcome


def _rule(variance: Floats) -> tuple[Floats, Floats]:
    """Nodes close enough that the logistic curve is smooth between them."""
    count = 1 if not variance.any() else int(min(7 + 5 * variance.max(), 80))
    nodes, weights = np.polynomial.hermite_e.hermegauss(count)
    return nodes, weights / weights.sum()


class Binomial(Family):
    def __init__(self, outcome: Outcome, intercept: bool = True) -> None:
        super().__init__(outcome, intercept)
        self._y = y = outcome.y
        self.location += np.log((y.sum() + 0.5) / (len(y) - y.sum() + 0.5))

    def derivatives(self, mean: Floats, variance: Floats) -> Derivatives:
        mean = np.clip(mean + self.location.sum(), -100, 100)
        # Worked out for the less likely class, whose small chance keeps its digits.
        sign, (nodes, weights) = np.where(mean > 0, -1.0, 1.0), _rule(variance)
        chances = expit(np.sqrt(variance)[:, None] * nodes + (sign * mean)[:, None])
        rises = chances * (1 - chances)
        chance, rise, curvature = chances @ weights, rises @ weights, (rises * chances) @ weights
        scale = rise / (chance * (1 - chance))
        rarer = np.where(sign > 0, self._y, 1 - self._y)
        return Derivatives(
            sign * (rarer - chance) * scale, rise * scale, sign * (1 - 2 * curvature / rise)
        )
