"""A binary variable or a category: multinomial logistic on its parents, plus group effects.

Against the first level, each other has an intercept that is N(0, 5²), and slopes that are
N(0, 1.5²) per SD.
"""

from collections.abc import Iterator

import numpy as np

from cazn.arrays import Floats, Indices, Rows
from cazn.data.groups import Groups
from cazn.joint.covariate_models.parameters import DiscreteParameters
from cazn.joint.covariate_models.variable import Regressors
from cazn.joint.error_models.observed import ObservedColumn
from cazn.joint.model.priors import LEVEL_INTERCEPT_SD, LEVEL_SLOPE_SD
from cazn.joint.outcomes.binomial import Binomial, softplus
from cazn.joint.updates.coefficients import Coefficients, Target
from cazn.joint.updates.intercepts import Intercepts
from cazn.joint.updates.move import CovariateModel, Move, Start, Uniforms
from cazn.joint.updates.products import combine

_MOST_MOVES = 3  # a sweep; a cap on cost, with no bearing on the posterior


class DiscreteModel(CovariateModel):
    def __init__(
        self,
        column: int,
        levels: Floats,
        observed: ObservedColumn,
        regressors: Regressors,
        groups: Groups | None,
        start: Start,
    ) -> None:
        self._column, self._levels, self._regressors = column, levels, regressors
        self.reads, unknown, others = regressors.parents, observed.unknown, range(len(levels) - 1)
        self._rows: Rows = slice(None) if unknown.all() else np.flatnonzero(unknown)
        self._codes = _first_guess(levels, observed, start)
        self.initial = np.where(unknown, levels[self._codes], observed.read)
        self._eta = np.zeros((len(levels), len(unknown)))
        self._coefficients = [Coefficients(np.ones(1 + len(regressors), bool)) for _ in others]
        self._intercepts = [Intercepts(groups) for _ in others] if groups else []
        self._precision = np.diag([LEVEL_INTERCEPT_SD**-2, *[LEVEL_SLOPE_SD**-2] * len(regressors)])
        self._coef: Floats = np.zeros((len(levels), 1 + len(regressors)))

    def moves(self, rng: Uniforms) -> Iterator[Move]:
        """To another level, at random, which mixes faster than a draw that may stay (Liu, 1996)."""
        count, rows = len(self._levels), self._rows
        for _ in range(min(count - 1, _MOST_MOVES)):
            before, eta = self._codes[rows], self._eta[:, rows]
            # One in ten stays, or a cell that nothing informs would only alternate.
            steps = np.ceil((rng.random(len(before)) - 0.1) / 0.9 * (count - 1)).clip(0)
            after = (before + steps.astype(np.intp)) % count
            ratio = _pick(eta, after) - _pick(eta, before)
            yield (move := Move(self._column, rows, self._levels[after], ratio))
            move.write(self._codes, after)

    def log_ratio(self, move: Move) -> Floats:
        slopes = self._coef[:, 1:][:, self._regressors.slots[move.column]]
        eta, self._change = self._eta[:, move.rows], np.dot(slopes, move.shift)
        own = _pick(self._change, self._codes[move.rows])
        return own + _log_sum(eta) - _log_sum(eta + self._change)

    def commit(self, move: Move) -> None:
        move.add(self._eta, self._change)
        del self._change

    def draw(self, rng: np.random.Generator) -> None:
        """Level by level: given the others, each is a logistic regression with an offset."""
        design = self._regressors.after(np.ones((1, len(self._codes))))
        for level, coefficients in enumerate(self._coefficients, 1):
            offset = -_log_sum(np.delete(self._eta, level, axis=0))
            outcome = Binomial((self._codes == level) * 1.0)
            outcome.weight = self._regressors.weight
            target = Target(outcome, design, offset, self._precision)
            if self._intercepts:
                intercepts = self._intercepts[level - 1]
                intercepts.draw_coefficients(coefficients, target, rng)
                intercepts.draw(outcome, target.eta(coefficients.coef), rng)
                self._eta[level] = combine(coefficients.coef, design) + intercepts.by_row()
            else:
                coefficients.draw(target, rng, None)
                self._eta[level] = combine(coefficients.coef, design)
            self._coef[level] = coefficients.coef

    def tune(self) -> None:
        for part in (*self._coefficients, *self._intercepts):
            part.tune()  # type: ignore[attr-defined]

    def parameters(self) -> DiscreteParameters:
        return DiscreteParameters(self._coef.copy())

    def linear_part(self) -> Floats:
        return self._eta

    def restore(self, parameters: DiscreteParameters) -> None:
        self._coef = parameters.coefficients
        self._eta = self._coef @ self._regressors.after(np.ones((1, len(self._codes))))


def _first_guess(levels: Floats, observed: ObservedColumn, start: Start) -> Indices:
    codes = np.searchsorted((levels[1:] + levels[:-1]) / 2, observed.read).clip(0, len(levels) - 1)
    if observed.misreading:
        codes = observed.misreading.chances.argmax(axis=0)[codes]
    missing = np.isnan(observed.read)
    uniform = start.rng.random(int(missing.sum())) ** 2.0**start.side
    # New rows must start alike whatever their batch, so only a fit uses the levels' shares.
    counts = np.bincount(codes[~missing], minlength=len(levels)) * (start.copies == 1) + 1
    codes[missing] = np.searchsorted(np.cumsum(counts)[:-1] / counts.sum(), uniform)
    return codes


def _pick(table: Floats, codes: Indices) -> Floats:
    return table[1] * codes if len(table) == 2 else table[codes, np.arange(len(codes))]


def _log_sum(eta: Floats) -> Floats | float:
    """ln Σ exp down the levels, of which the first is zero."""
    if len(eta) <= 2:
        return softplus(eta[1]) if len(eta) == 2 else 0.0
    top = eta.max(axis=0)
    return top + np.log(np.exp(eta - top).sum(axis=0))
