"""What the four SparseEIV estimators share: arguments, the fit, and a row's linear predictor."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.exceptions import ConvergenceWarning

from cazn.arrays import Floats, Indices, Mask
from cazn.errors import InputError
from cazn.estimators.base import Estimator, Selector, term_names
from cazn.estimators.categories import encoded, find_levels, non_numeric
from cazn.estimators.checks import check_sample, warn
from cazn.estimators.clustering import check_clusters
from cazn.estimators.derived import MOST_COLUMNS, check_derived, quoted
from cazn.estimators.design_checks import (
    changing_hazards,
    lonely_clusters,
    matched_sets,
    within_and_between,
)
from cazn.estimators.inputs import Training, check_rows_match, seed_from, with_gaps
from cazn.estimators.meanings import check_meanings
from cazn.estimators.posing import Posed, columns_named, common_limit, pose, read_formula, terms_of
from cazn.estimators.row_design import read_design, read_proxy
from cazn.joint.baselines import Baselines
from cazn.joint.data import Settings
from cazn.joint.engines import fit_joint
from cazn.joint.linear import Linear
from cazn.joint.normal.predictor import JointPredictor
from cazn.joint.outcomes.cox import Cox
from cazn.joint.outcomes.outcome import Outcome
from cazn.joint.outcomes.validated import nearest_validated
from cazn.joint.plain import from_plain, to_plain
from cazn.joint.posterior import Marginals, Posterior
from cazn.joint.sets import misses_signal
from cazn.joint.terms.domains import require_finite
from cazn.joint.terms.term import Term, columns_read, design_of
from cazn.machine.parallel import using
from cazn.measurement.columns import summarise
from cazn.measurement.layout import Layout
from cazn.measurement.models import Censored, Errors, resolve
from cazn.measurement.noise import Noise
from cazn.measurement.sample import Sample

_PICKLE_FORMAT = 3
_RECORDS = ("_predictor", "_marginals", "_terms", "diagnostics_")  # pickled as plain data


class JointEstimator(Estimator):
    # Values for what an earlier release's pickle lacks.
    always: Any = None
    auxiliary: Any = None
    fdr: float | None = None
    formula: str | None = None
    select = True
    engine = "auto"
    _marginals: Marginals | None = None
    _limits: tuple[Floats | None, Floats | None] = (None, None)
    _terms: tuple[Term, ...] | None = None  # None where each column is one
    _unused: tuple[int, ...] = ()  # columns of text or dates that the formula does not name
    _has_intercept = True  # by the formula
    _stratified = False
    _baselines: dict[str, Any] | None = None  # of the strata, as plain data

    def __init__(
        self,
        *,
        error: Errors = None,
        formula: str | None = None,
        select: bool = True,
        always: Any = None,
        auxiliary: Any = None,
        fdr: float | None = None,
        fit_intercept: bool = True,
        standardize: bool = True,
        threshold: float = Settings.threshold,
        engine: str = Settings.engine,
        sweeps: int = Settings.sweeps,
        random_state: Any = 0,
        n_jobs: int | None = None,
    ) -> None:
        self.error = error
        self.formula = formula
        self.select = select
        self.always = always
        self.auxiliary = auxiliary
        self.fdr = fdr
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.threshold = threshold
        self.engine = engine
        self.sweeps = sweeps
        self.random_state = random_state
        self.n_jobs = n_jobs

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        groups: ArrayLike | None = None,
        *,
        strata: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
        proxy: ArrayLike | None = None,
        **own: Any,
    ) -> Self:
        """Fit to the measured covariates X (NaN marks a gap) and the response.

        groups
            Each row's cluster, which gets a random intercept.
        strata
            Rows are compared only within these: matched sets for a classifier, a baseline hazard
            each for survival, and else an intercept each.
        sample_weight
            Sampling weights, not repeats. The intervals are then design-based, and `groups` and
            `strata` are the survey's clusters and strata, which only they use.
        proxy
            A reading of the response. y may then be NaN outside a validation subset.
        """
        design = {"strata": strata, "sample_weight": sample_weight, "proxy": proxy}
        return self._fit(X, y, groups=groups, **design, **own)

    @property
    def term_names_(self) -> list[str]:
        """A name for each entry of `coef_`."""
        return term_names(self)

    def __getstate__(self) -> dict[str, Any]:
        state = dict(super().__getstate__())
        records = {name: to_plain(state[name]) for name in _RECORDS if name in state}
        return state | records | {"_format": _PICKLE_FORMAT}

    def __setstate__(self, state: dict[str, Any]) -> None:
        version = state.pop("_format", 2)
        if version > _PICKLE_FORMAT:
            raise InputError(f"This pickle has format {version}, from a later cazn. Upgrade cazn.")
        if version == _PICKLE_FORMAT:
            state |= {name: from_plain(state[name]) for name in _RECORDS if name in state}
        elif "coef_" in state:
            state |= {"engine_": "normal", "draws_": None, "shapes_": {}}
            state["posterior_mean_"] = _posterior_mean(state)
        super().__setstate__(state)

    @abstractmethod
    def _outcome(self, data: Training) -> Outcome: ...

    def _record(self, data: Training, posterior: Posterior) -> None:
        """Keep, or warn of, what is this family's own."""

    @property
    def _centres(self) -> bool:
        return (self.fit_intercept and self._has_intercept) or self._stratified

    def _read(self, X: Any, y: Any, *, reset: bool, groups: Any = None, **given: Any) -> Training:
        check_rows_match(X, y=y, groups=groups, **given)
        strata, weight, proxy = (given.pop(k, None) for k in ("strata", "sample_weight", "proxy"))
        known = None
        if proxy is not None:
            if strata is not None or weight is not None or self._family == "cox":
                raise InputError("A proxy of y does not go with strata, weights or survival times.")
            proxy, known = read_proxy(y, proxy)
            # Until the sampler draws them, unknown responses are those of like rows.
            guess = np.ravel(y)[nearest_validated(known, proxy)]
            index, name = X.index if hasattr(X, "loc") else None, getattr(y, "name", None)
            y = pd.Series(guess, index, name=name).infer_objects()
        data = super()._read(X, y, reset=reset, groups=groups, **given)
        design = read_design(len(data.y), groups, strata, weight)
        if known is not None and not known.all():
            design = replace(design, proxy=proxy, known=known)
        if reset:
            self._stratified = design.strata is not None
        return replace(data, design=design, groups=None if design.survey else groups)

    def _as_numbers(self, X: Any, *, reset: bool) -> Any:
        if reset:
            self._levels, self._unused, self._terms = {}, (), None
        if reset and isinstance(X, pd.DataFrame) and (odd := non_numeric(X)):
            if self.formula is not None:
                layout = Layout(len(X), X.shape[1], list(X.columns))
                named = read_formula(self.formula, layout, ()).names
                used = layout.find(named, "The formula")
                used += columns_named(self.auxiliary, "auxiliary", layout)
                self._unused = tuple(j for j in odd if j not in used)
            self._levels = find_levels(X, self._unused)
        return with_gaps(encoded(X, self._levels, self._unused))

    def _learn(self, data: Training) -> tuple[Selector, Floats]:
        if not isinstance(self.select, bool | np.bool_):
            raise InputError(f"select must be True or False, not {self.select!r}.")
        if self.fdr is not None and not self.select:
            raise InputError("fdr bounds a selection, so it does not go with select=False.")
        layout, formula, settings = data.layout, None, self._settings()
        if self.formula is not None:
            left_out = [*data.barred, *columns_named(self.auxiliary, "auxiliary", layout)]
            formula = read_formula(self.formula, layout, left_out)
        self._has_intercept = formula is None or formula.intercept
        self._terms = terms_of(data, formula, self._centres, self._indicator)
        posed = self._pose(data, named=True)
        joint = posed.data
        view = Sample(
            data.Z, data.y, joint.noise, center=True, columns=joint.columns, summary=joint.summary
        )
        check_sample(view, data.Z, joint.columns, layout)
        covariates = np.delete(joint.columns, joint.auxiliary)
        check_meanings(data, covariates, by_name=self.formula is None)
        found = self._posterior(posed, settings, brief=False)
        self._keep(found, posed)
        self._fingerprint = data.fingerprint
        self._limits = (
            common_limit(data.noise.lower, np.min),
            common_limit(data.noise.upper, np.max),
        )
        self._record(data, found)
        self._predictor = found.predictor
        if fault := found.diagnostics.fault:
            warn(f"The fit did not converge: {fault}.", ConvergenceWarning)
        for message in found.warnings:
            warn(message)
        self._check_derived(data, posed)
        for message in self._design_doubts(data, posed, found):
            warn(message)
        self._keep_strata(data, found)
        survey = data.design.survey
        if (
            data.groups is None
            and not self._stratified
            and not (survey and survey.clusters is not None)
        ):
            check_clusters(data, found.residual)
        return found.reselect, found.residual

    def _keep(self, found: Posterior, posed: Posed) -> None:
        self.coef_, self.intercept_, self.posterior_mean_ = found.coef, found.intercept, found.mean
        self.inclusion_probabilities_, self.scale_ = found.inclusion, found.scale
        self.group_sd_ = found.parameters.get("group_sd", 0.0)
        self.engine_, self.draws_, self.shapes_ = found.engine, found.draws, found.shapes
        self.diffuse_share_, self._marginals = found.diffuse_share, found.marginals
        self.diagnostics_, self.n_iter_ = found.diagnostics, found.diagnostics.sweeps
        self.converged_, self.credible_sets_ = not found.diagnostics.fault, []
        self._forced, layout = found.forced > 0, posed.data.layout
        name = layout.name if self._terms is None else self._coefficient_names().__getitem__
        self.confounders_ = [name(j) for j in found.confounders]
        for one in found.sets:
            members = [name(j) for j in one.columns]
            members += [layout.name(j) for j, k in posed.twins.items() if layout.name(k) in members]
            facts = {"probability": one.probability, "least_correlation": one.least_correlation}
            self.credible_sets_.append({"terms": members, **facts})

    def _keep_strata(self, data: Training, found: Posterior) -> None:
        self._baselines = None
        if self._stratified:
            own = (found.parameters.get(f"stratum_{name}") for name in ("intercepts", "jumps"))
            self._baselines = Baselines(data.design.labels, *own).to_json()

    def _design_doubts(self, data: Training, posed: Posed, found: Posterior) -> Iterator[str]:
        joint = posed.data
        if joint.survey:
            yield from lonely_clusters(joint.survey)
        if joint.groups is None and not isinstance(joint.outcome, Cox):
            return
        chosen, (values, drawn) = np.flatnonzero(self.coef_), self._completed(data, posed, found)
        names = np.array(self._coefficient_names())[chosen].tolist()
        if isinstance(outcome := joint.outcome, Cox):
            outcome = outcome.weighted(joint.survey.scaled) if joint.survey else outcome
            yield from changing_hazards(outcome, values, names)
        if joint.groups is not None and not self._stratified:
            matched = list(matched_sets(outcome, joint.groups))
            yield from matched or within_and_between(outcome, joint.groups, values, names, drawn)

    def _completed(self, data: Training, posed: Posed, found: Posterior) -> tuple[Floats, Indices]:
        """(selected, n) values with no gaps, and which of them are exact or drawn from the fit."""
        Z, chosen, joint = data.Z, np.flatnonzero(self.coef_), posed.data
        if found.completed:
            Z = Z.astype(float)
            Z[:, list(found.completed)] = np.column_stack(list(found.completed.values()))
        values, as_read = self._design(Z, chosen), set(joint.columns[joint.uncertain].tolist())
        as_read -= found.completed.keys()
        reads = ([j] if self._terms is None else columns_read(self._terms, j[None]) for j in chosen)
        drawn = np.flatnonzero([as_read.isdisjoint(columns) for columns in reads])
        return np.nan_to_num(values - summarise(values).mean).T, drawn

    def _strata_of(self, strata: Any, n: int) -> tuple[Baselines, Indices]:
        if self._baselines is None:
            raise InputError("This model was fitted without strata.")
        baselines = Baselines.from_json(self._baselines)
        return baselines, baselines.codes(strata, n)

    def _check_derived(self, data: Training, posed: Posed) -> None:
        joint, layout = posed.data, data.layout
        terms = joint.terms or ()
        columns = np.setdiff1d(joint.columns, [*joint.columns[joint.auxiliary], *layout.levels])
        if self._terms is None:
            likeliest = np.argsort(-self.inclusion_probabilities_[columns], kind="stable")
            labels = [quoted(layout.name(j)) for j in columns[: 2 * MOST_COLUMNS]]
            columns = np.sort(columns[likeliest[:MOST_COLUMNS]])
        else:
            labels = [
                quoted(t.label) if t.label in map(layout.name, t.columns) else t.label
                for t in terms
            ]
            binary = [
                j for j, levels in layout.levels.items() if len(levels) == 2 and j in joint.place
            ]
            in_use = self._columns_in_use()
            columns = np.array(sorted([*columns, *binary], key=lambda j: not in_use[j]), np.intp)
            columns = columns[:MOST_COLUMNS]
        uncertain = joint.uncertain[np.searchsorted(joint.columns, columns)]
        check_derived(data, columns, uncertain, list(dict.fromkeys(labels)))

    def _refit(self, data: Training) -> Floats:
        return self._posterior(self._pose(data), self._settings(), brief=True).coef

    def _selector(self, data: Training) -> Selector:
        return self._posterior(self._pose(data), self._settings(), brief=True).reselect

    def _posterior(self, posed: Posed, settings: Settings, *, brief: bool) -> Posterior:
        size = self.n_features_in_ if self._terms is None else len(self._coefficient_names())
        return fit_joint(posed.data, settings, brief=brief).placed(posed.positions, size)

    def _settings(self) -> Settings:
        seed = seed_from(self.random_state)
        return Settings(self.threshold, self.sweeps, seed, self.fdr, self.engine)

    def _pose(self, data: Training, *, named: bool = False) -> Posed:
        return pose(
            data,
            self._terms,
            always=self.always,
            auxiliary=self.auxiliary,
            select=self.select,
            stated=self.formula is not None,
            center=self._centres,
            standardize=self.standardize,
            outcome=self._outcome(data),
            named=named,
        )

    def _coefficient_names(self) -> list[str]:
        if self._terms is None:
            return super()._coefficient_names()
        return [name for term in self._terms for name in term.names]

    def _design(self, Z: Floats, coefficients: Indices) -> Floats:
        if self._terms is None:
            return Z[:, coefficients]
        design = design_of(self._terms, dict(enumerate(Z.T)))[coefficients].T
        return np.where(np.isfinite(design), design, np.nan)

    def _columns_in_use(self) -> Mask:
        if self._terms is None:
            return self.coef_ != 0
        used = columns_read(self._terms, np.flatnonzero(self.coef_))
        return np.isin(range(self.n_features_in_), used)

    def _linear(
        self, X: ArrayLike, exact: bool, cell_sd: Any, censored: Censored | None, strata: Any = None
    ) -> Linear:
        Z, layout = self._new_rows(X)
        if exact:
            found = Linear.normal(self._linear_form(Z, layout, cell_sd=cell_sd, censored=censored))
            if said := misses_signal(getattr(self, "diffuse_share_", 0.0), "exact=True"):
                warn(said)
        else:
            found = self._averaged(Z, layout, cell_sd, censored)
        if self._terms is not None:
            require_finite(found.mean, self._terms, dict(enumerate(Z.T)), layout)
        if strata is None:
            return found
        baselines, codes = self._strata_of(strata, len(Z))
        return baselines.shifted(found, codes)

    def _averaged(
        self, Z: Floats, layout: Layout, cell_sd: Any, censored: Censored | None
    ) -> Linear:
        sd, columns = self._cell_sd(Z, layout, cell_sd), self._predictor.columns
        if self._marginals is None:  # the first release's predictor
            return Linear.normal(self._predictor.predict(Z[:, columns], sd))
        values, side = self._limits_of(Z, layout, censored).censor(Z)
        if len(columns) < layout.p:
            values, side = values[:, columns], None if side is None else side[:, columns]
        with using(self.n_jobs):
            return self._predictor.linear(values, sd, side, spread=self._family != "gaussian")

    def _limits_of(self, Z: Floats, layout: Layout, censored: Censored | None) -> Noise:
        if censored is not None:
            if not isinstance(censored, Censored):
                raise InputError(f"censored must be Censored(...), not {censored!r}.")
            return resolve(censored, Z, layout)
        limits: dict[str, Any] = dict(zip(("lower", "upper"), self._limits, strict=True))
        for what, column, source in self._references:
            if what in limits:
                limits[what] = limit = np.broadcast_to(limits[what], Z.shape).copy()
                np.copyto(limit[:, column], Z[:, source], where=~np.isnan(Z[:, source]))
        return replace(Noise.none(layout.p), **limits)

    def _posterior_intervals(
        self, data: Training, level: float
    ) -> tuple[Floats, Floats, Floats] | None:
        if self._marginals is None or not np.allclose(data.fingerprint, self._fingerprint, 1e-6, 0):
            return None
        return self._marginals.sd, *self._marginals.interval(level, self.coef_[self.coef_ != 0])


def _posterior_mean(state: dict[str, Any]) -> Floats:
    """For an earlier release's pickle. The first had no small effects."""
    coef, predictor = state["coef_"], state.get("_predictor")
    mean = np.zeros(len(coef))
    if isinstance(predictor, JointPredictor):
        mean[predictor.columns] = predictor.effect / predictor.gauge.sd
    return np.where(coef == 0, mean, coef)
