"""New rows' linear predictors, averaged over their unknown true values.

Each row is copied, and the copies run the sampler's own moves with no outcome. Every row gets the
same evenly spread random numbers, so a prediction repeats, and does not depend on its batch.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cazn.arrays import Floats, Indices
from cazn.joint.exact.chain import Chain
from cazn.joint.linear import Linear
from cazn.joint.normal.flattening import FlatPredictor
from cazn.joint.readings.factors import reading_factors
from cazn.joint.readings.seen import Seen, seen_of
from cazn.joint.terms.term import Term, design_of
from cazn.joint.updates.move import Start
from cazn.joint.variables.choosing import Variables
from cazn.joint.variables.laws import start_laws
from cazn.joint.variables.shapes import Shape
from cazn.joint.variables.variable import Truth, Variable
from cazn.machine.parallel import in_parallel
from cazn.measurement.noise import Noise

_COPIES, _TUNED_AT, _WARM_UP, _KEPT = 64, (2, 4, 7, 10), 12, 12
_COMPONENTS = 16  # that a row's draws are summarised by
_CELLS_AT_ONCE = 2**18
_STACKED_ROWS, _FITTING_SWEEPS = 16_000, 40


@dataclass(frozen=True, eq=False)
class ExactPredictor:
    variables: tuple[Variable, ...]
    laws: tuple[dict[str, Floats], ...]  # each variable's parameters
    noise: Noise  # of the variables, in their order
    terms: tuple[Term, ...]
    coef: Floats  # the posterior mean
    intercept: float
    group_variance: float = 0.0  # which a row of a new group has besides
    rest: FlatPredictor | None = None  # the effects of the terms that a shortlist left out

    @property
    def columns(self) -> Indices:
        own = [variable.column for variable in self.variables]
        return np.union1d(own, self.rest.columns if self.rest else own)

    def linear(
        self, Z: Floats, cell_sd: Floats | None = None, side: Any = None, *, spread: bool = True
    ) -> Linear:
        def cut(columns: Any) -> list[Any]:
            places = np.searchsorted(self.columns, columns)
            return [None if cells is None else cells[:, places] for cells in (Z, cell_sd, side)]

        cells, sd, sides = cut([variable.column for variable in self.variables])
        noise = self.noise
        if sd is not None:
            noise = replace(noise, variance=np.where(np.isnan(sd), noise.variance, sd**2))
        sides = np.zeros(cells.shape, np.int8) if sides is None else sides
        shown = self._shown(cells, noise, sides)
        unknown = np.flatnonzero(np.any([seen.unknown for seen in shown.values()], axis=0))
        means, variances = np.zeros((2, _COMPONENTS if unknown.size else 1, len(Z)))
        means += self.coef @ design_of(self.terms, {j: seen.read for j, seen in shown.items()})

        def task(rows: Indices) -> None:
            copies = rows.repeat(_COPIES)
            draws = self._draws(cells[copies], noise.rows(copies), sides[copies])
            ranked = np.sort(draws.reshape(len(rows), -1)).reshape(len(rows), _COMPONENTS, -1)
            means[:, rows], variances[:, rows] = ranked.mean(axis=2).T, ranked.var(axis=2).T

        step = max(_CELLS_AT_ONCE // _COPIES // len(self.variables), 64)
        in_parallel(task, [unknown[first : first + step] for first in range(0, len(unknown), step)])
        if self.rest:
            rest = self.rest.linear(*cut(self.rest.columns), spread=spread)
            means, variances = means + rest.means, variances + rest.variances
        return Linear(means + self.intercept, variances + self.group_variance)

    def _shown(self, cells: Floats, noise: Noise, sides: Any) -> dict[int, Seen]:
        shown = {}
        for k, variable in enumerate(self.variables):
            seen = seen_of(cells[:, k], noise.columns(np.array([k])), sides[:, k])
            shown[variable.column] = _as_modelled(seen, variable)
        return shown

    @np.errstate(all="ignore")
    def _draws(self, cells: Floats, noise: Noise, sides: Any) -> Floats:
        shown = self._shown(cells, noise, sides)
        moving = {j for j, seen in shown.items() if seen.unknown.any()}
        modelled = [v for v in self.variables if moving & {v.column, *v.parents}]
        own = {variable.column: shown.pop(variable.column) for variable in modelled}
        truth = Truth(self.variables, {j: seen.read for j, seen in shown.items()}, None, modelled)
        starts = {j: Start(_Stratified(j), copies=_COPIES) for j in own}
        laws = start_laws(modelled, own, truth, starts)
        place = {variable.column: k for k, variable in enumerate(self.variables)}
        for column, law in laws.items():
            law.restore(self.laws[place[column]])
        chain, draws = Chain(truth, laws, reading_factors(own, noise, place, truth.values)), []
        for sweep in range(1, _WARM_UP + _KEPT + 1):
            for column in laws:
                chain.move(column, starts[column].rng)
            if sweep in _TUNED_AT:
                chain.tune()
            if sweep > _WARM_UP:
                draws.append(self.coef @ design_of(self.terms, truth.values))
        return np.column_stack(draws)


class _Stratified:
    """The same shuffled quantiles for the copies of every row."""

    def __init__(self, seed: int) -> None:
        self._rng = np.random.default_rng(seed)

    def random(self, size: int) -> Floats:
        quantiles = (self._rng.permutation(_COPIES) + self._rng.random(_COPIES)) / _COPIES
        return np.tile(quantiles, size // _COPIES)


def _as_modelled(seen: Seen, variable: Variable) -> Seen:
    kind = variable.kind
    if isinstance(kind, Shape):
        return seen if kind.floor is None else seen.piled_at(kind.floor)
    if variable.features.indicators is None and not seen.misreading:
        return replace(seen, side=0 * seen.side, noisy=np.zeros_like(seen.noisy), error=None)
    return replace(seen, read=np.where(np.isin(seen.read, kind), seen.read, np.nan))


@np.errstate(all="ignore")
def laws_for_new_rows(
    variables: Variables, snapshots: Sequence[dict[int, Floats]]
) -> tuple[dict[str, Floats], ...]:
    """Each variable's law for a row of a new group, fitted to the stacked completed tables."""
    tables = [variables.known | snapshot for snapshot in snapshots]
    step = sum(len(next(iter(table.values()))) for table in tables) // _STACKED_ROWS
    step = min(max(step, 1), len(tables))
    stacked = {j: np.concatenate([table[j] for table in tables[::step]]) for j in tables[0]}
    rng, found = np.random.default_rng(0), []
    for variable in variables.ordered:
        values, column = stacked[variable.column], variable.column
        none = np.zeros(len(values), bool)
        seen = _as_modelled(Seen(values, none.astype(np.int8), none), variable)
        truth = Truth(
            variables.ordered, {j: stacked[j] for j in variable.parents}, None, [variable]
        )
        laws = start_laws([variable], {column: seen}, truth, {column: Start(rng)})
        factors = reading_factors({column: seen}, Noise.none(1), {column: 0}, truth.values)
        chain, kind = Chain(truth, laws, factors), variable.kind
        simple = isinstance(kind, Shape) and not (kind.bends or seen.side.any())
        chain.start(rng)
        for _ in range(2 if simple else _FITTING_SWEEPS if isinstance(kind, Shape) else 8):
            chain.sweep(rng)
        found.append(laws[column].parameters())
    return tuple(found)
