"""SparseEIV for an outcome with two classes."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit
from sklearn.base import ClassifierMixin
from sklearn.utils.multiclass import type_of_target
from sklearn.utils.validation import column_or_1d

from cazn.arrays import Floats
from cazn.errors import InputError, list_names
from cazn.estimators.checks import warn
from cazn.estimators.inputs import Training
from cazn.estimators.joint import JointEstimator
from cazn.joint.outcomes.binomial import Binomial
from cazn.joint.posterior import Posterior
from cazn.measurement.columns import summarise
from cazn.measurement.models import Censored


class SparseEIVClassifier(ClassifierMixin, JointEstimator):
    """Sparse logistic regression on the true covariates, for any two labels.

    It has SparseEIVRegressor's parameters and attributes, and `classes_`. `coef_` (p,) holds log
    odds ratios for `classes_[1]`. The methods that predict take the regressor's options.
    """

    _family = "binomial"

    def decision_function(
        self,
        X: ArrayLike,
        *,
        exact: bool = False,
        cell_sd: Any = None,
        censored: Censored | None = None,
        strata: ArrayLike | None = None,
    ) -> Floats:
        """The log odds of `classes_[1]`, averaging the chance over what is unknown of the row."""
        return self._linear(X, exact, cell_sd, censored, strata).log_odds()

    def predict_proba(self, X: ArrayLike, **options: Any) -> Floats:
        """(n, 2), in the order of `classes_`."""
        odds = self.decision_function(X, **options)
        return np.column_stack([expit(-odds), expit(odds)])

    def predict(self, X: ArrayLike, **options: Any) -> Any:
        """The likelier label."""
        second = self.decision_function(X, **options) > 0
        return self.classes_[second.astype(np.intp)]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags

    def _response(self, y: Any, *, reset: bool, **given: Any) -> tuple[Any, None]:
        if super()._response(y, reset=reset, **given)[0] is None:
            return None, None
        labels = column_or_1d(y, warn=True)
        if labels.dtype.kind == "f" and np.isinf(labels).any():
            raise InputError("y contains infinity.")
        if reset:
            try:
                self.classes_ = classes = np.unique(labels)
            except TypeError:
                raise InputError("The labels in y must all be numbers, or all be text.") from None
            if len(classes) == 1:
                raise InputError(f"y has one class, {list_names(list(classes))}; two are needed.")
            if len(classes) > 2:
                kind = type_of_target(labels, input_name="y")
                raise InputError(
                    f"Only binary classification is supported, but y is {kind}, with more than two "
                    f"classes: {list_names(list(classes))}. Merge them into two, or use "
                    "SparseEIVRegressor or SparseEIVPoisson if they are quantities."
                )
        if not np.isin(labels, self.classes_).all():
            raise InputError(f"y has labels other than {list_names(list(self.classes_))}.")
        return np.isin(labels, self.classes_[1:]).astype(float), None

    def _outcome(self, data: Training) -> Binomial:
        if (strata := data.design.strata) is not None:
            cases = np.bincount(strata, data.y)
            if not ((cases > 0) & (cases < np.bincount(strata))).any():
                raise InputError(
                    "No stratum has both classes, so nothing can be compared within one."
                )
        return Binomial(data.y)

    def _record(self, data: Training, posterior: Posterior) -> None:
        support = np.flatnonzero(self.coef_)
        values, second = self._design(data.Z, support), data.y == 1
        alone = [j for j, column in zip(support, values.T, strict=True) if _splits(column, second)]
        combined = np.nan_to_num(values - summarise(values).mean) @ self.coef_[support]
        if alone or (support.size and _splits(combined, second)):
            names = self._coefficient_names()
            warn(
                f"Perfect separation: the classes do not overlap on "
                f"{list_names([names[j] for j in alone or support])}. Only the prior keeps the "
                "coefficients finite, so trust their signs and not their sizes."
            )


def _splits(values: Floats, second: Any) -> bool:
    """Whether the classes' ranges at most touch."""
    first, other = (values[side & ~np.isnan(values)] for side in (~second, second))
    return bool(
        first.size and other.size and (first.max() <= other.min() or other.max() <= first.min())
    )
