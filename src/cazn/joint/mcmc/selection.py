"""The state of the spike-and-slab prior: which terms have a large effect, and the variances.

Heredity is strong (Chipman, 1996): a term is in if its indicator is on, or that of a term which
contains it. The prior of `model/priors.py` counts every term that is in, or an interaction would be
a cheap way to have both of its main effects. The indicator of a term that is in anyway is a fair
coin.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from cazn.arrays import Floats, Mask
from cazn.formula.term import Term, lower_terms, starts_of
from cazn.joint.mcmc.jumps import JumpProposal, log_inverse_gamma
from cazn.joint.mcmc.search import log_prior_of, search
from cazn.joint.mcmc.small_effects import (
    draw_level,
    integrate_out,
    log_bayes_factors,
    log_evidence,
    refined,
)
from cazn.joint.model.priors import (
    CoefficientPrior,
    draw_slab,
    inclusion_log_odds,
    small_effect_grid,
    small_effect_log_prior,
)
from cazn.joint.updates.coefficients import Submodel

# These three tune the proposals, and have no bearing on the posterior.
_PARTNERS = 3  # the most correlated terms, whose indicators may be flipped with a term's own
_REACHES = (4.0, 1.0, 0.3, 0.3)  # steps a term; if a long jump is refused, a short one may not be
_MANY_COLUMNS, _MOST_OFTEN = 40, 0.4  # h is drawn in a share of sweeps that grows with the columns


class _State(NamedTuple):
    on: Mask
    level: int  # h's place on its grid
    slab: float


class Selection:
    """The design's first `leading` columns, and the `forced` terms, are always in.

    Each chain has a shallow copy. Until `lay_grid`, there are no small effects.
    """

    levels: Floats  # the grid of h

    def __init__(
        self,
        terms: Sequence[Term],
        prior: CoefficientPrior,
        forced: Mask,
        unlisted: int,
        design: Floats,
        leading: int,
        balanced: Mask,
    ) -> None:
        self._wide = prior.wide_variances(np.append(np.zeros(leading, bool), balanced))
        self._starts, self._leading, self._prior = starts_of(terms) + leading, leading, prior
        self._owner = np.append(
            [0] * leading, np.arange(len(terms)).repeat(np.diff(self._starts))
        ).astype(np.intp)
        self._heredity = np.eye(len(terms), dtype=bool)
        for place, lower in enumerate(lower_terms(terms)):
            self._heredity[place, lower] = True
        self.forced: Mask = self._heredity[forced].sum(axis=0) > 0
        self._free = free = np.flatnonzero(~self.forced)
        self._free_columns = self.columns(~self.forced, leading=False)
        self.searched = len(free) + unlisted
        self._log_odds = inclusion_log_odds(self.searched, len(free))
        self._log_prior = np.cumsum([0.0, *self._log_odds])
        # The terms likeliest to stand in for each, or to matter only beside it.
        firsts = design[self._starts[free]]
        likeness = np.abs(firsts @ firsts.T) - np.diag(np.full(len(free), np.inf))
        self._partners = free[np.argsort(-likeness, axis=1, kind="stable")[:, :_PARTNERS]]
        self.on, self.slab = np.zeros(len(terms), bool), prior.slab_scale
        self._stated_slab = self.slab  # the g of `prior_precision`, which holds for a whole sweep
        self._largest_slab, self._first_level = prior.largest_slab, 0.0
        self.levels, self.level, self._resolvable = np.zeros(1), 0, 0.0
        self._level_chance = min(self._free_columns.sum() / _MANY_COLUMNS, _MOST_OFTEN)
        self._proposed = _State(self.on, self.level, self.slab)
        self._likelihood: tuple[Floats, Floats] = (
            np.zeros((len(design),) * 2),
            np.zeros(len(design)),
        )

    def start(self, on: Mask, slab: float, level: float) -> None:
        """`level`, from 0 to 1, is where on its grid h will start."""
        self.on, self.slab, self._first_level = on & ~self.forced, slab, level
        self._stated_slab, self._largest_slab = slab, max(self._largest_slab, slab)

    @property
    def searches(self) -> bool:
        return bool(self._free.size)

    @property
    def prior_precision(self) -> Floats:
        """Of each coefficient, if its term is in and there are no small effects."""
        return self._ridge(self._stated_slab)

    def included(self, on: Mask | None = None) -> Mask:
        if not self.searches:
            return self.forced
        return self.forced | self._heredity[self.on if on is None else on].any(axis=0)

    def columns(self, terms: Mask, leading: bool = True) -> Mask:
        found = terms[self._owner]
        found[: self._leading] = leading
        return found

    def current(self) -> Submodel:
        return self._submodel(_State(self.on, self.level, self.slab))

    def proposals(
        self, precision: Floats, shift: Floats, checked: bool, rng: np.random.Generator
    ) -> Iterator[Submodel]:
        free = self._free_columns
        self._likelihood = information, _ = precision - np.diag(self.prior_precision), shift
        if len(self.levels) > 1 and rng.random() < self._level_chance:
            yield from self.jump(rng)
            left, pull = integrate_out(
                information, shift, self.columns(self.included()), self._ridge(self.slab)
            )
            level = draw_level(self.levels, left[free][:, free], pull[free], rng)
            if level != self.level:
                yield self._propose(_State(self.on, level, self.slab))
        if small := self.levels[self.level]:
            information, shift = integrate_out(information, shift, free, free / small)
        precision = information + np.diag(ridge := self._ridge(self.slab))
        size = len(shift)
        bordered = np.zeros((size + 1, size + 1))
        bordered[:size, :size], bordered[size, :size], bordered[:size, size] = (
            precision,
            shift,
            shift,
        )
        prior = self._starts, self._heredity, self._free, self._partners, self._log_prior
        for reach in _REACHES if checked else _REACHES[:1]:
            on, cover = self.on.copy(), self._heredity[self.on].sum(axis=0) + self.forced
            uniforms = rng.random((math.ceil(reach * len(self._free)), 4))
            search(bordered.copy(), ridge, prior, on, cover, uniforms)
            if on.tobytes() != self.on.tobytes():
                yield self._propose(_State(on, self.level, self.slab))

    def jump(self, rng: np.random.Generator) -> Iterator[Submodel]:
        """To or from a high h, which is drawn from its prior, with large effects that suit it."""
        by_level = small_effect_log_prior(len(self.levels))
        level = int(np.argmax(by_level + rng.gumbel(size=len(by_level))))
        if level == self.level or self.levels[[level, self.level]].max() <= self._resolvable:
            return
        free = self._free_columns
        left, pull = integrate_out(*self._likelihood, ~free, self.prior_precision)
        proposal = JumpProposal(
            information=left[free][:, free],
            shift=pull[free],
            owner=np.searchsorted(self._free, self._owner[free]),
            log_odds=self._log_odds,
            slab_scale=self._prior.slab_scale,
        )
        on = self.on.copy()
        on[self._free] = rng.random(len(self._free)) < proposal.chances(self.levels[level])
        shape, scale = proposal.slab_distribution(self.included(on)[self._free])
        state = _State(on, level, scale / rng.standard_gamma(shape))
        if state.slab <= self._largest_slab:
            gain = self._log_weight(state, proposal)
            gain -= self._log_weight(_State(self.on, self.level, self.slab), proposal)
            if gain > -rng.standard_exponential():
                yield self._propose(state)

    def accept(self) -> None:
        self.on, self.level, self.slab = self._proposed

    def draw_variances(self, coef: Floats, rng: np.random.Generator) -> None:
        """Gibbs draws of g, and of h if it is not 0, given each effect's large and small parts."""
        effects, inside = (
            coef[self._free_columns],
            self.columns(self.included())[self._free_columns],
        )
        large = effects[inside]
        if small := self.levels[self.level]:
            share = self.slab / (self.slab + small)
            large = rng.normal(share * large, (share * small) ** 0.5)
            effects[inside] -= large
            levels = self.levels[1:]
            log_density = -(effects @ effects / levels + len(effects) * np.log(levels)) / 2
            self.level = 1 + int(np.argmax(log_density + rng.gumbel(size=len(levels))))
        if (slab := draw_slab(large, self._prior, rng)) <= self._largest_slab:
            self.slab = slab
        self._stated_slab = self.slab

    def detectable(self, rng: np.random.Generator) -> Mask:
        """The terms that are in and, where the small effects are big enough to be told apart, each
        other one with the chance that its effect would give it as a large one."""
        included, small = self.included(), self.levels[self.level]
        if small <= self._resolvable:
            return included
        information, shift = self._likelihood
        prior = self.prior_precision + self.current().added_precision
        covariance = np.linalg.inv(information + np.diag(prior))
        owner = self._owner[own := slice(self._leading, None)]
        log_odds = log_bayes_factors((covariance @ shift)[own], covariance[own, own], owner, small)
        log_odds += self._log_odds[included[self._free].sum()]
        return self.included(included | (log_odds > rng.logistic(size=len(included))))

    def spectrum(self) -> Floats:
        """Of the latest information on the coefficients that may have a small effect."""
        free = self._free_columns & self._prior.small_effects
        return np.linalg.eigvalsh(self._likelihood[0][free][:, free])

    def lay_grid(self, spectrum: Floats) -> None:
        """In warm-up only, and from one spectrum for all chains."""
        place = self.level / (len(self.levels) - 1) if len(self.levels) > 1 else self._first_level
        self.levels, self._resolvable = refined(*small_effect_grid(spectrum, len(spectrum)))
        self.level = round(place * (len(self.levels) - 1))

    def _log_weight(self, state: _State, proposal: JumpProposal) -> float:
        """Its posterior density over that of a jump to it, in which h's prior cancels."""
        free, model = self._free, self._submodel(state)
        cover = self._heredity[state.on].sum(axis=0) + self.forced
        chances = proposal.chances(self.levels[state.level])
        precision = self.prior_precision + model.added_precision
        return (
            log_evidence(*self._likelihood, model.active, precision)
            + log_prior_of(free, state.on, cover, self._log_prior)
            - float(np.log(np.where(state.on[free], chances, 1 - chances)).sum())
            + log_inverse_gamma(state.slab, 1, self._prior.slab_scale)
            - log_inverse_gamma(state.slab, *proposal.slab_distribution(cover[free] > 0))
        )

    def _ridge(self, slab: float) -> Floats:
        return np.where(self._free_columns, 1 / slab, 1 / self._wide)

    def _propose(self, state: _State) -> Submodel:
        self._proposed = state
        return self._submodel(state)

    def _submodel(self, state: _State) -> Submodel:
        inside, small = self.columns(self.included(state.on)), self.levels[state.level]
        active = inside | self._free_columns if small else inside
        variance = np.where(active, small + state.slab * inside, self._stated_slab)
        return Submodel(active, self._free_columns * (1 / variance - 1 / self._stated_slab))
