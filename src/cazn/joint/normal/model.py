"""Put the model's factors together for one table, and summarise its posterior."""

from dataclasses import replace
from typing import Any

import numpy as np

from cazn.arrays import Floats, Indices
from cazn.joint.confounders import confounders
from cazn.joint.data import Data, Settings
from cazn.joint.normal.clusters import Clusters
from cazn.joint.normal.covariates import Covariates, estimate_covariates
from cazn.joint.normal.design import Design
from cazn.joint.normal.exploring import Exploration, explore
from cazn.joint.normal.families.integrated import FAMILIES
from cazn.joint.normal.gauge import fit_gauge
from cazn.joint.normal.likelihood import Likelihood
from cazn.joint.normal.marginals import calibration_variance, marginals, misfit
from cazn.joint.normal.predictor import JointPredictor
from cazn.joint.normal.readings import Readings
from cazn.joint.normal.screening import WideTable, shortlist_size
from cazn.joint.normal.twins import near_twins, shared_evenly
from cazn.joint.posterior import Posterior
from cazn.joint.prior import Prior, next_in_line, select
from cazn.joint.sets import credible_sets, diffuse_share
from cazn.machine.memory import require_memory
from cazn.measurement.occasions import evened
from cazn.measurement.sample import WIDE_COLUMNS

_MOST_SCREENINGS = 3


def fit_columns(data: Data, settings: Settings, *, brief: bool = False) -> Posterior:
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
    model = _Model(data, settings, brief)
    if listed == p:
        return model.fit(np.arange(p))
    wide = WideTable(
        data.Z, data.columns, model.gauge, data.noise.variance, model.unit, model.origin
    )
    needed = [data.always, data.held, data.auxiliary, np.flatnonzero(data.noise.censored)]
    needed += [wide.related(column) for column in data.always]
    strength = wide.strength(model.family().slopes(*np.zeros((2, n))).score)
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


class _Model:
    def __init__(self, data: Data, settings: Settings, brief: bool) -> None:
        self.data, self.settings, self._brief = data, settings, brief
        self.gauge = gauge = fit_gauge(data.Z, data.columns, data.noise, data.summary)
        self.unit = np.ones(len(data.columns)) if data.standardize else gauge.sd / gauge.sd.mean()
        self.unit[data.auxiliary] = 0.0
        self.origin = np.zeros(len(data.columns)) if data.center else gauge.mean / gauge.sd

    def family(self) -> Any:
        return FAMILIES[type(self.data.outcome)](self.data.outcome, self.data.center)

    def fit(self, shortlist: Indices, wide: WideTable | None = None) -> Posterior:
        data, gauge, outcome = self.data, self.gauge.columns(shortlist), self.family()
        readings = self._read(shortlist, _standardised(data.outcome.summaries()))
        last, scores = len(readings.base) - len(shortlist), wide.scores if wide else None
        law = estimate_covariates(readings, last, len(data.columns), scores)
        design = Design(replace(readings, side=None), law, len(shortlist))
        likelihood = Likelihood(
            design=design,
            outcome=outcome,
            clusters=None if data.groups is None else Clusters(data.groups),
            unit=self.unit[shortlist] / (design.sd if data.standardize else 1.0),
            origin=self.origin[shortlist],
            growth=gauge.growth,
            distance=gauge.mean / gauge.sd,
            freedom=law.freedom,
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
        typical, forced = data.outcome.typical_effect, data.outcome.forced_effect
        prior = Prior(2 * typical, free, searched, fixed, forced)
        found = explore(likelihood, prior, self.settings.sweeps, self.settings.seed, self._brief)
        self.score = found.rows.plain * np.sqrt(likelihood.weight)
        return self._summarise(likelihood, found, law, shortlist, always, adjusted, wide)

    def _read(self, shortlist: Indices, beside: Floats | None = None) -> Readings:
        data = self.data
        noise, columns = data.noise.columns(shortlist), data.columns[shortlist]
        cells, side = noise.censor(
            data.Z if len(columns) == data.Z.shape[1] else data.Z[:, columns]
        )
        return self.gauge.columns(shortlist).read(cells, noise.variance, side, beside)

    def _summarise(
        self,
        likelihood: Likelihood,
        found: Exploration,
        law: Covariates,
        shortlist: Indices,
        always: Indices,
        adjusted: Indices,
        wide: WideTable | None,
    ) -> Posterior:
        data, outcome, design, sd = self.data, likelihood.outcome, likelihood.design, self.gauge.sd
        settings, candidates = self.settings, likelihood.unit > 0
        candidates[always] = False

        twins = near_twins(self._read(shortlist), design) if settings.fdr else None

        def selected(inclusion: Floats) -> Indices:
            inclusion = inclusion if twins is None else shared_evenly(inclusion, twins)
            kept = select(inclusion * candidates, settings.threshold, settings.fdr)
            return np.union1d(np.flatnonzero(kept), always)

        def placed(values: Any, fill: Floats | None = None) -> Floats:
            result = np.zeros(len(sd)) if fill is None else fill
            result[shortlist] = values
            return result

        inclusion = found.average("notable") * candidates
        mean, chosen = found.average("mean"), selected(inclusion)
        chosen = chosen[mean[chosen] != 0]
        unit = likelihood.unit * data.outcome.unit / sd[shortlist]
        coef = np.zeros(len(sd))
        coef[shortlist[chosen]] = (mean * unit)[chosen]

        held = np.union1d(chosen, adjusted)
        own, gauge = np.isin(held, chosen), self.gauge.columns(shortlist[held])
        error = np.diag(gauge.variance * gauge.per_variance)
        error += 0.0 if gauge.between is None else gauge.between
        factor = misfit(likelihood, found, held)[own]
        unknown = design.uncertainty(found.point.coef * likelihood.unit)
        noise = data.noise.columns(shortlist[held])
        added = calibration_variance(likelihood, found, unknown, held, noise, error)[own]
        variance = unknown.variance
        del unknown  # it holds a number for each gap
        spread = marginals(found, chosen, unit[chosen], factor, added)
        supports = (
            np.vstack([batch.coef != 0 for batch in found.batches]) & found.problem.prior.free
        )
        sets = credible_sets(supports, inclusion, design.mean)
        near = next_in_line(inclusion, np.isin(range(len(shortlist)), held))
        inclusion[always] = 1.0

        likelihood.settle_at(found.point, found.spread, variance)
        rest = wide.small_effects(found.point.dual) if wide else None
        effect = placed(found.point.coef * likelihood.unit, rest) * data.outcome.unit
        baseline = outcome.intercept * data.outcome.unit + float(self.origin @ effect)
        centre = np.zeros(len(sd))
        centre[shortlist[law.linked]] = law.mean
        # With the other terms at their means, the sparse form predicts what the whole does.
        intercept = baseline + float(centre @ effect - (self.gauge.mean + sd * centre) @ coef)
        clusters = likelihood.clusters
        group_variance = clusters.variance * data.outcome.unit**2 if clusters else 0.0
        law = replace(law, linked=shortlist[law.linked])
        whole = found.rows.fitted(found.point)
        return Posterior(
            engine="normal",
            coef=coef,
            mean=np.where(coef == 0, effect / sd, coef),
            intercept=intercept if data.center else 0.0,
            inclusion=placed(inclusion),
            forced=placed(np.isin(range(len(shortlist)), always)),
            scale=sd * placed(design.sd, np.ones(len(sd))),
            marginals=spread,
            sets=[replace(one, columns=shortlist[one.columns]) for one in sets],
            confounders=shortlist[adjusted],
            predictor=JointPredictor(
                data.columns, self.gauge, law, effect, baseline, group_variance
            ),
            diagnostics=replace(found.diagnostics, covariance_settled=law.converged),
            diffuse_share=diffuse_share(
                whole, whole - found.rows.means.root[:, chosen] @ found.point.coef[chosen]
            ),
            residual=found.rows.plain,
            reselect=lambda rows, seed: shortlist[selected(found.on_rows(rows, seed))],
            near=shortlist[near],
            near_marginals=marginals(found, near, unit[near], np.ones(1), np.zeros(1)),
            parameters=outcome.parameters() | {"group_sd": group_variance**0.5},
        )


def _standardised(columns: Floats) -> Floats:
    columns = columns - columns.mean(axis=0)
    vectors, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    if (sizes > 1e-8 * len(columns) ** 0.5).all():
        return columns / columns.std(axis=0)
    return vectors[:, sizes > 1e-8 * len(columns) ** 0.5] * len(columns) ** 0.5
