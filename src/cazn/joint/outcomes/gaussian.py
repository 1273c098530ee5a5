"""y ~ N(η, σ²), on y in units of its SD."""

from typing import Self

import numpy as np

from cazn.arrays import Floats, Indices, Rows
from cazn.joint.model.priors import RESIDUAL_SD
from cazn.joint.outcomes.outcome import Outcome
from cazn.joint.updates.variance import draw_variance


class Gaussian(Outcome):
    normal = True

    def __init__(self, y: Floats, centre: bool = True) -> None:
        self._given, self._centre = y, centre
        self.origin = float(y[0] + np.mean(y - y[0])) if centre else 0.0
        self.unit = float(np.sqrt(np.mean((y - self.origin) ** 2))) or 1.0
        self.y, self.variance = (y - self.origin) / self.unit, 1.0

    def log_density(self, eta: Floats, rows: Rows = slice(None)) -> Floats:
        return (self.y[rows] - eta) ** 2 * (-0.5 / self.variance)

    def derivatives(self, eta: Floats) -> tuple[Floats, Floats]:
        return (self.y - eta) / self.variance, np.full(len(eta), 1 / self.variance)

    def rows(self, keep: Indices) -> Self:
        return type(self)(self._given[keep], self._centre)

    def draw(self, eta: Floats, rng: np.random.Generator) -> None:
        self.variance = draw_variance(
            self.y - eta, self.variance, rng, RESIDUAL_SD, weight=self.weight
        )

    def fit_nuisance(self, eta: Floats) -> None:
        self.variance = float(np.average((self.y - eta) ** 2, weights=self.weight)) + 1e-14

    def simulate(self, eta: Floats, rows: Rows, rng: np.random.Generator) -> Floats:
        return rng.normal(eta, self.variance**0.5)

    def parameters(self, intercept: float) -> dict[str, float | Floats]:
        return {"residual_sd": self.unit * self.variance**0.5}
