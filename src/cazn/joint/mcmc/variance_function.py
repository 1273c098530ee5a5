"""A normal outcome whose log SD is piecewise linear in some covariates' true values.

    ln SD = ln σ + Σ γ × (ramp(x) − its centre),   γ ~ N(0, 1)

A ramp rises from 0 to 1 between two knots, so the SD is constant past the outer ones. Its centre is
about its mean over the rows, so that σ is a typical row's SD and does not hold γ back.
"""

from collections.abc import Mapping
from typing import Self

import numpy as np

from cazn.arrays import Floats, Indices, Rows
from cazn.joint.model.priors import LOG_SD_STEP
from cazn.joint.outcomes.gaussian import Gaussian
from cazn.joint.outcomes.outcome import Outcome
from cazn.joint.uneven_variance import ramps
from cazn.joint.updates.coefficients import Coefficients, Target
from cazn.joint.updates.move import Move


def all_ramps(values: Mapping[int, Floats], knots: Mapping[int, Floats]) -> Floats:
    return np.vstack([ramps(values[j], own) for j, own in knots.items()])


class _Squares(Outcome):
    """y is the square of a normal value whose log SD is η."""

    def __init__(self, y: Floats) -> None:
        self.y = y

    def log_density(self, eta: Floats, rows: Rows = slice(None)) -> Floats:
        return -eta - self.y[rows] * np.exp(-2 * eta) / 2

    def derivatives(self, eta: Floats) -> tuple[Floats, Floats]:
        """With the expected information."""
        return self.y * np.exp(-2 * eta) - 1, np.full(len(eta), 2.0)

    def rows(self, keep: Indices) -> Self:
        return type(self)(self.y[keep])


class VarianceFunction:
    """It keeps the family's `precision` in step with the chain's `values`."""

    def __init__(
        self,
        family: Gaussian,
        knots: Mapping[int, Floats],
        centres: Floats,
        values: Mapping[int, Floats],
    ) -> None:
        self._family, self.knots, self._centres, self._values = family, knots, centres, values
        ends = np.cumsum([0, *(len(own) - 1 for own in knots.values())]).tolist()
        self._slots = dict(zip(knots, map(slice, ends, ends[1:]), strict=True))
        self._coefficients = Coefficients(np.ones(ends[-1], bool))
        family.precision = np.ones(len(family.y))

    def growth(self, move: Move) -> Floats:
        """Of each of the move's rows' log SD."""
        knots, coef = self.knots[move.column], self._coefficients.coef[self._slots[move.column]]
        self._growth = coef @ (ramps(move.values, knots) - ramps(move.before, knots))
        return self._growth

    def commit(self, move: Move) -> None:
        assert self._family.precision is not None
        move.multiply(self._family.precision[None], np.exp(-2 * self._growth)[None])

    def draw(self, standardised: Floats, rng: np.random.Generator) -> None:
        """Given the rows' residuals in their present SDs."""
        assert self._family.precision is not None
        design = all_ramps(self._values, self.knots) - self._centres[:, None]
        squares = _Squares(standardised**2 / self._family.precision)
        target = Target(squares, design, 0.0, np.eye(len(design)) / LOG_SD_STEP**2)
        self._coefficients.draw(target, rng, None)
        self._family.precision = np.exp(-2 * target.eta(self._coefficients.coef))

    def tune(self) -> None:
        self._coefficients.tune()
