"""A proposal for one variable's true values, and the interface of the factors that judge it."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, Protocol, TypeAlias

import numpy as np

from cazn.arrays import Floats, Indices, Mask, Rows
from cazn.joint.covariate_models.parameters import Parameters
from cazn.machine.compiled import kernel

Scope: TypeAlias = Literal["row", "group", "column"]  # what is accepted or refused as one


class Uniforms(Protocol):
    def random(self, size: int) -> Any: ...


@dataclass(frozen=True)
class Start:
    rng: Uniforms
    side: float = 0.0  # from −1 to 1: how far a chain starts on the inner or outer side
    copies: int = 1  # as in CellProposal


@dataclass(eq=False)
class Move:
    column: int
    rows: Rows  # all of them, unless the scope is "row"
    values: Floats
    log_ratio: Floats  # of the variable's covariate model, with Hastings' correction
    scope: Scope = "row"
    # The sampler fills these in.
    before: Floats = field(init=False)
    shift_of: Callable[["Move"], Floats] = field(init=False)
    accepted: Mask = field(init=False)

    @cached_property
    def shift(self) -> Floats:
        """(features, rows): the change in what later variables are regressed on."""
        return self.shift_of(self)

    def write(self, target: np.ndarray, proposed: np.ndarray) -> None:
        """Put the accepted rows of `proposed` into `target`, which has every row."""
        taken, places = self._taken
        target[places] = proposed[taken]

    def add(self, target: Floats, change: Floats) -> None:
        """Likewise, along the last axis."""
        _add(
            target.reshape(-1, target.shape[-1]),
            np.ascontiguousarray(np.atleast_2d(change)),
            *self._taken,
        )

    @cached_property
    def _taken(self) -> tuple[Indices, Indices]:
        taken = self.accepted.nonzero()[0]
        return taken, taken if isinstance(self.rows, slice) else self.rows[taken]


@kernel()
def _add(target: Floats, change: Floats, taken: Indices, places: Indices) -> None:
    for j in range(len(target)):
        for k in range(len(taken)):
            target[j, places[k]] += change[j, taken[k]]


class Factor:
    """One factor of the joint distribution."""

    reads: Collection[int] = ()  # the columns whose true values it depends on

    def log_ratio(self, move: Move) -> Floats:
        """For each of the move's rows, the log density after it less that before."""
        raise NotImplementedError

    def confirm(self, move: Move, rng: Uniforms) -> None:
        """Withdraw some of the move's acceptances, if `log_ratio` was only an approximation."""

    def commit(self, move: Move) -> None:
        """Take note of the rows that were accepted, after `log_ratio` of the same move."""

    def draw(self, rng: np.random.Generator) -> None:
        """Update the factor's own parameters."""

    def tune(self) -> None:
        """In warm-up only: fit the proposals to the sweeps since the last call."""

    def record(self) -> dict[str, Any]:
        """What is kept of each sweep."""
        return {}


class CovariateModel(Factor):
    """The factor that is a variable's covariate model. It proposes that variable's moves."""

    initial: Floats  # the values that the chain starts from

    def moves(self, rng: Uniforms) -> Iterator[Move]:
        """Each is judged before the next is asked for."""
        raise NotImplementedError

    def parameters(self) -> Parameters:
        """The current draw, from which the model can be restored for new rows."""
        raise NotImplementedError

    def linear_part(self) -> Floats:
        """(equations, rows): what the parents and the group contribute."""
        raise NotImplementedError

    def restore(self, parameters: Any) -> None:
        raise NotImplementedError
