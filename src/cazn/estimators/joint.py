"""What the four SparseEIV estimators share: arguments, the fit, and a row's linear predictor."""

from abc import abstractmethod
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.exceptions import ConvergenceWarning

from cazn.arrays import Floats, Indices
from cazn.errors import InputError
from cazn.estimators.base import Estimator, Selector
from cazn.estimators.checks import check_sample, usable_columns, warn
from cazn.estimators.clustering import check_clusters
from cazn.estimators.inputs import Training, per_row, seed_from
from cazn.joint.normal.families.family import Outcome
from cazn.joint.normal.marginals import Marginals
from cazn.joint.normal.model import Data, Posterior, Settings, fit_joint
from cazn.measurement.layout import Layout
from cazn.measurement.models import Censored, Errors, resolve
from cazn.measurement.noise import Noise
from cazn.measurement.sample import Sample
from cazn.parallel import using


class JointEstimator(Estimator):
    # Values for what an earlier release's pickle lacks.
    always: Any = None
    auxiliary: Any = None
    fdr: float | None = None
    _marginals: Marginals | None = None
    _limits: tuple[Floats | None, Floats | None] = (None, None)

    def __init__(
        self,
        *,
        error: Errors = None,
        always: Any = None,
        auxiliary: Any = None,
        fdr: float | None = None,
        fit_intercept: bool = True,
        standardize: bool = True,
        threshold: float = Settings.threshold,
        sweeps: int = Settings.sweeps,
        random_state: Any = 0,
        n_jobs: int | None = None,
    ) -> None:
        self.error = error
        self.always = always
        self.auxiliary = auxiliary
        self.fdr = fdr
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.threshold = threshold
        self.sweeps = sweeps
        self.random_state = random_state
        self.n_jobs = n_jobs

    def fit(self, X: ArrayLike, y: ArrayLike, groups: ArrayLike | None = None) -> Self:
        """Fit to the measured covariates X (NaN marks a gap) and the response.

        `groups` labels each row's cluster, and gives each cluster a random intercept.
        """
        return self._fit(X, y, groups=groups)

    @abstractmethod
    def _outcome(self, data: Training) -> Outcome: ...

    def _record(self, data: Training, posterior: Posterior) -> None:
        """Keep, or warn of, what is this family's own."""

    @property
    def _centres(self) -> bool:
        return self.fit_intercept

    def _learn(self, data: Training) -> tuple[Selector, Floats]:
        joint, twins = self._pose(data, named=True)
        columns, layout = joint.columns, data.layout
        view = Sample(
            data.Z, data.y, joint.noise, center=True, columns=columns, summary=joint.summary
        )
        check_sample(view, data.Z, columns, layout)
        found = fit_joint(joint, self._settings())
        self.coef_, self.intercept_ = self._placed(found.coef, columns), found.intercept
        self.inclusion_probabilities_ = self._placed(found.inclusion, columns)
        self.scale_, self.group_sd_ = (
            self._placed(found.scale, columns),
            found.predictor.group_variance**0.5,
        )
        self.confounders_ = [layout.name(column) for column in columns[found.confounders]]
        self.diffuse_share_, self.credible_sets_ = found.diffuse_share, []
        for one in found.sets:
            members = columns[one.columns].tolist()
            members += [twin for twin, kept in twins.items() if kept in members]
            self.credible_sets_.append(
                {
                    "terms": [layout.name(column) for column in members],
                    "probability": one.probability,
                    "least_correlation": one.least_correlation,
                }
            )
        self.diagnostics_, fault = found.diagnostics, found.diagnostics.fault
        self.converged_, self.n_iter_ = not fault, found.diagnostics.sweeps
        self._marginals, self._fingerprint = found.marginals, data.fingerprint
        self._limits = _common(data.noise.lower, np.min), _common(data.noise.upper, np.max)
        self._record(data, found)
        self._predictor = found.predictor
        if fault:
            warn(f"The fit did not converge: {fault}.", ConvergenceWarning)
        if data.groups is None:
            check_clusters(data, found.residual)
        return _selector(found, columns), found.residual

    def _refit(self, data: Training) -> Floats:
        joint, _ = self._pose(data)
        return self._placed(fit_joint(joint, self._settings(), brief=True).coef, joint.columns)

    def _selector(self, data: Training) -> Selector:
        joint, _ = self._pose(data)
        return _selector(fit_joint(joint, self._settings(), brief=True), joint.columns)

    def _settings(self) -> Settings:
        return Settings(self.threshold, self.sweeps, seed_from(self.random_state), self.fdr)

    def _pose(self, data: Training, *, named: bool = False) -> tuple[Data, dict[int, int]]:
        layout = data.layout
        always, auxiliary = (_columns(getattr(self, k), k, layout) for k in ("always", "auxiliary"))
        if both := set(always) & set(auxiliary):
            raise InputError(f"Column {layout.listed(both)} cannot be both always and auxiliary.")
        if both := data.barred & {*always, *auxiliary}:
            raise InputError(
                f"Column {layout.listed(both)} holds SDs or limits, and is no covariate."
            )
        rank = np.ones(layout.p, np.intp)
        rank[always], rank[auxiliary] = 0, 2
        columns, twins = usable_columns(
            data.Z, data.summary, self._centres, layout if named else None, data.barred, rank
        )
        if named and (lost := np.setdiff1d(always, columns)).size:
            raise InputError(
                f"Column {layout.listed(lost)} is in always, but it is constant, nearly empty or "
                "a copy of another such column, so its effect cannot be estimated."
            )
        if named and len(always) >= len(data.y) - 1:
            raise InputError(f"always names {len(always)} columns, for only {len(data.y)} rows.")
        if not np.setdiff1d(columns, auxiliary).size:
            raise InputError(
                "No column varies, other than auxiliary ones: there is nothing to fit."
            )
        joint = Data(
            data.Z, columns, data.noise.columns(columns), data.summary.columns(columns),
            self._outcome(data), _group_codes(data), np.flatnonzero(np.isin(columns, always)),
            np.flatnonzero(np.isin(columns, auxiliary)), self._centres, self.standardize,
        )  # fmt: skip
        return joint, twins

    def _linear(
        self, X: ArrayLike, exact: bool, cell_sd: Any, censored: Censored | None
    ) -> tuple[Floats, Floats]:
        """The mean and variance of each row's linear predictor."""
        Z, layout = self._new_rows(X)
        if exact:
            return self._linear_form(Z, layout, cell_sd=cell_sd, censored=censored), np.zeros(
                len(Z)
            )
        sd, columns = self._cell_sd(Z, layout, cell_sd), self._predictor.columns
        if self._marginals is None:  # the first release's predictor
            return self._predictor.predict(Z[:, columns], sd), np.zeros(len(Z))
        values, side = self._limits_of(Z, layout, censored).censor(Z)
        if len(columns) < layout.p:
            values, side = values[:, columns], None if side is None else side[:, columns]
        with using(self.n_jobs):
            mean, variance = self._predictor.moments(
                values, sd, side, spread=self._family != "gaussian"
            )
        return mean, variance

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


def _selector(found: Posterior, columns: Indices) -> Selector:
    return lambda rows, seed: columns[found.reselect(rows, seed)]


def _columns(given: Any, what: str, layout: Layout) -> list[int]:
    if given is None:
        return []
    return layout.find([given] if isinstance(given, str | int | np.integer) else given, what)


def _group_codes(data: Training) -> Indices | None:
    if data.groups is None:
        return None
    codes, labels = pd.factorize(per_row(data.groups, len(data.y), "groups"))
    if not 1 < len(labels) < len(codes):
        raise InputError(
            f"groups has {len(labels)} different labels in {len(codes)} rows. A random intercept "
            "needs at least two groups, and a group with two rows."
        )
    return np.asarray(codes)


def _common(limit: Floats | None, outermost: Any) -> Floats | None:
    """For new rows: of limits that differed by row, the one that is past them all."""
    if limit is None or limit.ndim == 1:
        return limit
    unset = np.inf if outermost is np.min else -np.inf
    found = outermost(limit, axis=0, where=np.isfinite(limit), initial=unset)
    return np.where(np.isfinite(found), found, -unset)
