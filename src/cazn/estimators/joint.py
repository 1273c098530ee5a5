"""What the four SparseEIV estimators share: their arguments, and the fit."""

from abc import abstractmethod
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.exceptions import ConvergenceWarning

from cazn.arrays import Floats, Mask
from cazn.errors import InputError
from cazn.estimators.base import Selector
from cazn.estimators.categories import encoded, find_levels, non_numeric
from cazn.estimators.checks import check_sample, warn
from cazn.estimators.clustering import check_clusters
from cazn.estimators.derived import check_derived
from cazn.estimators.design_checks import Completed, doubts_of_design
from cazn.estimators.inputs import Training, check_rows_match, seed_from, with_gaps
from cazn.estimators.joint_model import JointModel
from cazn.estimators.meanings import check_meanings
from cazn.estimators.posing import Posed, columns_named, common_limit, pose, read_formula, terms_of
from cazn.estimators.profiles import SHARES, usual_values
from cazn.estimators.row_design import read_design, read_proxy
from cazn.joint.baselines import Baselines
from cazn.joint.data import Data, Settings
from cazn.joint.engines import draw_true_values, fit_joint
from cazn.joint.normal.flattening import normal_laws
from cazn.joint.outcomes.outcome import Outcome
from cazn.joint.outcomes.validated import nearest_validated
from cazn.joint.posterior import Posterior
from cazn.joint.terms.term import columns_read
from cazn.measurement.columns import summarise
from cazn.measurement.layout import Layout
from cazn.measurement.models import Errors
from cazn.measurement.sample import Sample

_RUN_OVER_WARM_UP = 8


class JointEstimator(JointModel):
    # Values for what an earlier release's pickle lacks.
    always: Any = None
    auxiliary: Any = None
    fdr: float | None = None
    formula: str | None = None
    select = True
    engine = "auto"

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

    @abstractmethod
    def _outcome(self, data: Training) -> Outcome: ...

    def _record(self, data: Training, posterior: Posterior) -> None:
        """Keep, or warn of, what is this family's own."""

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
        self._near, self._near_marginals = tuple(found.near.tolist()), found.near_marginals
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
        check_derived(data, joint, self.inclusion_probabilities_, self._columns_in_use())
        self._usual = usual_values(data, self._columns_in_use(), self._true_values(joint, found))
        for message in doubts_of_design(joint, lambda: self._completed(joint, found)):
            warn(message)
        self._keep_strata(data, found)
        survey = data.design.survey
        clustered = data.groups is not None or (survey and survey.clusters is not None)
        if not clustered and not self._stratified:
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

    def _true_values(self, joint: Data, found: Posterior) -> dict[int, Floats]:
        """Values that have the fitted law of each uncertain column that the fit has one for."""
        laws = {column: draws.ravel() for column, draws in found.completed.items()}
        if found.engine == "normal":
            laws = normal_laws(joint, found.predictor, self._columns_in_use(), SHARES)
        self._modelled = tuple(laws)
        return laws

    def _completed(self, joint: Data, found: Posterior) -> Completed:
        Z, chosen = joint.Z, np.flatnonzero(self.coef_)
        if found.completed:
            Z = Z.astype(float)
            Z[:, list(found.completed)] = np.array([one[-1] for one in found.completed.values()]).T
        values = self._design(Z, chosen)
        as_read = set(joint.columns[joint.uncertain].tolist()) - found.completed.keys()
        reads = (
            [j] if self._terms is None else columns_read(self._terms, np.array([j])) for j in chosen
        )
        return Completed(
            values=np.nan_to_num(values - summarise(values).mean).T,
            names=np.array(self._coefficient_names())[chosen].tolist(),
            drawn=np.flatnonzero([as_read.isdisjoint(columns) for columns in reads]),
        )

    def _refit(self, data: Training) -> Floats:
        return self._posterior(self._pose(data), self._settings(), brief=True).coef

    def _refit_with_bounds(self, data: Training, level: float) -> Floats:
        """(3, coefficients): estimates and bounds, which are NaN for an unselected term."""
        found = self._posterior(self._pose(data), self._settings(), brief=True)
        bounds = np.full((2, len(found.coef)), np.nan)
        bounds[:, found.coef != 0] = found.marginals.interval(level, found.coef[found.coef != 0])
        return np.vstack([found.coef, bounds])

    def _draw_true_values(
        self, data: Training, count: int
    ) -> tuple[list[dict[int, Floats]], dict[int, Mask]]:
        posed, settings = self._pose(data), self._settings()
        # A fit that had to run long mixes slowly, and so needs a longer warm-up.
        slow = self.n_iter_ // _RUN_OVER_WARM_UP if self.engine_ == "exact" else 0
        settings = replace(settings, sweeps=max(settings.sweeps, slow))
        tables, unknown = draw_true_values(posed.data, settings, count)
        copied = {twin: own for twin, own in posed.twins.items() if own in unknown}
        unknown |= {twin: unknown[own] for twin, own in copied.items()}
        for table in tables:
            table |= {twin: table[own] for twin, own in copied.items()}
            if data.design.known is not None:
                table[data.layout.p] = np.where(data.design.known, data.y, table.pop(-1))
                unknown[data.layout.p] = ~data.design.known
        return tables, unknown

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
