"""y given X is Poisson with log rate Xβ + a normal term, which takes up any overdispersion."""

import numpy as np
from scipy.special import wrightomega

from cazn.arrays import Floats
from cazn.joint.normal.families.family import Derivatives, Family
from cazn.joint.outcomes import poisson

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(9)
_LARGEST = 50.0  # log rate


def count_derivatives(y: Floats, mean: Floats, variance: Floats) -> Derivatives:
    """For counts whose log rate is N(mean, variance), by quadrature about each row's mode."""
    mean = np.clip(mean, -4 * _LARGEST, _LARGEST)
    score, weight = y - np.exp(mean), np.exp(mean)
    if (unsure := variance > 1e-10).any():
        count, centre, spread = y[unsure], mean[unsure], variance[unsure]
        rate = np.maximum(wrightomega(centre + spread * count + np.log(spread)) / spread, 1e-200)
        steps = np.sqrt(spread / (1 + spread * rate))[:, None] * _NODES
        growth = np.expm1(steps)
        mass = _WEIGHTS * np.exp(-rate[:, None] * (growth - steps - steps**2 / 2))
        mass /= mass.sum(axis=1, keepdims=True)
        mean_growth = np.einsum("ij,ij->i", mass, growth)
        score[unsure] = count - rate * (1 + mean_growth)
        growth -= mean_growth[:, None]
        weight[unsure] = rate * np.einsum("ij,ij,ij->i", mass, growth, steps) / spread
    variance_slope = (1 - variance * weight) ** 2
    return Derivatives(
        score, weight, variance_slope, score**2 - weight - variance_slope * score, 2 * weight**2
    )


class Poisson(Family):
    def __init__(self, outcome: poisson.Poisson, intercept: bool = True) -> None:
        super().__init__(outcome, intercept)
        self._y, self._offset = outcome.y, np.log(outcome.exposure)
        expected = outcome.exposure * max(outcome.y.sum(), 0.5) / outcome.exposure.sum()
        self.location += np.log(expected[0] / outcome.exposure[0])
        excess = np.sum((outcome.y - expected) ** 2 - outcome.y) / np.sum(expected**2)
        self.variance = float(np.log1p(max(excess, 0.0)))

    def derivatives(self, mean: Floats, variance: Floats) -> Derivatives:
        mean = mean + self._offset + self.location.sum()
        return count_derivatives(self._y, mean, variance + self.variance)

    def least_variance(self, others: Floats) -> float:
        return -0.9 * float(others.min())  # below zero, it takes up an overstated error

    @property
    def intercept(self) -> float:
        """Of the mean count, which the normal term raises."""
        return float(self.location.sum()) + self.variance / 2

    def parameters(self) -> dict[str, float]:
        return {"overdispersion": max(self.variance, 0.0) ** 0.5}
