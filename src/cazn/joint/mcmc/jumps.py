"""An independence proposal for the inclusion indicators and the slab's variance g together.

It is given h, the variance of the small effects that every term may have. The posterior can have
two modes, one with a few terms in the slab and one with none and a large h. Steps in h, in g or in
one indicator take thousands of sweeps to cross between them. A Metropolis–Hastings step corrects
for this proposal, so nothing here changes the posterior.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from cazn.arrays import Floats, Indices, Mask
from cazn.joint.mcmc.small_effects import log_bayes_factors

_ROUNDS = 3  # in which the chances and the prior odds of their number adjust to each other


@dataclass(frozen=True, eq=False)
class JumpProposal:
    """From the likelihood of the free terms' coefficients, with the others integrated out."""

    information: Floats
    shift: Floats
    owner: Indices  # each coefficient's place among the free terms
    log_odds: Floats  # of one more large effect, by how many there are
    slab_scale: float

    def chances(self, small: float) -> Floats:
        """Roughly, that of a large effect in each term."""
        evidence = self._against_none(self.slab_scale + small)
        evidence -= self._against_none(small) if small else 0.0
        chances = np.zeros(len(evidence))
        for _ in range(_ROUNDS):
            chances = expit(evidence + self.log_odds[round(chances.sum())])
        least = 0.25 / len(chances)  # so that the way back stays open
        return chances.clip(least, 1 - least)

    def slab_distribution(self, included: Mask) -> tuple[float, float]:
        """The shape and scale of g's inverse gamma, were these terms' estimates exact."""
        effects = self._posterior(self.slab_scale)[0][included[self.owner]]
        return 1 + len(effects) / 2, self.slab_scale + float(effects @ effects) / 2

    def _against_none(self, variance: float) -> Floats:
        return log_bayes_factors(*self._posterior(variance), self.owner, variance)

    def _posterior(self, variance: float) -> tuple[Floats, Floats]:
        covariance = np.linalg.inv(self.information + np.eye(len(self.shift)) / variance)
        return covariance @ self.shift, covariance


def log_inverse_gamma(value: float, shape: float, scale: float) -> float:
    return shape * math.log(scale / value) - math.log(value) - scale / value - math.lgamma(shape)
