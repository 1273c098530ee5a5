"""SparseEIV for an outcome with two classes."""

from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit
from sklearn.base import ClassifierMixin
from sklearn.utils.multiclass import type_of_target
from sklearn.utils.validation import column_or_1d

from cazn.arrays import Floats
from cazn.data.frames import whole_counts
from cazn.errors import InputError, list_names
from cazn.estimators.joint import JointEstimator
from cazn.estimators.parameters import with_parameters
from cazn.measurement.models import Censored


@with_parameters
class SparseEIVClassifier(ClassifierMixin, JointEstimator):
    """SparseEIV's logistic regression, for any two labels or for events out of trials.

    It also has the attributes of `SparseEIVRegressor`.

    Attributes
    ----------
    classes_ : array
        The two labels, in sorted order.
    coef_ : array
        The log odds ratios of `classes_[1]`, for the true covariates.

    Examples
    --------
    >>> import numpy as np, cazn
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(400, 5))
    >>> Z, error = X + rng.normal(0, 0.5, X.shape), cazn.Additive(sd=0.5)
    >>> ill = rng.logistic(size=400) < X[:, 0]
    >>> cazn.SparseEIVClassifier(error=error).fit(Z, ill).predict_proba(Z).shape
    (400, 2)
    """

    _family = "binomial"
    classes_: Any
    # Events mean nothing without their trials, so scikit-learn routes those here unasked.
    __metadata_request__fit: ClassVar = {"trials": True}
    __metadata_request__score: ClassVar = {"trials": True}

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        groups: ArrayLike | None = None,
        *,
        strata: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
        proxy: ArrayLike | None = None,
        frequency: ArrayLike | None = None,
        trials: ArrayLike | None = None,
        **refused: Any,
    ) -> Self:
        """With `trials`, y counts the events among each row's trials, which share its true values.

        The classes are then 0 and 1. The rest is as for SparseEIVRegressor.
        """
        design: dict[str, Any] = {"strata": strata, "sample_weight": sample_weight, "proxy": proxy}
        return super().fit(X, y, groups, frequency=frequency, trials=trials, **design, **refused)

    def score(
        self,
        X: ArrayLike,
        y: ArrayLike,
        sample_weight: Any = None,
        *,
        trials: ArrayLike | None = None,
    ) -> float:
        """The share of the rows, or of their trials, whose class is predicted rightly."""
        if trials is None:
            if self._fitted().spec.design.trials:
                raise InputError(
                    "This model was fitted to events out of trials: give score the trials."
                )
            return float(super().score(X, y, sample_weight))
        events, counts = np.ravel(y), whole_counts(trials, len(np.ravel(y)), "trials", 1)
        right = np.where(self.decision_function(X) > 0, events, counts - events)
        return float(
            np.average(right, weights=sample_weight) / np.average(counts, weights=sample_weight)
        )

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
        return self._linear(
            X, exact=exact, cell_sd=cell_sd, censored=censored, strata=strata
        ).log_odds()

    def predict_proba(
        self,
        X: ArrayLike,
        *,
        exact: bool = False,
        cell_sd: Any = None,
        censored: Censored | None = None,
        strata: ArrayLike | None = None,
    ) -> Floats:
        """(n, 2), in the order of `classes_`."""
        odds = self.decision_function(
            X, exact=exact, cell_sd=cell_sd, censored=censored, strata=strata
        )
        return np.column_stack([expit(-odds), expit(odds)])

    def predict(
        self,
        X: ArrayLike,
        *,
        exact: bool = False,
        cell_sd: Any = None,
        censored: Censored | None = None,
        strata: ArrayLike | None = None,
    ) -> Any:
        """The likelier label."""
        second = (
            self.decision_function(
                X, exact=exact, cell_sd=cell_sd, censored=censored, strata=strata
            )
            > 0
        )
        return self.classes_[second.astype(np.intp)]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags

    def _response(
        self, y: Any, *, reset: bool, trials: Any = None, **given: Any
    ) -> tuple[Any, dict[str, Any]]:
        if super()._response(y, reset=reset, **given)[0] is None:
            return None, {}
        labels = column_or_1d(y, warn=True)
        if trials is not None:
            if labels.dtype.kind not in "biuf":
                raise InputError("With trials, y must hold each row's number of events.")
            self.classes_ = np.array([0, 1]) if reset else self.classes_
            counts = whole_counts(trials, len(labels), "trials", 1).astype(float)
            return labels.astype(float), {"classes": (0, 1), "trials": counts}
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
                    f"classes: {list_names(list(classes))}. Multinomial outcomes are not "
                    "supported. Use SparseEIVOrdinal if the classes have an order, trials= if they "
                    "count events, or SparseEIVRegressor or SparseEIVPoisson for quantities."
                )
        if not np.isin(labels, self.classes_).all():
            counted = labels.dtype.kind in "iuf" and self.classes_.tolist() == [0, 1]
            raise InputError(
                f"y has labels other than {list_names(list(self.classes_))}."
                + " If it counts events, give their trials too." * counted
            )
        return np.isin(labels, self.classes_[1:]).astype(float), {"classes": tuple(self.classes_)}
