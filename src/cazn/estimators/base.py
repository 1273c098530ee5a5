"""What all estimators share: reading the input, units, and prediction."""

from abc import ABC, abstractmethod
from contextlib import suppress
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted, validate_data

from cazn.arrays import Floats, Indices
from cazn.calibration.predictor import build_predictor
from cazn.errors import InputError
from cazn.estimators.checks import check_finite, check_sample, usable_columns, warn
from cazn.measurement.columns import summarise
from cazn.measurement.layout import Layout
from cazn.measurement.models import Errors, resolve
from cazn.measurement.noise import Noise
from cazn.measurement.sample import Sample
from cazn.optim.fit import Fit

# Single precision is kept as it is: rows are widened a few at a time.
_ARRAY = {"dtype": [np.float64, np.float32], "ensure_all_finite": False}


class Regressor(RegressorMixin, BaseEstimator, ABC):
    error: Errors
    fit_intercept: bool
    standardize: bool
    penalise_gaps = False

    @abstractmethod
    def _estimate(self, sample: Sample, positions: Indices, groups: Any) -> Fit:
        """Fit in working units, and set the attributes that are this estimator's own."""

    @abstractmethod
    def _again(self, sample: Sample) -> Floats:
        """Fit another sample as this one was, with its tuning, and change no attribute."""

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Fit to the measured covariates X (the paper's Z; NaN marks a gap) and the response."""
        return self._fit(X, y, None)

    def predict(self, X: ArrayLike, *, exact: bool = False, cell_sd: Any = None) -> Floats:
        """Predict y, allowing for the error and gaps of rows measured like the training rows.

        exact
            The rows hold true values: return intercept_ + X @ coef_.
        cell_sd
            These rows' own additive error SDs, as an array like X or a DataFrame over some of
            its columns. Without them, each column has its average training error.
        """
        check_is_fitted(self)
        Z = validate_data(self, X, reset=False, **_ARRAY)
        layout = self._layout(X, Z)
        check_finite(Z, layout)
        if exact:
            if cell_sd is not None:
                raise InputError("cell_sd does not go with exact=True, which means no error.")
            support = np.flatnonzero(self.coef_)
            if (gaps := np.isnan(Z[:, support]).any(axis=0)).any():
                raise InputError(
                    f"exact=True needs every selected value, but column "
                    f"{layout.listed(support[gaps])} has gaps. Leave it out to allow for them."
                )
            return self.intercept_ + Z[:, support] @ self.coef_[support]
        columns = self._predictor.columns
        if cell_sd is not None:
            cell_sd = layout.per_cell(cell_sd, "cell_sd", default=np.nan)
            layout.require(~((cell_sd < 0) | np.isinf(cell_sd)), "cell_sd must be finite, from 0")
            cell_sd = cell_sd[:, columns]
        return self._predictor.predict(Z[:, columns], cell_sd)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_predictor")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _fit(self, X: ArrayLike, y: ArrayLike, groups: Any) -> Self:
        self.__dict__.pop("_predictor", None)  # a fit that fails must not leave the last one usable
        for name in ("fit_intercept", "standardize"):
            if not isinstance(getattr(self, name), bool | np.bool_):
                raise InputError(f"{name} must be True or False, not {getattr(self, name)!r}.")
        Z, response, noise, layout = self._read(X, y, reset=True)
        sample, positions = self._sample(Z, response, noise, layout)
        if not positions.size:
            raise InputError("No column varies, so there is nothing to fit.")
        check_sample(sample, Z, positions, layout)
        fit = self._estimate(sample, positions, groups)
        coef = sample.to_user_units(fit.coef)
        self.coef_, self.intercept_ = self._placed(coef, positions), sample.intercept(coef)
        self.converged_, self.n_iter_ = fit.converged, max(fit.iterations, 1)
        observed, error = sample.variances()
        spread = np.sqrt(np.maximum(observed - error, 0.0)) / sample.noise.factor_mean
        self.scale_ = self._placed(spread, positions)
        self._predictor = build_predictor(sample, positions, coef, self.intercept_)
        if not fit.converged:
            warn(f"The fit did not converge: {fit.reason}.", ConvergenceWarning)
        return self

    def _read(self, X: Any, y: Any, *, reset: bool) -> tuple[Floats, Floats, Noise, Layout]:
        missing = 0
        if y is not None:
            with suppress(TypeError, ValueError):  # scikit-learn words the other faults
                missing = int(np.isnan(np.real(np.asarray(y)).astype(float)).sum())
        if missing:
            raise InputError(
                f"y contains NaN in {missing} rows. A row with no response says nothing about "
                "the coefficients, and only covariates may have gaps: drop those rows."
            )
        Z, y = validate_data(
            self, X, y, reset=reset, y_numeric=True, ensure_min_samples=2, **_ARRAY
        )
        layout = self._layout(X, Z)
        check_finite(Z, layout)
        return Z, y.astype(float), resolve(self.error, Z, layout), layout

    def _layout(self, X: Any, Z: Floats) -> Layout:
        index = getattr(X, "index", None) if hasattr(X, "columns") else None
        return Layout(len(Z), Z.shape[1], getattr(self, "feature_names_in_", None), index)

    def _sample(
        self, Z: Floats, y: Floats, noise: Noise, layout: Layout | None = None
    ) -> tuple[Sample, Indices]:
        summary = summarise(Z)
        if not np.isfinite(summary.variance).all() or not np.isfinite(y @ y):
            raise InputError("Some values are too large to square. Rescale them.")
        positions = usable_columns(Z, summary, self.fit_intercept, layout)
        sample = Sample(
            Z, y, noise.columns(positions), center=self.fit_intercept, standardize=self.standardize,
            penalise_gaps=self.penalise_gaps, columns=positions, summary=summary.columns(positions),
        )  # fmt: skip
        return sample, positions

    def _placed(self, values: Floats, positions: Indices) -> Floats:
        """Spread values over all of the user's columns, along the last axis."""
        result = np.zeros((*values.shape[:-1], self.n_features_in_))
        result[..., positions] = values
        return result

    def _terms(self) -> list[str]:
        check_is_fitted(self)
        layout = Layout(0, self.n_features_in_, getattr(self, "feature_names_in_", None))
        return [layout.name(column) for column in range(layout.p)]
