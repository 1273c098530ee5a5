"""A fitted estimator beside its data: all that `inference` needs of its inner workings."""

from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from cazn.arrays import Floats, Indices, Mask
from cazn.errors import InputError
from cazn.estimators.base import Estimator, Selector, model_terms, term_names
from cazn.estimators.checks import beyond_chance, overstated
from cazn.estimators.inputs import Training
from cazn.joint.outcomes.designs import stratified
from cazn.joint.outcomes.gaussian import Gaussian
from cazn.joint.outcomes.outcome import Outcome
from cazn.joint.survey import Survey
from cazn.joint.terms.term import columns_read
from cazn.machine.parallel import using
from cazn.measurement.sample import Sample

_SMALL_STRATUM = 20


class Refits:
    residual: Floats  # only from `fitting`

    def __init__(self, estimator: Estimator, data: Training) -> None:
        self.estimator, self.data, self.terms = estimator, data, term_names(estimator)

    @classmethod
    def of(cls, estimator: Estimator, X: Any, y: Any, **given: Any) -> Self:
        term_names(estimator)  # an estimator that is not fitted is refused first
        return cls(estimator, estimator._read(X, y, reset=False, **given))

    @classmethod
    def fitting(cls, estimator: Estimator, X: Any, y: Any, **given: Any) -> Self:
        """Fit the estimator, and keep the work that refits can share with that fit."""
        data, selector, residual = estimator._fit_and_keep(X, y, **given)
        refits = cls(estimator, data)
        refits.selector, refits.residual = selector, residual
        return refits

    @cached_property
    def selector(self) -> Selector:
        return self.estimator._selector(self.data)

    @property
    def units(self) -> Indices:
        """What a half of the rows keeps whole: small strata, as matched sets are, or rows."""
        design, n = self.data.design, len(self.data.y)
        small = design.strata is not None and n < _SMALL_STRATUM * len(design.labels)
        return design.strata if small and design.strata is not None else np.arange(n)

    @property
    def missing_shares(self) -> Floats:
        """For each coefficient, the share of rows that lack a value which it needs."""
        data, terms = self.data, model_terms(self.estimator)
        if terms is None:
            return 1 - data.summary.count / len(data.y)
        shares = [np.isnan(data.Z[:, list(term.columns)]).any(axis=1).mean() for term in terms]
        return np.repeat(shares, [len(term.names) for term in terms])

    def selected_values(self, most: int) -> pd.DataFrame:
        """What the first selected coefficients multiply, with the readings taken as true."""
        chosen = np.flatnonzero(self.estimator.coef_)[:most]
        values = self.estimator._design(self.data.Z, chosen)
        return pd.DataFrame(values, columns=[self.terms[j] for j in chosen])

    def posterior_intervals(self, level: float) -> tuple[Floats, Floats, Floats] | None:
        """The selected terms' posterior SDs and bounds, if there is a posterior for these data."""
        return self.estimator._posterior_intervals(self.data, level)

    def readings_of(self, coefficients: Indices) -> Floats:
        """What they multiply, with the readings taken as true, and NaN where one is missing."""
        Z, terms = self.data.noise.censor(self.data.Z)[0], model_terms(self.estimator)
        values = self.estimator._design(Z, coefficients).astype(float)
        for place, j in enumerate(coefficients if terms else ()):
            values[np.isnan(Z[:, columns_read(terms, j[None])]).any(axis=1), place] = np.nan
        return values

    def outcome_of(self, rows: Indices) -> tuple[Outcome, Survey | None]:
        """For a plain fit to these rows: the outcome, and the design for its sandwich."""
        data, estimator = self.data.rows(rows), self.estimator
        if not hasattr(estimator, "_outcome"):
            return Gaussian(data.y), None
        outcome, survey = estimator._outcome(data), data.design.survey
        if data.design.strata is not None:
            outcome = stratified(outcome, np.unique(data.design.strata, return_inverse=True)[1])
        if data.groups is not None:
            survey = Survey(np.ones(len(rows)), pd.factorize(np.ravel(data.groups))[0])
        return outcome, survey

    def true_values(self, count: int) -> tuple[list[dict[int, Any]], dict[int, Mask]]:
        if not hasattr(self.estimator, "_draw_true_values"):
            name = type(self.estimator).__name__
            raise InputError(f"{name} has no model of the true values; SparseEIVRegressor does.")
        with using(self.estimator.n_jobs):
            tables, unknown = self.estimator._draw_true_values(self.data, count)
        return tables, unknown

    def near_misses(self, level: float) -> pd.DataFrame:
        """The likeliest coefficients that were not selected: posterior means and bounds."""
        estimator: Any = self.estimator
        near, rows = list(getattr(estimator, "_near", ())), np.empty((0, 3))
        if near:
            mean = estimator.posterior_mean_[near]
            rows = np.column_stack([mean, *estimator._near_marginals.interval(level, mean)])
        found = pd.DataFrame(rows, [self.terms[j] for j in near], ["estimate", "lower", "upper"])
        return found.iloc[np.argsort(-estimator.inclusion_probabilities_[near])] if near else found

    def at_error(self, multiple: float, level: float) -> Floats:
        """(3, coefficients) if every error SD were this multiple: the estimates and any bounds.

        All are NaN if the data rule that out.
        """
        coef, found = self.estimator.coef_, np.full((3, len(self.terms)), np.nan)
        if multiple == 1:
            found[0], posterior = coef, self.posterior_intervals(level)
            found[1:, coef != 0] = np.nan if posterior is None else posterior[1:]
            return found
        data = replace(self.data, noise=self.data.noise.scaled(multiple))
        stated, varied = self._varying(self.data), self._varying(data)
        if beyond_chance(varied).size or (overstated(varied).size and not overstated(stated).size):
            return found
        if hasattr(self.estimator, "_refit_with_bounds"):
            return np.asarray(self.estimator._refit_with_bounds(data, level))
        found[0] = self.estimator._refit(data)
        return found

    def _varying(self, data: Training) -> Sample:
        summary = self.data.summary
        columns = np.setdiff1d(np.flatnonzero(summary.variance > 0), list(data.barred))
        return Sample(
            data.Z,
            data.y,
            data.noise.columns(columns),
            center=True,
            columns=columns,
            summary=summary.columns(columns),
        )
