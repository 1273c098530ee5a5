"""The outcome's factor: y given terms that are computed from the chain's true values."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from typing import Any

import numpy as np

from cazn.arrays import Floats
from cazn.formula.scaling import Scaling
from cazn.formula.term import Term, design_of, starts_of
from cazn.joint.covariate_models.variable import LatentState
from cazn.joint.mcmc.selection import Selection
from cazn.joint.mcmc.survey_weights import sweep_sums
from cazn.joint.outcomes.outcome import Outcome
from cazn.joint.updates.coefficients import Coefficients, Target
from cazn.joint.updates.intercepts import Intercepts
from cazn.joint.updates.move import Factor, Move, Uniforms
from cazn.joint.updates.products import combine


@dataclass(frozen=True, eq=False)
class Equation:
    """η = offset + intercept + β · scaling(terms). All chains share it."""

    outcome: Outcome
    terms: Sequence[Term]
    scaling: Scaling
    intercept: bool
    offset: Floats | float
    random_intercepts: bool = True  # if the rows have groups

    def design(self, values: Any) -> Floats:
        return self.scaled(design_of(self.terms, values))

    def scaled(self, raw: Floats) -> Floats:
        design = np.ones((self.intercept + len(raw), raw.shape[1]))
        centred = raw - self.scaling.centre[:, None]
        np.matmul(self.scaling.basis, centred, out=design[int(self.intercept) :])
        return design


class Regression(Factor):
    _density: Floats | None  # each row's at `eta`, once a move has needed it

    def __init__(
        self,
        equation: Equation,
        selection: Selection,
        latent: LatentState,
        moving: set[int],
    ) -> None:
        self.outcome, self._equation, self._latent = copy(equation.outcome), equation, latent
        self.selection, self._included = selection, selection.included()
        self._coefficients = Coefficients(selection.current().active)
        self._intercepts = (
            Intercepts(latent.groups) if latent.groups and equation.random_intercepts else None
        )
        starts, self._using = starts_of(equation.terms).tolist(), dict[int, list[Any]]()
        for place, term in enumerate(equation.terms):
            for column in term.columns & moving:
                slot = slice(starts[place], starts[place + 1])
                self._using.setdefault(column, []).append((term, slot))
        self.eta: Floats = np.zeros(len(self.outcome.y)) + equation.offset
        self.reads = list(self._using)
        self._changing = {
            slot.start: (term, slot) for own in self._using.values() for term, slot in own
        }
        self._raw = design_of(equation.terms, latent.values)
        self._design = equation.scaled(self._raw)

    def log_ratio(self, move: Move) -> Floats:
        rows, values, self._change = move.rows, self._latent.values, None
        for term, slot in self._using[move.column]:
            if (coef := self._coef[slot]).any():
                own = {j: values[j][rows] for j in term.columns if j != move.column}
                change = term(own | {move.column: move.values}) - term(
                    own | {move.column: move.before}
                )
                change = combine(coef, change)
                self._change = change if self._change is None else self._change + change
            elif not term.is_column:  # a term that is out must still have a value
                own = {j: values[j][rows] for j in term.columns} | {move.column: move.values}
                change = 0 * term(own)[0]
                self._change = change if self._change is None else self._change + change
        if self._change is None:
            return np.zeros(len(move.values))
        ratio: Floats | float = 0.0
        if move.scope == "group" and (intercepts := self._intercepts):
            # The group's intercept gives way, or it would pin a value that the group shares.
            self._given, groups = intercepts.absorbed(self._change), intercepts.groups
            self._change -= self._given[groups.codes]
            prior = self._given * (intercepts.values - self._given / 2) / intercepts.variance
            ratio = (prior / groups.sizes)[groups.codes]
        if self._density is None:
            self._density = self.outcome.log_density(self.eta)
        self._proposed = self.outcome.log_density(self.eta[rows] + self._change, rows)
        return self._proposed - self._density[rows] + ratio

    def confirm(self, move: Move, rng: Uniforms) -> None:
        if self._change is None or not self.outcome.approximate:
            return
        after, units = self.eta.copy(), np.arange(len(self.eta)) * (move.scope == "row")
        after[move.rows] += np.where(move.accepted, self._change, 0.0)
        if move.scope == "group" and self._latent.groups:
            units = self._latent.groups.codes
        move.accepted = move.accepted & self.outcome.confirm(self.eta, after, units, rng)[move.rows]

    def commit(self, move: Move) -> None:
        if self._change is None or self._density is None:
            return
        move.add(self.eta, self._change)
        move.write(self._density, self._proposed)
        if move.scope == "group" and (intercepts := self._intercepts):
            taken = move.accepted[intercepts.groups.first]
            intercepts.values = intercepts.values - np.where(taken, self._given, 0.0)

    def draw(self, rng: np.random.Generator) -> None:
        equation, coefficients, intercepts = self._equation, self._coefficients, self._intercepts
        for term, slot in self._changing.values():
            self._raw[slot] = term(self._latent.values)
        design = equation.scaled(self._raw) if self._changing else self._design
        prior = self.selection.prior_precision
        target = Target(self.outcome, design, equation.offset, np.diag(prior))
        selection = self.selection if self.selection.searches else None
        self.outcome.augment(self.eta, rng)
        if intercepts:
            intercepts.draw_coefficients(coefficients, target, rng, selection)
        else:
            coefficients.draw(target, rng, selection)
        self.eta = rest = target.eta(coefficients.coef)
        self.outcome.draw(rest + intercepts.by_row() if intercepts else rest, rng)
        if intercepts:
            intercepts.draw(self.outcome, rest, rng)
            self.eta = rest + intercepts.by_row()
        if selection:
            selection.draw_variances(coefficients.coef, rng)
            self._included = selection.detectable(rng)
        self._coef: Floats = coefficients.coef[int(equation.intercept) :] @ equation.scaling.basis
        self._density, self._design = None, design

    def tune(self) -> None:
        self.outcome.tune()
        self._coefficients.tune()
        if self._intercepts:
            self._intercepts.tune()

    def record(self) -> dict[str, Any]:
        """In the user's units. The intercept is that where each term is at its scaling's centre."""
        outcome, unit = self.outcome, self.outcome.unit
        intercept = float(self._coefficients.coef[0]) if self._equation.intercept else 0.0
        found = {"coef": self._coef * unit, "intercept": outcome.origin + intercept * unit}
        found["included"] = self._included
        if self._intercepts:
            found["group_sd"] = self._intercepts.variance**0.5 * unit
        if outcome.weight is not None:
            found |= sweep_sums(outcome, self.eta, self._design)
            found["working"] = self._coefficients.coef
        return found | outcome.parameters(intercept)
