"""y ~ N(η, σ²), on y in units of its SD."""

from typing import Self

import numpy as np

from cazn.arrays import Floats, Indices, Rows
from cazn.joint.model.priors import RESIDUAL_SD
from cazn.joint.outcomes.outcome import Outcome
from cazn.joint.updates.variance import draw_variance


class Gaussian(Outcome):
    normal = True
    precision: Floats | None = None  # where the variance is not constant, σ² over each row's

    def __init__(self, y: Floats, centre: bool = True) -> None:
        self._given, self._centre = y, centre
        self.origin = float(y[0] + np.mean(y - y[0])) if centre else 0.0
        self.unit = float(np.sqrt(np.mean((y - self.origin) ** 2))) or 1.0
        self.y, self.variance = (y - self.origin) / self.unit, 1.0

    def log_density(self, eta: Floats, rows: Rows = slice(None)) -> Floats:
        return (self.y[rows] - eta) ** 2 * (-0.5 / self.variances(rows))

    def derivatives(self, eta: Floats) -> tuple[Floats, Floats]:
        information = np.ones(len(eta)) / self.variances()
        return (self.y - eta) * information, information

    def variances(self, rows: Rows = slice(None)) -> Floats | float:
        return self.variance if self.precision is None else self.variance / self.precision[rows]

    def rows(self, keep: Indices) -> Self:
        return type(self)(self._given[keep], self._centre)

    def expected(self, eta: Floats, times: Floats) -> Floats:
        return self.origin + self.unit * eta[None]

    def draw(self, eta: Floats, rng: np.random.Generator) -> None:
        residual = self.y - eta if self.precision is None else (self.y - eta) * self.precision**0.5
        self.variance = draw_variance(residual, self.variance, rng, RESIDUAL_SD, weight=self.weight)

    def fit_nuisance(self, eta: Floats) -> None:
        self.variance = float(np.average((self.y - eta) ** 2, weights=self.weight)) + 1e-14

    def simulate(self, eta: Floats, rows: Rows, rng: np.random.Generator) -> Floats:
        return rng.normal(eta, self.variances(rows) ** 0.5)

    def parameters(self, intercept: float) -> dict[str, float | Floats]:
        return {"residual_sd": self.unit * self.variance**0.5}
