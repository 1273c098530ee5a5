"""y given X is Bernoulli with log odds Xβ. The chance given Z is a Gauss–Hermite sum."""

import numpy as np
from scipy.special import expit

from cazn.arrays import Floats
from cazn.joint.normal.families.family import Outcome, Slopes

_TINY = 1e-300


def _rule(variance: Floats) -> tuple[Floats, Floats]:
    """Nodes close enough that the logistic curve is smooth between them."""
    count = 1 if not variance.any() else int(min(7 + 5 * variance.max(), 80))
    nodes, weights = np.polynomial.hermite_e.hermegauss(count)
    return nodes, weights / weights.sum()


def log_odds(mean: Floats, variance: Floats) -> Floats:
    """Of y = 1, when the linear predictor is N(mean, variance)."""
    nodes, weights = _rule(np.array([np.inf]))  # one rule, whatever else is in the batch
    rarer = expit(np.sqrt(variance)[:, None] * nodes - np.abs(mean)[:, None]) @ weights
    averaged = np.sign(mean) * (np.log1p(-rarer) - np.log(np.maximum(rarer, _TINY)))
    return np.where(variance > 0, averaged, mean)


class Binomial(Outcome):
    typical_effect = 1.0

    def __init__(self, y: Floats, intercept: bool = True) -> None:
        super().__init__(len(y), intercept)
        self._y = y
        self.location += np.log((y.sum() + 0.5) / (len(y) - y.sum() + 0.5))

    def summaries(self) -> Floats:
        return self._y[:, None]

    def slopes(self, mean: Floats, variance: Floats) -> Slopes:
        mean = np.clip(mean + self.location.sum(), -100, 100)
        # Worked out for the less likely class, whose small chance keeps its digits.
        sign, (nodes, weights) = np.where(mean > 0, -1.0, 1.0), _rule(variance)
        chances = expit(np.sqrt(variance)[:, None] * nodes + (sign * mean)[:, None])
        rises = chances * (1 - chances)
        chance, rise, bend = chances @ weights, rises @ weights, (rises * chances) @ weights
        scale = rise / (chance * (1 - chance))
        rarer = np.where(sign > 0, self._y, 1 - self._y)
        return Slopes(sign * (rarer - chance) * scale, rise * scale, sign * (1 - 2 * bend / rise))
