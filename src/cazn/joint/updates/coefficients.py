"""A regression's coefficients, for any family.

The likelihood is expanded about an anchor that is fixed after warm-up. That normal law only
proposes, and the true likelihood accepts, so the draws are exact however poor the expansion is. An
elliptical slice (Murray, Adams and MacKay, 2010) keeps them moving where proposals fail.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from cazn.arrays import Floats, Mask
from cazn.joint.outcomes.outcome import Outcome
from cazn.joint.updates.normal import Normal, overrelaxed
from cazn.joint.updates.products import combine

_MODE_FINDING_WINDOWS = 4  # of warm-up, in which the anchor follows the mode
_REACHES = (4.0, 1.0, 0.3, 0.3)
_SLICE_EVERY, _MOST_SHRINKS = 8, 60


@dataclass(frozen=True, eq=False)
class Target:
    """η = offset + β @ design, and a normal prior with this precision and shift."""

    outcome: Outcome
    design: Floats  # (m, n)
    offset: Floats | float
    precision: Floats  # (m, m)
    shift: Floats | float = 0.0

    def eta(self, coef: Floats) -> Floats:
        return combine(coef, self.design) + self.offset

    def log_posterior(self, coef: Floats) -> float:
        prior = coef @ (self.shift - self.precision @ coef / 2)
        return self.outcome.log_likelihood(self.eta(coef)) + float(prior)


class ModelProposal(Protocol):
    def propose(
        self, precision: Floats, shift: Floats, reach: float, rng: np.random.Generator
    ) -> Mask:
        """Columns from `reach` steps a term, reversible under this normal likelihood and prior."""

    def accept(self) -> None: ...


class _Subset:
    """The expansion's posterior when only some columns have coefficients."""

    def __init__(self, precision: Floats, shift: Floats, active: Mask) -> None:
        self.active, self._columns = active, active.nonzero()[0]
        self._normal = Normal(precision.take(self._columns, 0).take(self._columns, 1))
        self._mean = self._normal.whiten(shift[self._columns])

    def place(self, noise: Floats) -> Floats:
        coef = np.zeros(len(noise))
        coef[self._columns] = self._normal.place(self._mean + noise[self._columns])
        return coef

    def noise_of(self, coef: Floats) -> Floats:
        return self._normal.standardise(coef[self._columns]) - self._mean


class Coefficients:
    coef: Floats
    _anchor: Floats

    def __init__(self, active: Mask) -> None:
        self.active, self.coef = active, np.zeros(len(active))
        self._anchor, self._sum = np.zeros((2, len(active)))
        self._draws_counted = self._refused = self._turn = self._windows = 0
        self._poor_expansion = True  # the expansion is poor, so every sweep takes a slice

    def draw(
        self, target: Target, rng: np.random.Generator, selection: ModelProposal | None
    ) -> None:
        if self._windows < _MODE_FINDING_WINDOWS and not target.outcome.normal:
            if selection:
                # Unchecked, since a strong effect's first guess may overshoot and never be taken.
                self.active = selection.propose(*self._expand(target), _REACHES[0], rng)
                selection.accept()
            self.newton_step(target)
        precision, shift = self._expand(target)
        subset, noise = _Subset(precision, shift, self.active), rng.standard_normal(len(shift))

        def excess(coef: Floats) -> float:
            """The true log posterior less its expansion."""
            if target.outcome.normal:
                return 0.0
            return target.log_posterior(coef) - float(coef @ (shift - precision @ coef / 2))

        noise[self.active], level = subset.noise_of(self.coef), excess(self.coef)
        # A poor expansion gets a long jump between models refused, so short ones are tried too.
        for reach in _REACHES[: 1 if target.outcome.normal else None] if selection else ():
            assert selection is not None
            if ((active := selection.propose(precision, shift, reach, rng)) != subset.active).any():
                # The columns that stay keep their noise, so most of the expansion's error cancels.
                other = _Subset(precision, shift, active)
                proposed = excess(other.place(noise))
                if not proposed - level > -rng.standard_exponential():
                    continue
                subset, level = other, proposed
            selection.accept()
        self.coef = subset.place(overrelaxed(noise, rng))
        if not excess(self.coef) - level > -rng.standard_exponential():
            self.coef, self._refused = subset.place(noise), self._refused + 1
        self._turn += 1
        if not target.outcome.normal and (self._poor_expansion or not self._turn % _SLICE_EVERY):
            noise[subset.active] = subset.noise_of(self.coef)
            self.coef = _slice(subset, noise, excess, excess(self.coef), rng)
        self.active = subset.active
        self._sum += self.coef
        self._draws_counted += 1

    def newton_step(self, target: Target) -> None:
        """Move the anchor, and the coefficients with it, by a damped Newton step."""
        self._anchor = self._anchor * self.active
        mode = _Subset(*self._expand(target), self.active).place(np.zeros(len(self.coef)))
        step, before = mode - self._anchor, target.log_posterior(self._anchor)
        for _ in range(30):
            if target.log_posterior(self._anchor + step) >= before - 1e-9:
                self._anchor = self._anchor + step
                break
            step /= 2
        self.coef = self._anchor

    def tune(self) -> None:
        if self._draws_counted:
            self._anchor, self._poor_expansion = (
                self._sum / self._draws_counted,
                self._refused > self._draws_counted / 3,
            )
        self._refused = 0
        self._sum, self._draws_counted, self._windows = (
            np.zeros(len(self.coef)),
            0,
            self._windows + 1,
        )

    def _expand(self, target: Target) -> tuple[Floats, Floats]:
        gradient, information = target.outcome.expand(target.eta(self._anchor), target.design)
        return information + target.precision, gradient + information @ self._anchor + target.shift


def _slice(
    subset: _Subset,
    noise: Floats,
    excess: Callable[[Floats], float],
    level: float,
    rng: np.random.Generator,
) -> Floats:
    other, level = rng.standard_normal(len(noise)), level - rng.standard_exponential()
    angle = 2 * math.pi * rng.random()
    low, high = angle - 2 * math.pi, angle
    for _ in range(_MOST_SHRINKS):
        coef = subset.place(noise * math.cos(angle) + other * math.sin(angle))
        if excess(coef) > level:
            return coef
        low, high = (angle, high) if angle < 0 else (low, angle)
        angle = low + (high - low) * rng.random()
    return subset.place(noise)
