"""Put the factors together for one table, and start chains on them."""

import math
from copy import copy
from dataclasses import replace

import numpy as np

from cazn.arrays import Floats, Indices, Mask
from cazn.formula.domains import check_defined
from cazn.formula.scaling import scaling_of
from cazn.formula.term import coefficients_of, design_of, starts_of
from cazn.joint.confounders import confounders
from cazn.joint.covariate_models.choosing import choose_variables
from cazn.joint.covariate_models.starting import start_covariate_models
from cazn.joint.covariate_models.variable import LatentState
from cazn.joint.error_models.factors import measurement_factors
from cazn.joint.mcmc.chain import Chain
from cazn.joint.mcmc.regression import Equation, Regression
from cazn.joint.mcmc.selection import Selection
from cazn.joint.mcmc.survey_weights import chain_weights
from cazn.joint.model.data import ModelData
from cazn.joint.updates.coefficients import Coefficients, Target
from cazn.joint.updates.move import CovariateModel, Start

# Every chain starts with a term that is this many standard errors from zero in the fit of all.
_CLEARLY_NONZERO = 5.0


class FactorGraph:
    def __init__(self, data: ModelData) -> None:
        self.data, self.terms, self.variables = data, data.all_terms, choose_variables(data)
        self.weight: Floats | None = None
        values = self._start(Start(np.random.default_rng(0)))[0].values
        check_defined(self.terms, values, data.layout)
        scaling = scaling_of(
            self.terms, design_of(self.terms, values), data.center, data.standardize
        )
        offset = data.offset / data.outcome.unit
        self.equation = Equation(
            data.outcome,
            self.terms,
            scaling,
            data.center,
            offset,
            data.groups is not None,
        )
        design = self.equation.design(values)
        self.confounders = self._confounders(design[int(data.center) :])
        forced = np.isin(range(len(self.terms)), [*data.always, *data.held, *self.confounders])
        self.selection = Selection(
            self.terms, data.spec.prior, forced, data.unlisted, design, int(data.center)
        )
        if data.survey:
            columns, searches = design[int(data.center) :], self.selection.searches
            self.weight = chain_weights(data.survey, data.outcome, columns, searches)
            self.equation = replace(self.equation, outcome=data.outcome.weighted(self.weight))
        self._clearly_nonzero, self._slab = self._initial_estimate(design)

    def chain(self, rng: np.random.Generator, side: float) -> tuple[Chain, Regression]:
        """From −1 to 1, `side` goes from shrunk values and small effects to the opposite."""
        data, (latent, covariate_models) = self.data, self._start(Start(rng, side))
        selection = copy(self.selection)
        share = (side + 1) / 2 * min(len(data.Z) / 5 / len(self.equation.scaling.centre), 1.0)
        on = self._clearly_nonzero | (rng.random(len(self.terms)) < share)
        selection.start(on, self._slab, level=max(-side, 0.0))
        regression = Regression(self.equation, selection, latent, set(covariate_models))
        readings = measurement_factors(
            self.variables.observed_columns, data.noise, data.place, latent.values
        )
        chain = Chain(latent, covariate_models, [*readings, regression], self.periods())
        chain.start(rng)
        return chain, regression

    def periods(self) -> dict[int, int]:
        """Among several variables, one with few unknown values holds the others back little."""
        observed_columns = self.variables.observed_columns
        shares = {
            column: float(observed.unknown.mean()) for column, observed in observed_columns.items()
        }
        return {
            j: min(math.ceil(0.6 / share), len(observed_columns), 8) for j, share in shares.items()
        }

    def _start(self, start: Start) -> tuple[LatentState, dict[int, CovariateModel]]:
        variables = self.variables
        modelled = [one for one in variables.ordered if one.column in variables.observed_columns]
        latent = LatentState(
            variables.ordered, variables.known, variables.groups, modelled, self.weight
        )
        starts = dict.fromkeys(variables.observed_columns, start)
        return latent, start_covariate_models(modelled, variables.observed_columns, latent, starts)

    def _confounders(self, design: Floats) -> Indices:
        data, starts = self.data, starts_of(self.terms)
        owner = np.repeat(np.arange(len(self.terms)), np.diff(starts))
        free = ~np.isin(owner, [*data.always, *data.held]) & design.any(axis=1)
        always = coefficients_of(self.terms, data.always)
        return np.unique(owner[confounders(design.T, always, free, len(design) + data.unlisted)])

    def _initial_estimate(self, design: Floats) -> tuple[Mask, float]:
        """The terms that stand out when all are fitted unshrunk, and a slab that holds them.

        Nearly collinear terms, such as a year and its square, may have huge effects that almost
        cancel. Neither helps alone, so a chain that started without them might never find them.
        """
        (m, n), outcome = design.shape, copy(self.equation.outcome)
        if not self.selection.searches or 5 * m > n:
            return np.zeros(len(self.terms), bool), self.data.spec.prior.slab_scale
        target = Target(outcome, design, self.equation.offset, 1e-10 * np.eye(m))
        fit = Coefficients(np.ones(m, bool))
        for _ in range(8):
            fit.newton_step(target)
        information = outcome.expand(target.eta(fit.coef), design)[1] + target.precision
        variance = np.diag(np.linalg.pinv(information, 1e-14, hermitian=True))
        evident = (fit.coef**2 > _CLEARLY_NONZERO**2 * variance) & (variance > 0)
        evident &= self.selection.columns(~self.selection.forced, False)
        slab = max(
            float(np.mean(fit.coef[evident] ** 2)) if evident.any() else 0,
            self.data.spec.prior.slab_scale,
        )
        starts = starts_of(self.terms)[:-1] + self.data.center
        return np.logical_or.reduceat(evident, starts), slab
