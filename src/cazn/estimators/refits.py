"""A fitted estimator beside its data: all that `inference` needs of its inner workings."""

from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from cazn.arrays import Floats, Indices
from cazn.estimators.base import Estimator, Selector, model_terms, term_names
from cazn.estimators.checks import beyond_chance, overstated
from cazn.estimators.inputs import Training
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

    def at_error(self, multiple: float) -> Floats:
        """The coefficients if every error SD were this multiple; NaN if the data rule that out."""
        if multiple == 1:
            return self.estimator.coef_
        data = replace(self.data, noise=self.data.noise.scaled(multiple))
        stated, varied = self._varying(self.data), self._varying(data)
        if beyond_chance(varied).size or (overstated(varied).size and not overstated(stated).size):
            return np.full(len(self.terms), np.nan)
        return self.estimator._refit(data)

    def _varying(self, data: Training) -> Sample:
        summary = self.data.summary
        columns = np.setdiff1d(np.flatnonzero(summary.variance > 0), list(data.barred))
        return Sample(
            data.Z, data.y, data.noise.columns(columns), center=True, columns=columns,
            summary=summary.columns(columns),
        )  # fmt: skip
