"""Put the model's factors together for one table, and summarise its posterior."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from cazn.arrays import Floats, Indices
from cazn.calibration.neighbours import entry_bar, neighbours
from cazn.errors import InputError, check_count, check_number
from cazn.joint.diagnostics import Diagnostics
from cazn.joint.normal.clusters import Clusters
from cazn.joint.normal.covariates import Covariates, estimate_covariates
from cazn.joint.normal.design import Design
from cazn.joint.normal.exploring import Exploration, explore
from cazn.joint.normal.families.family import Outcome
from cazn.joint.normal.likelihood import Likelihood
from cazn.joint.normal.marginals import Marginals, calibration_variance, marginals, misfit
from cazn.joint.normal.predictor import JointPredictor
from cazn.joint.normal.readings import fit_gauge
from cazn.joint.normal.screening import WideTable, shortlist_size
from cazn.joint.prior import Prior, select
from cazn.joint.sets import CredibleSet, credible_sets
from cazn.measurement.columns import ColumnSummary
from cazn.measurement.noise import Noise
from cazn.measurement.sample import WIDE_COLUMNS
from cazn.memory import require_memory

_MOST_SCREENINGS = 3


def _none() -> Indices:
    return np.empty(0, np.intp)


@dataclass(frozen=True, eq=False)
class Data:
    """The table's `columns`, which `noise`, `summary` and the positions below refer to."""

    Z: Floats
    columns: Indices
    noise: Noise
    summary: ColumnSummary
    outcome: Outcome
    groups: Indices | None = None  # each row's, counting from 0
    always: Indices = field(default_factory=_none)
    auxiliary: Indices = field(default_factory=_none)
    center: bool = True
    standardize: bool = True


@dataclass(frozen=True)
class Settings:
    threshold: float = 0.15  # the least inclusion probability of a selected column
    sweeps: int = 150  # of each chain, before any lengthening
    seed: int = 0
    fdr: float | None = None

    def __post_init__(self) -> None:
        for name in ("threshold", *["fdr"] * (self.fdr is not None)):
            check_number(name, getattr(self, name), 0, strict=True)
            if getattr(self, name) >= 1:
                raise InputError(f"{name} must be below 1, not {getattr(self, name)}.")
        check_count("sweeps", self.sweeps, 10)
        check_count("seed", self.seed, 0)


@dataclass(frozen=True, eq=False)
class Posterior:
    """In the user's units, over the data's columns."""

    coef: Floats  # the posterior mean of the selected terms, and zero for the rest
    intercept: float  # that goes with `coef`
    inclusion: Floats
    scale: Floats  # the SD of each true column
    marginals: Marginals  # of the selected terms
    sets: list[CredibleSet]
    confounders: Indices  # held in the model because they predict a term that is always in
    predictor: JointPredictor
    outcome: Outcome
    diagnostics: Diagnostics
    diffuse_share: float  # of the fitted signal, that the selected terms leave out
    residual: Floats  # each row's, in its own standard deviations
    # Halves of the rows to the columns that each selects. It holds on to the whole design.
    reselect: Callable[[Indices, int], Indices]


def fit_joint(data: Data, settings: Settings, *, brief: bool = False) -> Posterior:
    n, p = len(data.Z), len(data.columns)
    listed = _listed(n, p)
    require_memory(
        memory_needed(n, p),
        f"Fitting {n:,} rows of {p:,} columns",
        "CaZnRLSCV reads a tall table in pieces.",
    )
    model = _Model(data, settings, brief)
    if listed == p:
        return model.fit(np.arange(p))
    wide = WideTable(
        data.Z, data.columns, model.gauge, data.noise.variance, model.unit, model.origin
    )
    needed = [data.always, data.auxiliary, np.flatnonzero(data.noise.censored)]
    needed += [wide.related(column) for column in data.always]
    strength = wide.strength(data.outcome.slopes(*np.zeros((2, n))).score)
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
    """Bytes, beside the table itself."""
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

    def fit(self, shortlist: Indices, wide: WideTable | None = None) -> Posterior:
        data, gauge, outcome = self.data, self.gauge.columns(shortlist), deepcopy(self.data.outcome)
        noise, columns = data.noise.columns(shortlist), data.columns[shortlist]
        cells = data.Z if len(columns) == data.Z.shape[1] else data.Z[:, columns]
        cells, side = noise.censor(cells)
        readings = gauge.read(cells, noise.variance, side)
        del cells
        law = estimate_covariates(
            readings,
            _standardised(outcome.summaries()),
            len(data.columns),
            wide.scores if wide else None,
        )
        design = Design(replace(readings, side=None), law)
        likelihood = Likelihood(
            design, outcome, None if data.groups is None else Clusters(data.groups),
            self.unit[shortlist] / (design.sd if data.standardize else 1.0), self.origin[shortlist],
            gauge.growth, gauge.mean / gauge.sd, law.freedom, side is not None,
            wide.kernel(shortlist) if wide else None,
        )  # fmt: skip
        always = np.flatnonzero(np.isin(shortlist, data.always))
        free = likelihood.unit > 0
        free[always] = False
        confounders = _confounders(design.mean, always, free, len(data.columns))
        free[confounders] = False
        fixed = np.union1d(always, confounders)
        searched = len(data.columns) - len(data.auxiliary) - len(fixed)
        prior = Prior(2 * outcome.typical_effect, free, searched, fixed, outcome.forced_effect)
        found = explore(likelihood, prior, self.settings.sweeps, self.settings.seed, self._brief)
        self.score = found.rows.plain * np.sqrt(likelihood.weight)
        return self._summarise(likelihood, found, law, shortlist, always, confounders, wide)

    def _summarise(
        self, likelihood: Likelihood, found: Exploration, law: Covariates, shortlist: Indices,
        always: Indices, confounders: Indices, wide: WideTable | None,
    ) -> Posterior:  # fmt: skip
        data, outcome, design, sd = self.data, likelihood.outcome, likelihood.design, self.gauge.sd
        settings, candidates = self.settings, likelihood.unit > 0
        candidates[always] = False

        def selected(inclusion: Floats) -> Indices:
            kept = select(inclusion * candidates, settings.threshold, settings.fdr)
            return np.union1d(np.flatnonzero(kept), always)

        def placed(values: Any, fill: Floats | None = None) -> Floats:
            result = np.zeros(len(sd)) if fill is None else fill
            result[shortlist] = values
            return result

        inclusion = found.average("notable") * candidates
        mean, chosen = found.average("mean"), selected(inclusion)
        chosen = chosen[mean[chosen] != 0]
        unit = likelihood.unit * outcome.unit / sd[shortlist]
        coef = np.zeros(len(sd))
        coef[shortlist[chosen]] = (mean * unit)[chosen]

        held = np.union1d(chosen, confounders)
        own, relative = np.isin(held, chosen), 2 / data.noise.degrees_of_freedom[shortlist]
        level = (self.gauge.variance * self.gauge.per_variance)[shortlist]
        factor = misfit(likelihood, found, held)[own]
        added = calibration_variance(likelihood, found, held, relative * level**2)[own]
        # The corrections for a skewed posterior are rough, so their size counts as doubt too.
        added += (likelihood.stretch * mean[chosen]) ** 2
        spread = marginals(found, chosen, unit[chosen], factor, added)
        supports = (
            np.vstack([batch.coef != 0 for batch in found.batches]) & found.problem.prior.free
        )
        sets = credible_sets(supports, inclusion, design.mean)
        inclusion[always] = 1.0

        likelihood.settle_at(found.point, found.spread)
        rest = wide.small_effects(found.point.dual) if wide else None
        effect = placed(found.point.coef * likelihood.unit, rest) * outcome.unit
        baseline = outcome.intercept * outcome.unit + float(self.origin @ effect)
        centre = np.zeros(len(sd))
        centre[shortlist[law.linked]] = law.mean
        # With the other terms at their means, the sparse form predicts what the whole does.
        intercept = baseline + float(centre @ effect - (self.gauge.mean + sd * centre) @ coef)
        clusters = likelihood.clusters
        group_variance = clusters.variance * outcome.unit**2 if clusters else 0.0
        law = replace(law, linked=shortlist[law.linked])
        return Posterior(
            coef, intercept if data.center else 0.0, placed(inclusion),
            sd * placed(design.sd, np.ones(len(sd))), spread,
            [replace(one, columns=shortlist[one.columns]) for one in sets], shortlist[confounders],
            JointPredictor(data.columns, self.gauge, law, effect, baseline, group_variance),
            outcome,
            replace(found.diagnostics, covariance_settled=law.converged),
            _diffuse_share(found, chosen), found.rows.plain,
            lambda rows, seed: shortlist[selected(found.on_rows(rows, seed))],
        )  # fmt: skip


def _diffuse_share(found: Exploration, chosen: Indices) -> float:
    whole = found.rows.fitted(found.point)
    rest = whole - found.rows.design[:, chosen] @ found.point.coef[chosen]
    # Less than this is what averaging over pure noise leaves.
    return min(float(rest @ rest / (whole @ whole)), 1.0) if rest @ rest > 10 else 0.0


def _standardised(columns: Floats) -> Floats:
    columns = columns - columns.mean(axis=0)
    vectors, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    if (sizes > 1e-8 * len(columns) ** 0.5).all():
        return columns / columns.std(axis=0)
    return vectors[:, sizes > 1e-8 * len(columns) ** 0.5] * len(columns) ** 0.5


def _confounders(values: Floats, always: Indices, free: Any, searched: int) -> Indices:
    """The columns that predict a term that is always in.

    Left to compete for a place, one with a weak effect on y would often be dropped, and its
    effect would pass to that term (Belloni, Chernozhukov and Hansen, 2014).
    """
    if not always.size or not free.any():
        return _none()
    n, bars = len(values), np.where(free, entry_bar(searched) - 2, np.inf)
    bars[always] = 1.0
    covariance = np.atleast_2d(np.cov(values, rowvar=False))
    most = min(len(bars), len(always) + n // (4 * len(always)))
    found = [neighbours(covariance, int(column), n, bars, most) for column in always]
    return np.setdiff1d(np.concatenate(found), always)
