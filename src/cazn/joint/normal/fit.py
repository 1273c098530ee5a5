"""Put the model's factors together for one table, and summarise its posterior."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from cazn.arrays import Floats, Indices
from cazn.formula.scaling import two_valued
from cazn.joint.confounders import confounders
from cazn.joint.credible_sets import CredibleSet, credible_sets, diffuse_share
from cazn.joint.model.data import ModelData
from cazn.joint.normal.calibration import CalibratedDesign
from cazn.joint.normal.column_prior import ColumnPrior
from cazn.joint.normal.covariates import (
    CovariateDistribution,
    estimate_covariates,
    of_complete_table,
)
from cazn.joint.normal.families.integrated import FAMILIES
from cazn.joint.normal.iteration import IterativeFit, fit_iteratively
from cazn.joint.normal.likelihood import Likelihood
from cazn.joint.normal.marginals import (
    calibration_variance,
    condensed_marginals,
    correlation,
    marginals,
    sandwich_ratio,
)
from cazn.joint.normal.near_duplicates import near_duplicates, shared_evenly
from cazn.joint.normal.prediction import NormalPredictor
from cazn.joint.normal.random_intercepts import RandomIntercepts
from cazn.joint.normal.readings import Readings
from cazn.joint.normal.screening import WideTable, shortlist_size
from cazn.joint.normal.self_check import self_check
from cazn.joint.normal.standardisation import fit_standardisation
from cazn.joint.posterior import Posterior, RowResults
from cazn.joint.selection_rule import select
from cazn.joint.settings import Settings
from cazn.machine.memory import require_memory
from cazn.measurement.occasions import evened
from cazn.measurement.sample import WIDE_COLUMNS

_MOST_SCREENINGS = 3  # a cap on cost


def fit_columns(data: ModelData, settings: Settings, *, brief: bool = False) -> Posterior:
    n, p = len(data.Z), len(data.columns)
    listed = _listed(n, p)
    by_cell = data.noise.variance.ndim > 1 or data.noise.censored.any()
    in_pieces = data.outcome.normal and data.groups is None and not by_cell and n > 200 * p
    require_memory(
        8.0 * (2 * n * p + 40 * n + 40 * p * p) if in_pieces else memory_needed(n, p),
        f"Fitting {n:,} rows of {p:,} columns",
        "CaZnRLSCV reads a tall table in pieces.",
    )
    data = replace(data, noise=evened(data.noise, data.summary.count))
    model = _Fit(data, settings, brief)
    if listed == p:
        return model.fit(np.arange(p))
    wide = WideTable(
        data.Z, data.columns, model.standardisation, data.noise.variance, model.unit, model.origin
    )
    needed = [data.always, data.held, data.auxiliary, np.flatnonzero(data.noise.censored)]
    needed += [wide.related(column) for column in data.always]
    strength = wide.strength(model.family().derivatives(*np.zeros((2, n))).score)
    for _ in range(_MOST_SCREENINGS):
        best = np.argsort(-strength, kind="stable")[:listed]
        shortlist = np.unique(np.concatenate([best, *needed]))
        posterior = model.fit(shortlist, wide)
        # Screen again if a column that was left out stands out against what this fit leaves.
        strength = wide.strength(model.score)
        if np.delete(strength, shortlist).max(initial=0.0) < 2 * np.log(p) - 2:
            break
        needed.append(np.flatnonzero(posterior.inclusion > 0.02))
    return posterior


def _listed(n: int, p: int) -> int:
    return shortlist_size(n) if p > max(n, WIDE_COLUMNS) else p


def memory_needed(n: int, p: int) -> float:
    """Bytes at most, beside the table itself."""
    listed = _listed(n, p)
    wide = 4.0 * n * p + 8.0 * 10 * n * n if listed < p else 0.0
    return wide + 8.0 * (5 * n * listed + 180 * n + 22 * listed * listed)


class _Fit:
    def __init__(self, data: ModelData, settings: Settings, brief: bool) -> None:
        self.data, self.settings, self._brief = data, settings, brief
        self.standardisation = standardisation = fit_standardisation(
            data.Z, data.columns, data.noise, data.summary
        )
        self.unit = (
            np.ones(len(data.columns))
            if data.standardize
            else standardisation.sd / standardisation.sd.mean()
        )
        self.balanced = np.zeros(len(data.columns), bool)
        if data.spec.prior.indicator_variance:
            self.balanced = two_valued(data.Z.T)[data.columns]
            spans = np.fmax.reduce(own := data.Z[:, data.columns[self.balanced]]) - np.fmin.reduce(
                own
            )
            self.unit[self.balanced] = 2 * standardisation.sd[self.balanced] / spans
        self.unit[data.auxiliary] = 0.0
        self.origin = (
            np.zeros(len(data.columns))
            if data.center
            else standardisation.mean / standardisation.sd
        )

    def family(self) -> Any:
        return FAMILIES[type(self.data.outcome)](self.data.outcome, self.data.center)

    def fit(self, shortlist: Indices, wide: WideTable | None = None) -> Posterior:
        data, standardisation, outcome = (
            self.data,
            self.standardisation.columns(shortlist),
            self.family(),
        )
        readings = self._read(shortlist, _standardised(data.outcome.summaries()))
        last, scores = len(readings.base) - len(shortlist), wide.scores if wide else None
        covariates = estimate_covariates(readings, last, len(data.columns), scores)
        design = CalibratedDesign(replace(readings, side=None), covariates, len(shortlist))
        likelihood = Likelihood(
            design=design,
            outcome=outcome,
            random_intercepts=None if data.groups is None else RandomIntercepts(data.groups),
            unit=self.unit[shortlist] / (design.sd if data.standardize else 1.0),
            origin=self.origin[shortlist],
            growth=standardisation.growth,
            distance=standardisation.mean / standardisation.sd,
            freedom=covariates.freedom,
            censored=readings.side is not None,
            kernel=wide.kernel(shortlist) if wide else None,
        )
        stated = np.flatnonzero(np.isin(shortlist, data.always))
        always = np.union1d(stated, np.flatnonzero(np.isin(shortlist, data.held)))
        free = likelihood.unit > 0
        free[always] = False
        adjusted = confounders(design.mean, stated, free, len(data.columns))
        free[adjusted] = False
        fixed = np.union1d(always, adjusted)
        searched = len(data.columns) - len(data.auxiliary) - len(fixed)
        stated_prior, settings = data.spec.prior, self.settings
        wide_variances = stated_prior.wide_variances(self.balanced[shortlist[fixed]])
        prior = ColumnPrior(2 * stated_prior.slab_scale, free, searched, fixed, wide_variances)
        found = fit_iteratively(
            likelihood,
            stated_prior,
            prior,
            sweeps=settings.sweeps,
            seed=settings.seed,
            brief=self._brief,
        )
        self.score = found.rows.plain * np.sqrt(likelihood.weight)
        return self._summarise(likelihood, found, covariates, shortlist, always, adjusted, wide)

    def _read(self, shortlist: Indices, beside: Floats | None = None) -> Readings:
        data = self.data
        noise, columns = data.noise.columns(shortlist), data.columns[shortlist]
        cells, side = noise.censor(
            data.Z if len(columns) == data.Z.shape[1] else data.Z[:, columns]
        )
        return self.standardisation.columns(shortlist).read(cells, noise.variance, side, beside)

    def _summarise(
        self,
        likelihood: Likelihood,
        found: IterativeFit,
        covariates: CovariateDistribution,
        shortlist: Indices,
        always: Indices,
        adjusted: Indices,
        wide: WideTable | None,
    ) -> Posterior:
        data, outcome, design, sd = (
            self.data,
            likelihood.outcome,
            likelihood.design,
            self.standardisation.sd,
        )
        settings, prior, candidates = self.settings, found.problem.prior, likelihood.unit > 0
        candidates[always] = False

        duplicates = near_duplicates(self._read(shortlist), design) if settings.fdr else None

        def selected(inclusion: Floats, sets: Sequence[CredibleSet] = ()) -> Indices:
            inclusion = inclusion if duplicates is None else shared_evenly(inclusion, duplicates)
            kept = select(inclusion * prior.free, settings, prior.searched, sets)
            kept[adjusted] = inclusion[adjusted] >= settings.least_probability
            return np.union1d(np.flatnonzero(kept), always)

        def placed(values: Any, fill: Floats | None = None) -> Floats:
            result = np.zeros(len(sd)) if fill is None else fill
            result[shortlist] = values
            return result

        inclusion = found.average("detectable") * candidates
        supports = np.vstack([batch.coef != 0 for batch in found.batches]) & prior.free
        sets = credible_sets(supports, inclusion, design.mean)
        mean, chosen = found.average("mean"), selected(inclusion, sets)
        chosen = chosen[mean[chosen] != 0]
        unit = likelihood.unit * data.outcome.unit / sd[shortlist]
        coef = np.zeros(len(sd))
        coef[shortlist[chosen]] = (mean * unit)[chosen]

        held = np.union1d(chosen, adjusted)
        own, standardisation = np.isin(held, chosen), self.standardisation.columns(shortlist[held])
        error = np.diag(standardisation.variance * standardisation.per_variance)
        error += 0.0 if standardisation.between is None else standardisation.between
        factor = sandwich_ratio(likelihood, found, held)[own]
        unknown = design.uncertainty(found.point.coef * likelihood.unit)
        noise = data.noise.columns(shortlist[held])
        added = calibration_variance(likelihood, found, unknown, held, noise, error)[own]
        variance = unknown.variance
        del unknown  # it holds a number for each missing cell
        spread = marginals(found, chosen, unit[chosen], factor, added)
        spread = replace(spread, correlation=correlation(found, chosen, held))
        others = np.setdiff1d(np.flatnonzero(candidates), chosen)
        inclusion[always] = 1.0

        derivatives = likelihood.fit_nuisance_at(found.point, found.spread, variance)[0]
        expansion = self_check(likelihood, found, derivatives, variance, held, own, factor, added)
        rest = wide.small_effects(found.point.dual) if wide else None
        effect = placed(found.point.coef * likelihood.unit, rest) * data.outcome.unit
        baseline = outcome.intercept * data.outcome.unit + float(self.origin @ effect)
        centre = np.zeros(len(sd))
        centre[shortlist[covariates.linked]] = covariates.mean
        # With the other terms at their means, the sparse form predicts what the whole does.
        intercept = baseline + float(
            centre @ effect - (self.standardisation.mean + sd * centre) @ coef
        )
        random_intercepts = likelihood.random_intercepts
        group_variance = (
            random_intercepts.variance * data.outcome.unit**2 if random_intercepts else 0.0
        )
        if not covariates.linked.size and not data.uncertain.any():
            covariates = of_complete_table(design.mean)
        covariates = replace(covariates, linked=shortlist[covariates.linked])
        score, eta = self.score, None
        if not data.outcome.normal:
            eta = likelihood.draw_eta(found.spread, variance, derivatives)
            score = outcome.derivatives(eta, np.zeros(len(eta))).score
            eta += outcome.location.sum() * data.outcome.has_intercept
        whole = found.rows.fitted(found.point)
        return Posterior(
            spec=data.spec,
            settings=settings,
            engine="normal",
            coef=coef,
            mean=np.where(coef == 0, effect / sd, coef),
            intercept=intercept if data.center else 0.0,
            inclusion=placed(inclusion),
            forced=placed(np.isin(range(len(shortlist)), always)) > 0,
            scale=sd * placed(design.sd, np.ones(len(sd))),
            coefficients=spread,
            sets=tuple(replace(one, columns=shortlist[one.columns]) for one in sets),
            confounders=shortlist[adjusted],
            predictor=NormalPredictor(
                data.columns, self.standardisation, covariates, effect, baseline, group_variance
            ),
            diagnostics=replace(found.diagnostics, covariance_settled=covariates.converged),
            diffuse_share=diffuse_share(
                whole, whole - found.rows.means.root[:, chosen] @ found.point.coef[chosen]
            ),
            others=shortlist[others],
            other_coefficients=condensed_marginals(found, others, unit[others]),
            rows=RowResults(
                residual=found.rows.plain,
                selector=lambda rows, seed: shortlist[selected(found.on_rows(rows, seed))],
                score=score,
                eta=eta,
                expansion=expansion,
            ),
            parameters=outcome.parameters() | {"group_sd": group_variance**0.5},
        )


def _standardised(columns: Floats) -> Floats:
    columns = columns - columns.mean(axis=0)
    vectors, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    if (sizes > 1e-8 * len(columns) ** 0.5).all():
        return columns / columns.std(axis=0)
    return vectors[:, sizes > 1e-8 * len(columns) ** 0.5] * len(columns) ** 0.5
