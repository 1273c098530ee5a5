"""A normal random intercept for each group, whose SD is half-normal, for any family."""

from dataclasses import replace

import numpy as np

from cazn.arrays import Floats
from cazn.data.groups import Groups
from cazn.joint.model.priors import RANDOM_INTERCEPT_SD
from cazn.joint.outcomes.outcome import Outcome
from cazn.joint.updates.coefficients import Coefficients, ModelProposal, Target
from cazn.joint.updates.variance import draw_variance, slice_sd

_LONGEST_STEP = 2.0  # of Newton's, which overshoots far from the mode
_LEAST_PRECISION = 0.1  # of a proposal, where the prior is flat and the likelihood nearly so


class Intercepts:
    def __init__(self, groups: Groups) -> None:
        self.groups, self.variance = groups, 0.25
        self.values: Floats = np.zeros(len(groups))
        self._weight: Floats = np.full(len(groups.codes), 0.25)
        self._latest_weight = self._weight

    def by_row(self) -> Floats:
        return self.values[self.groups.codes]

    def draw_coefficients(
        self,
        coefficients: Coefficients,
        target: Target,
        rng: np.random.Generator,
        selection: ModelProposal | None = None,
    ) -> None:
        """With each intercept giving way as it would if it were integrated out.

        Held still, the intercepts would pin the effect of any term that varies between groups.
        """
        absorbed, codes = self.absorbed(target.design), self.groups.codes
        held = self.values + coefficients.coef @ absorbed
        sheared = replace(
            target,
            design=target.design - absorbed.take(codes, axis=1),
            offset=target.offset + held[codes],
            precision=target.precision + absorbed @ absorbed.T / self.variance,
            shift=absorbed @ held / self.variance,
        )
        coefficients.draw(sheared, rng, selection)
        self.values = held - coefficients.coef @ absorbed

    def absorbed(self, change: Floats) -> Floats:
        """How much of a change in the rows' η each intercept takes up, along the last axis."""
        information = self.groups.sum(self._weight) + 1 / self.variance
        return self.groups.sum(change * self._weight) / information

    def draw(self, outcome: Outcome, rest: Floats, rng: np.random.Generator) -> None:
        """Given the `rest` of each row's η."""
        groups, before = self.groups, rest + self.by_row()
        values, self._latest_weight = step_intercepts(
            outcome, groups, rest, self.values, self.variance, rng
        )
        kept = outcome.confirm(before, rest + values[groups.codes], groups.codes, rng)
        self.values = np.where(kept[groups.first], values, self.values)
        self.variance = draw_variance(self.values, self.variance, rng, RANDOM_INTERCEPT_SD)

        # Small intercepts and a small variance would hold each other there, so the SD is also drawn
        # with the standardised intercepts fixed (Yu and Meng, 2011).
        sd, own = self.variance**0.5, self.by_row()

        def log_density(proposed: float) -> float:
            fit = outcome.log_density(rest + proposed / sd * own).sum()
            return float(fit - (proposed / RANDOM_INTERCEPT_SD) ** 2 / 2)

        factor = slice_sd(sd, log_density, rng) / sd
        if outcome.confirm(rest + own, rest + factor * own, 0 * groups.codes, rng).all():
            self.values, self.variance = self.values * factor, self.variance * factor**2

    def tune(self) -> None:
        self._weight = self._latest_weight


def step_intercepts(
    outcome: Outcome,
    groups: Groups,
    rest: Floats,
    values: Floats,
    variance: float,
    rng: np.random.Generator,
) -> tuple[Floats, Floats]:
    """A Metropolis step on each, under a normal prior. Returns them, and the rows' information."""
    density, centre, precision, information = newton_proposal(
        outcome, groups, rest, values, variance
    )
    proposed = centre + rng.standard_normal(len(centre)) / np.sqrt(precision)
    gain, back, back_precision, _ = newton_proposal(outcome, groups, rest, proposed, variance)
    gain += _log_normal(values, back, back_precision)
    gain -= density + _log_normal(proposed, centre, precision)
    return np.where(gain > -rng.standard_exponential(len(gain)), proposed, values), information


def newton_proposal(
    outcome: Outcome, groups: Groups, rest: Floats, values: Floats, variance: float
) -> tuple[Floats, ...]:
    """Each group's log posterior, the normal that a step proposes, and the rows' information."""
    eta = rest + values[groups.codes]
    score, weight = outcome.derivatives(eta)
    precision = np.maximum(groups.sum(weight) + 1 / variance, _LEAST_PRECISION)
    step = (groups.sum(score) - values / variance) / precision
    step = step if outcome.normal else np.clip(step, -_LONGEST_STEP, _LONGEST_STEP)
    density = groups.sum(outcome.log_density(eta)) - values**2 / (2 * variance)
    return density, values + step, precision, weight


def _log_normal(value: Floats, mean: Floats, precision: Floats) -> Floats:
    return (np.log(precision) - precision * (value - mean) ** 2) / 2
