"""What all estimators share: reading the input, and the steps of a fit."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from types import MappingProxyType
from typing import Any, Self, TypeAlias

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted, validate_data

from cazn.arrays import Floats, Indices, Mask
from cazn.errors import InputError
from cazn.estimators.checks import check_finite, check_units
from cazn.estimators.inputs import Training, check_rows_match, refuse_missing, with_gaps
from cazn.estimators.wild import check_wild
from cazn.machine.parallel import using
from cazn.measurement.layout import Layout
from cazn.measurement.models import ErrorModel, Errors, resolve

# Single precision is kept as it is: rows are widened a few at a time.
_ARRAY = {"dtype": [np.float64, np.float32], "ensure_all_finite": False}

_HONOURED_BY = dict.fromkeys(("strata", "sample_weight", "proxy"), "SparseEIVRegressor") | {
    "entry": "SparseEIVCox",
    "exposure": "SparseEIVPoisson",
    "offset": "SparseEIVPoisson",
}

# From some of the rows and a seed, the columns that are selected.
Selector: TypeAlias = Callable[[Indices, int], Indices]


class Estimator(BaseEstimator, ABC):
    error: Errors
    fit_intercept: bool
    standardize: bool
    coef_: Floats
    intercept_: float
    scale_: Floats
    _predictor: Any
    _family = "gaussian"
    _indicator = "{}[T.{}]"
    # Values for what an earlier release's pickle lacks.
    n_jobs: int | None = None
    _labels: list[Any] | None = None
    _usual: dict[int, Floats] | None = None  # as in profiles.py
    _references: tuple[tuple[str, int, int], ...] = ()
    _levels: Mapping[int, Sequence[Any]] = MappingProxyType({})  # of the columns of categories

    @abstractmethod
    def _learn(self, data: Training) -> tuple[Selector, Floats]:
        """Set the fitted attributes. Return a selector on these data, and their residuals."""

    @abstractmethod
    def _refit(self, data: Training) -> Floats:
        """The coefficients on other data, with this fit's tuning. No attribute changes."""

    @abstractmethod
    def _selector(self, data: Training) -> Selector: ...

    def set_params(self, **params: Any) -> Self:
        """As in scikit-learn. An error model is immutable, so `error__sd` makes a new one."""
        inner = {k.removeprefix("error__"): params.pop(k) for k in [*params] if "error__" in k}
        super().set_params(**params)
        if inner:
            if not isinstance(self.error, ErrorModel) or inner.keys() - self.error.get_params():
                raise InputError(f"error={self.error!r} has no parameter {', '.join(inner)}.")
            self.error = replace(self.error, **inner)
        return self

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_predictor")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _posterior_intervals(
        self, data: Training, level: float
    ) -> tuple[Floats, Floats, Floats] | None:
        return None

    def _contrast_bounds(self, contrasts: Floats, level: float) -> tuple[Floats, ...]:
        """Of these combinations of the selected coefficients, or nothing if the fit has none."""
        return ()

    def _fit(self, X: Any, y: Any, **given: Any) -> Self:
        self._fit_and_keep(X, y, **given)
        return self

    def _fit_and_keep(self, X: Any, y: Any, **given: Any) -> tuple[Training, Selector, Floats]:
        self.__dict__.pop("_predictor", None)  # a fit that fails must not leave the last one usable
        for name in ("fit_intercept", "standardize"):
            if not isinstance(getattr(self, name), bool | np.bool_):
                raise InputError(f"{name} must be True or False, not {getattr(self, name)!r}.")
        with using(self.n_jobs):
            data = self._read(X, y, reset=True, **given)
            self._references = tuple(data.layout.references)
            check_units(data.Z, data.summary, self.error)
            selector, residual = self._learn(data)
            check_wild(self, data, residual)
        return data, selector, residual

    def _response(self, y: Any, *, reset: bool, **given: Any) -> tuple[Any, Floats | None]:
        """y as numbers, and what else the outcome needs of each row."""
        if given:
            able = dict.fromkeys(_HONOURED_BY[key] for key in given if key in _HONOURED_BY)
            hint = f" {' and '.join(able)} does." * bool(able)
            raise InputError(f"{type(self).__name__} takes no {', '.join(given)}.{hint}")
        refuse_missing(y)
        return y, None

    def _read(self, X: Any, y: Any, *, reset: bool, groups: Any = None, **given: Any) -> Training:
        given = {key: value for key, value in given.items() if value is not None}
        check_rows_match(X, y=y, groups=groups, **given)
        name = getattr(y, "name", None)
        y, besides = self._response(y, reset=reset, **given)
        Z, y = validate_data(
            self,
            self._as_numbers(X, reset=reset),
            y,
            reset=reset,
            y_numeric=True,
            ensure_min_samples=2,
            **_ARRAY,
        )
        layout = self._layout(X, Z, reset=reset)
        noise = resolve(self.error, Z, layout)
        name = name if isinstance(name, str) else "y"
        return Training(Z, y.astype(float), noise, layout, besides, groups, name)

    def _as_numbers(self, X: Any, *, reset: bool) -> Any:
        return with_gaps(X)

    def _layout(self, X: Any, Z: Floats, *, reset: bool) -> Layout:
        framed = hasattr(X, "loc") and hasattr(X, "columns")
        if reset:
            # scikit-learn keeps and checks labels only if they are text.
            self._labels = list(X.columns) if framed and self._names is None else None
        elif (
            framed
            and self._labels
            and self._labels != [*X.columns]
            and {*X.columns} == {*self._labels}
        ):
            raise InputError("The columns must be in the order that they had in the fit.")
        n, p = Z.shape
        index = X.index if framed else None
        layout = Layout(n, p, self._labels or self._names, index, Z, self._levels)
        check_finite(Z, layout)
        return layout

    @property
    def _names(self) -> Any:
        return getattr(self, "feature_names_in_", None)

    def _new_rows(self, X: Any) -> tuple[Floats, Layout]:
        check_is_fitted(self)
        Z = validate_data(self, self._as_numbers(X, reset=False), reset=False, **_ARRAY)
        return Z, self._layout(X, Z, reset=False)

    def _linear_form(self, Z: Floats, layout: Layout, **unused: Any) -> Floats:
        for name, value in unused.items():
            if value is not None:
                raise InputError(f"{name} does not go with exact=True, which means no error.")
        support, used = np.flatnonzero(self.coef_), np.flatnonzero(self._columns_in_use())
        if (gaps := np.isnan(Z[:, used]).any(axis=0)).any():
            raise InputError(
                f"exact=True needs every selected value, but column "
                f"{layout.listed(used[gaps])} has gaps. Leave it out to allow for them."
            )
        return self.intercept_ + self._design(Z, support) @ self.coef_[support]

    def _coefficient_names(self) -> list[str]:
        layout = Layout(0, self.n_features_in_, self._labels or self._names)
        return [layout.name(column) for column in range(layout.p)]

    def _design(self, Z: Floats, coefficients: Indices) -> Floats:
        """What these coefficients multiply, with the readings taken as true."""
        return Z[:, coefficients]

    def _columns_in_use(self) -> Mask:
        return self.coef_ != 0

    def _cell_sd(self, Z: Floats, layout: Layout, stated: Any) -> Floats | None:
        """For the predictor's columns: those stated, else those that the fit read from Z."""
        carried = [(column, source) for what, column, source in self._references if what == "sd"]
        if stated is None and not carried:
            return None
        sd = layout.per_cell({} if stated is None else stated, "cell_sd", default=np.nan)
        for column, source in carried:
            np.copyto(sd[:, column], Z[:, source], where=np.isnan(sd[:, column]))
        layout.require(~((sd < 0) | np.isinf(sd)), "cell_sd must be finite, from 0")
        return sd[:, self._predictor.columns]

    def _placed(self, values: Floats, positions: Indices) -> Floats:
        """Spread values over all of the user's columns, along the last axis."""
        result = np.zeros((*values.shape[:-1], self.n_features_in_))
        result[..., positions] = values
        return result


def term_names(estimator: Estimator) -> list[str]:
    check_is_fitted(estimator)
    return estimator._coefficient_names()


def name_levels(estimator: Estimator, pattern: str) -> None:
    """Set how a category's name and level make a term's name, where there is no formula."""
    estimator._indicator = pattern


def model_terms(estimator: Estimator) -> Any:
    """SparseEIV's terms, or None where each column is one."""
    return getattr(estimator, "_terms", None)


def forced_of(estimator: Estimator) -> Mask:
    """The coefficients that were in the model whatever the data said."""
    return getattr(estimator, "_forced", np.zeros(len(estimator.coef_), bool))


def predictor_of(estimator: Estimator) -> Any:
    return estimator._predictor


def family_of(estimator: Estimator) -> str:
    return estimator._family


def baselines_of(estimator: Estimator) -> dict[str, Any] | None:
    """Those of its strata, as plain data."""
    return getattr(estimator, "_baselines", None)


def modelled_columns(estimator: Estimator) -> tuple[int, ...]:
    return getattr(estimator, "_modelled", ())
