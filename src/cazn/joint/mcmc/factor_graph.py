"""Put the factors together for one table, and start chains on them."""

import math
from collections.abc import Mapping
from copy import copy
from dataclasses import replace

import numpy as np

from cazn.arrays import Floats, Indices, Mask
from cazn.formula.domains import check_defined
from cazn.formula.scaling import scaling_of
from cazn.formula.term import coefficients_of, design_of, starts_of
from cazn.joint.confounders import confounders
from cazn.joint.covariate_models.choosing import choose_variables
from cazn.joint.covariate_models.shapes import Shape
from cazn.joint.covariate_models.starting import start_covariate_models
from cazn.joint.covariate_models.variable import LatentState, Variable
from cazn.joint.error_models.factors import error_correlation, measurement_factors
from cazn.joint.error_models.observed import ObservedColumn, observed_column
from cazn.joint.mcmc.chain import Chain, Periods
from cazn.joint.mcmc.mixed import Grouping
from cazn.joint.mcmc.normal_block import NormalBlock, block_members
from cazn.joint.mcmc.regression import Equation, Regression
from cazn.joint.mcmc.selection import Selection
from cazn.joint.mcmc.survey_weights import chain_weights
from cazn.joint.mcmc.variance_function import all_ramps
from cazn.joint.model.data import ModelData
from cazn.joint.uneven_variance import uneven_columns, variance_matters
from cazn.joint.updates.coefficients import Coefficients, Target
from cazn.joint.updates.move import CovariateModel, Start
from cazn.measurement.noise import Noise

# Every chain starts with a term that is this many standard errors from zero in the fit of all.
_CLEARLY_NONZERO = 5.0
# Tuned on `benchmarks/cohorts.py`. They have no bearing on the posterior.
_VALUES_SHARE, _PARAMETERS_SHARE, _FEW_VARIABLES, _LONGEST_PERIOD = 0.25, 0.4, 14, 16
_PILOT_SWEEPS, _PILOT_WINDOW = 30, 10  # by when a completed table has about the right spread


class FactorGraph:
    def __init__(self, data: ModelData, knots: Mapping[int, Floats] | None = None) -> None:
        """Without the `knots` of a variance function, the data say whether one is needed."""
        self.data, self.terms, self.variables = data, data.all_terms, choose_variables(data)
        self.weight: Floats | None = None
        values = self._start(Start(np.random.default_rng(0)), self._read_with(None))[0].values
        shifts = {j: shift * np.isnan(data.Z[:, j]) for j, shift in data.shifts.items()}
        slopes = (term for random, _ in data.groupings for term in random.slopes)
        check_defined([*self.terms, *slopes], values, data.layout)
        scaling = scaling_of(
            self.terms,
            design_of(self.terms, values),
            data.center,
            data.standardize,
            balance=bool(data.spec.prior.indicator_variance),
        )
        self.equation = Equation(
            data.outcome,
            self.terms,
            scaling,
            data.center,
            offset=(data.offset + data.stated_offset) / data.outcome.unit,
            groupings=[
                Grouping(term, groups, term.standardising(term.design(values, len(data.Z))))
                for term, groups in data.groupings
            ],
            shifts=shifts,
        )
        check_defined(self.terms if shifts else (), self.equation.shifted(values), data.layout)
        design = self.equation.design(values)
        self.confounders = self._confounders(design[int(data.center) :])
        forced = np.isin(range(len(self.terms)), [*data.always, *data.held, *self.confounders])
        self.selection = Selection(
            self.terms,
            data.spec.prior,
            forced,
            data.unlisted,
            design,
            int(data.center),
            scaling.balanced,
        )
        if data.survey:
            columns, searches = design[int(data.center) :], self.selection.searches
            self.weight = chain_weights(data.survey, data.outcome, columns, searches)
            self.equation = replace(self.equation, outcome=data.outcome.weighted(self.weight))
        self._clearly_nonzero, self._slab = self._initial_estimate(design)
        if knots is None and variance_matters(data):
            knots = self._variance_knots()
        if knots:
            centres = all_ramps(values, knots).mean(axis=1)
            self.equation = replace(self.equation, knots=knots, ramp_centres=centres)

    def chain(
        self, rng: np.random.Generator, side: float, noise: Noise | None = None
    ) -> tuple[Chain, Regression]:
        """From −1 to 1, `side` goes from shrunk values and small effects to the opposite.

        `noise` is one of the data's alternatives.
        """
        data, observed = self.data, self._read_with(noise)
        latent, covariate_models = self._start(Start(rng, side), observed)
        selection = copy(self.selection)
        share = (side + 1) / 2 * min(len(data.Z) / 5 / len(self.equation.scaling.centre), 1.0)
        on = self._clearly_nonzero | (rng.random(len(self.terms)) < share)
        selection.start(on, self._slab, level=max(-side, 0.0))
        regression = Regression(self.equation, selection, latent, set(covariate_models))
        block = None
        if members := self._block_members():
            block = NormalBlock(members, observed, latent, regression)
            for column in block.models.columns:
                del covariate_models[column], observed[column]
                latent.features.pop(column, None)
        readings = measurement_factors(observed, noise or data.noise, data.place, latent.values)
        chain = Chain(latent, covariate_models, [*readings, regression], self.periods(), block)
        chain.start(rng)
        return chain, regression

    def periods(self) -> dict[int, Periods]:
        """Stale values slow the coefficients by about the share of them that is unknown, and stale
        parameters of their model by about its square. So each is updated about that often."""
        observed_columns = self.variables.observed_columns
        models = sum(
            1 if isinstance(one.kind, Shape) else len(one.kind) - 1
            for one in self.variables.ordered
            if one.column in observed_columns
        )
        shares = {j: float(observed.unknown.mean()) for j, observed in observed_columns.items()}
        # Among many variables, each move has more later ones to consult, and so costs more.
        stale = _VALUES_SHARE * max(len(shares) / _FEW_VARIABLES, 1.0) ** 0.5
        # The block is updated as often as its neediest member.
        block = [one.column for one in self._block_members()]
        shares |= dict.fromkeys(block, max((shares[j] for j in block), default=0.0))
        return {
            j: Periods(
                values=min(math.ceil(stale / share), len(shares), _LONGEST_PERIOD // 2),
                parameters=min(
                    math.ceil(_PARAMETERS_SHARE / share**2), 2 * models, _LONGEST_PERIOD
                ),
            )
            for j, share in shares.items()
        }

    def _block_members(self) -> list[Variable]:
        data, equation, variables = self.data, self.equation, self.variables
        if variables.groups or equation.groupings or self.weight is not None:
            return []
        apart = np.isfinite(data.noise.degrees_of_freedom)
        if (correlation := error_correlation(data.noise)) is not None:
            apart |= correlation.any(axis=0)
        curved = set().union(*(term.columns for term in self.terms if not term.is_column))
        linear = {*data.columns[~apart].tolist()} - curved - {*equation.knots}
        return block_members(variables.ordered, variables.observed_columns, linear)

    def _read_with(self, noise: Noise | None) -> dict[int, ObservedColumn]:
        found = dict(self.variables.observed_columns)
        if noise is None:
            return found
        for j in found:
            own = observed_column(self.data.Z[:, j], noise.columns(np.array([self.data.place[j]])))
            found[j] = replace(found[j], error=own.error, misreading=own.misreading)
        return found

    def _start(
        self, start: Start, observed: Mapping[int, ObservedColumn]
    ) -> tuple[LatentState, dict[int, CovariateModel]]:
        variables = self.variables
        modelled = [one for one in variables.ordered if one.column in observed]
        latent = LatentState(
            variables.ordered, variables.known, variables.groups, modelled, self.weight
        )
        starts = dict.fromkeys(observed, start)
        return latent, start_covariate_models(modelled, observed, latent, starts)

    @np.errstate(all="ignore")
    def _variance_knots(self) -> dict[int, Floats]:
        """From one completed table, drawn under a constant variance."""
        chain, regression = self.chain(rng := np.random.default_rng(0), 0.0)
        for sweep in range(1, _PILOT_SWEEPS + 1):
            chain.sweep(rng)
            if not sweep % _PILOT_WINDOW:
                chain.tune()
        columns = sorted(set().union(*(term.columns for term in self.terms)))
        values = {j: chain.latent.values[j] for j in columns}
        return uneven_columns(self.data, values, regression.residuals())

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
