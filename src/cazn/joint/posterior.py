"""What either engine returns, and all that the estimators see."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Protocol, Self

import numpy as np

from cazn.arrays import Floats, Indices
from cazn.joint.diagnostics import Diagnostics
from cazn.joint.linear import Linear
from cazn.joint.sets import CredibleSet


class Marginals(Protocol):
    """The posterior of each selected coefficient."""

    @property
    def sd(self) -> Floats: ...

    def interval(self, level: float, estimate: Floats) -> tuple[Floats, Floats]: ...


class Predictor(Protocol):
    """All of it comes from the training rows, so a prediction does not depend on its batch."""

    @property
    def columns(self) -> Indices:
        """The table's columns that it reads."""

    def linear(
        self, Z: Floats, cell_sd: Floats | None = None, side: Any = None, *, spread: bool = True
    ) -> Linear:
        """The rows' linear predictors, given their readings in `columns`.

        A NaN SD stands for the training average. Without `spread`, only the mean need be right.
        """


@dataclass(frozen=True, eq=False)
class Posterior:
    """In the user's units, over the coefficients of the data's terms."""

    engine: str
    coef: Floats  # `mean` for the selected terms, and zero for the rest
    mean: Floats
    intercept: float  # that goes with `coef`
    inclusion: Floats
    forced: Floats  # 1 where that is 1 by decree
    scale: Floats  # the SD of each coefficient's true column
    marginals: Marginals
    sets: list[CredibleSet]
    confounders: Indices  # held in the model because they predict a term that is always in
    predictor: Predictor
    diagnostics: Diagnostics
    diffuse_share: float  # of the fitted signal, that the selected terms leave out
    residual: Floats  # each row's, in its own standard deviations
    # Halves of the rows to the coefficients that each selects. It holds on to the whole design.
    reselect: Callable[[Indices, int], Indices]
    parameters: dict[str, Any]  # the outcome's own, and "group_sd"
    near: Indices  # the likeliest coefficients that were not selected
    near_marginals: Marginals
    draws: dict[str, Floats] | None = None  # (chains, draws) by name
    shapes: dict[str, str] = field(default_factory=dict)  # of each uncertain variable, in words
    warnings: tuple[str, ...] = ()
    completed: dict[int, Floats] = field(default_factory=dict)  # draws of those, (draws, n)

    def placed(self, positions: Indices, size: int) -> Self:
        """Among `size` coefficients, at these rising positions. Any past the end are dropped."""

        def spread(values: Floats) -> Floats:
            result = np.zeros(size)
            result[positions[positions < size]] = values[positions < size]
            return result

        return replace(
            self,
            coef=spread(self.coef),
            mean=spread(self.mean),
            inclusion=spread(self.inclusion),
            forced=spread(self.forced),
            scale=spread(self.scale),
            sets=[replace(one, columns=positions[one.columns]) for one in self.sets],
            confounders=positions[self.confounders],
            near=positions[self.near],
            reselect=lambda rows, seed: positions[self.reselect(rows, seed)],
        )
