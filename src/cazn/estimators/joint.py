"""The scikit-learn face that the four SparseEIV estimators share."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cazn.arrays import Floats
from cazn.checks.sparse_eiv import check_posterior, check_spec
from cazn.data.categories import find_levels, non_numeric
from cazn.data.frames import check_rows_match
from cazn.data.observations import Observations
from cazn.data.sampling import nearest_validated, read_design, read_proxy
from cazn.data.seeds import seed_from
from cazn.errors import InputError
from cazn.estimators.base import Estimator
from cazn.inference.exporting import to_arviz
from cazn.inference.intervals import summary
from cazn.joint.fitting import fit_posterior, refit
from cazn.joint.model.building import build_spec, read_formula
from cazn.joint.model.spec import ModelOptions
from cazn.joint.posterior import Posterior, RowResults, Selector
from cazn.joint.settings import Settings
from cazn.measurement.layout import Layout
from cazn.measurement.models import Errors
from cazn.storage.former_classes import register_former_classes

register_former_classes()


class JointEstimator(Estimator):
    _result: Posterior
    _is_joint = True
    _level_name = ModelOptions.level_name  # the command has another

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
        threshold: float | None = Settings.threshold,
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
        """Fit to the measured covariates X (NaN marks a missing value) and the response.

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

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """A row for every term, selected or not, in the order of `term_names_`.

        The columns are the posterior mean (`estimate`) and SD (`standard_error`), the credible
        interval (`lower` and `upper`), `inclusion_probability` and `selected`.
        """
        return summary(self._fitted(), level)

    def to_arviz(self) -> Any:
        """The exact engine's draws for ArviZ, with the terms as a coordinate of `coefficient`."""
        return to_arviz(self._fitted())

    @property
    def term_names_(self) -> list[str]:
        """A name for each entry of `coef_`."""
        return list(self._fitted().spec.names)

    def _fitted(self) -> Posterior:
        super()._fitted()
        return self._result

    def _attributes(self) -> dict[str, Any]:
        posterior, spec = self._result, self._result.spec
        models = spec.covariate_models.items()
        return super()._attributes() | {
            "specification_": spec,
            "posterior_mean_": posterior.mean,
            "inclusion_probabilities_": posterior.inclusion,
            "credible_sets_": posterior.credible_sets,
            "confounders_": [spec.name(j) for j in posterior.confounders],
            "diffuse_share_": posterior.diffuse_share,
            "group_sd_": posterior.parameters.get("group_sd", 0.0),
            "shapes_": {spec.layout.name(j): model.distribution for j, model in models},
            "draws_": posterior.draws,
            "engine_": posterior.engine,
            "diagnostics_": posterior.diagnostics,
            "converged_": posterior.converged,
            "n_iter_": posterior.diagnostics.sweeps,
        }

    def _learn(self, data: Observations) -> tuple[Posterior, RowResults]:
        if not isinstance(self.select, bool | np.bool_):
            raise InputError(f"select must be True or False, not {self.select!r}.")
        if self.fdr is not None and not self.select:
            raise InputError("fdr bounds a selection, so it does not go with select=False.")
        seed = seed_from(self.random_state)
        settings = Settings(self.threshold, self.sweeps, seed, self.fdr, self.engine)
        spec, findings = build_spec(data, self._options())
        self._tell(findings)
        self._tell(check_spec(spec, data))
        posterior = fit_posterior(spec, data, settings)
        self._tell(check_posterior(posterior, data))
        assert posterior.rows is not None
        return replace(posterior, rows=None), posterior.rows

    def _refit(self, data: Observations) -> Floats:
        """Only a large move in the coefficients is looked for, so a shorter run does."""
        posterior = self._result
        settings = replace(posterior.settings, sweeps=max(posterior.settings.sweeps // 3, 10))
        return refit(posterior.spec, data, settings, posterior.engine).coef

    def _selector(self, data: Observations) -> Selector:
        rows = refit(self._result.spec, data, self._result.settings, self._result.engine).rows
        assert rows is not None
        return rows.selector

    def _options(self) -> ModelOptions:
        options = ModelOptions.of_parameters(self._family, vars(self))
        return replace(options, level_name=self._level_name)

    def _read(
        self, X: Any, y: Any, *, reset: bool, groups: Any = None, **given: Any
    ) -> Observations:
        check_rows_match(X, y=y, groups=groups, **given)
        strata, weight, proxy = (given.pop(k, None) for k in ("strata", "sample_weight", "proxy"))
        known = None
        if proxy is not None:
            if strata is not None or weight is not None or self._family == "cox":
                raise InputError("A proxy of y does not go with strata, weights or survival times.")
            proxy, known = read_proxy(y, proxy)
            # Until the sampler draws them, unknown responses are those of like rows.
            guess = np.ravel(y)[nearest_validated(known, proxy)]
            index = X.index if isinstance(X, pd.DataFrame) else None
            y = pd.Series(guess, index, name=y.name if isinstance(y, pd.Series) else None)
            y = y.infer_objects()
        data = super()._read(X, y, reset=reset, groups=groups, **given)
        design = read_design(len(data.y), groups, strata, weight)
        if known is not None and not known.all():
            design = replace(design, proxy=proxy, known=known)
        return replace(data, design=design, groups=None if design.survey else groups)

    def _columns_of(self, X: Any) -> Layout:
        columns = super()._columns_of(X)
        if not isinstance(X, pd.DataFrame) or not (worded := non_numeric(X)):
            return columns
        columns, unused = replace(columns, p=X.shape[1]), tuple[int, ...]()
        if self.formula is not None:
            used = columns.find(read_formula(self.formula, columns, ()).names, "The formula")
            used += columns.find(self._options().auxiliary, "auxiliary")
            unused = tuple(j for j in worded if j not in used)
        return replace(columns, levels=find_levels(X, unused), unused=unused)
