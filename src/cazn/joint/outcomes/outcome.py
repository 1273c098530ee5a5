"""What a family must state: a row's log density given its linear predictor η."""

from abc import ABC, abstractmethod
from typing import ClassVar, Self

import numpy as np

from cazn.arrays import Floats, Indices, Rows
from cazn.joint.updates.products import weighted_gram


class Outcome(ABC):
    """It holds the responses and the family's own parameters, so each chain has a copy."""

    typical_effect: ClassVar[float]  # the prior's first guess at β² per SD
    largest_effect: ClassVar[float] = 25.0  # the most for the slab's variance
    forced_effect: ClassVar[float] = 100.0  # the prior variance of a term that is always in
    normal: ClassVar[bool] = False  # whether the log density is quadratic in η
    has_intercept: ClassVar[bool] = True  # else its own parameters take any up

    y: Floats
    # In the user's units, the linear predictor is origin + unit × η.
    origin, unit = 0.0, 1.0

    @abstractmethod
    def log_density(self, eta: Floats, rows: Rows = slice(None)) -> Floats:
        """Of these rows, up to what does not depend on η."""

    @abstractmethod
    def derivatives(self, eta: Floats) -> tuple[Floats, Floats]:
        """Each row's score and information in η."""

    @abstractmethod
    def rows(self, keep: Indices) -> Self: ...

    def summaries(self) -> Floats:
        """(n, k) columns on which a covariate's regression is about linear."""
        return self.y[:, None]

    def log_likelihood(self, eta: Floats) -> float:
        """For the coefficients' update. It may integrate out what `draw` then draws."""
        return float(self.log_density(eta).sum())

    def expand(self, eta: Floats, design: Floats) -> tuple[Floats, Floats]:
        """That function's gradient and information in β, where η = β @ design + constant."""
        score, weight = self.derivatives(eta)
        return design @ score, weighted_gram(design, weight)

    def draw(self, eta: Floats, rng: np.random.Generator) -> None:  # noqa: B027
        """Update the family's own parameters, if it has any."""

    def parameters(self, intercept: float) -> dict[str, float | Floats]:
        """Those parameters in the user's units, by name."""
        return {}
