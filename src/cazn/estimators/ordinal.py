"""SparseEIV for an outcome whose levels have an order."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import ClassifierMixin
from sklearn.utils.validation import column_or_1d

from cazn.arrays import Floats
from cazn.errors import InputError, list_names
from cazn.estimators.joint import JointEstimator
from cazn.estimators.parameters import with_parameters
from cazn.measurement.models import Censored

_MOST_LEVELS = 50  # with more, the outcome is as good as continuous


@with_parameters
class SparseEIVOrdinal(ClassifierMixin, JointEstimator):
    """Sparse proportional odds regression on the true covariates.

    The log odds that y is at or below its k-th level are `thresholds_[k] - x @ coef_`, as in R's
    `polr`. So a positive coefficient moves the outcome towards the higher levels. y must be numbers
    or an ordered pandas categorical, since the order of words cannot be guessed.
    The thresholds are fitted whatever `fit_intercept` is.

    Attributes
    ----------
    classes_ : array
        The levels, lowest first.
    thresholds_ : array
        One between each level and the next. They take the place of `intercept_`, which is 0.

    Examples
    --------
    >>> import numpy as np, cazn
    >>> rng = np.random.default_rng(0)
    >>> dose = rng.normal(size=(200, 1))
    >>> grade = np.digitize(dose[:, 0] + rng.logistic(size=200), [-1, 1])
    >>> cazn.SparseEIVOrdinal().fit(dose, grade).predict_proba(dose).shape
    (200, 3)
    """

    _family = "ordinal"

    def predict_proba(
        self,
        X: ArrayLike,
        *,
        exact: bool = False,
        cell_sd: Any = None,
        censored: Censored | None = None,
    ) -> Floats:
        """(n, levels), in the order of `classes_`, averaged over what is unknown of each row."""
        linear = self._linear(X, exact=exact, cell_sd=cell_sd, censored=censored)
        return linear.level_chances(self._result.parameters["thresholds"])

    def predict(
        self,
        X: ArrayLike,
        *,
        exact: bool = False,
        cell_sd: Any = None,
        censored: Censored | None = None,
    ) -> Any:
        """The likeliest level."""
        chances = self.predict_proba(X, exact=exact, cell_sd=cell_sd, censored=censored)
        return self.classes_[chances.argmax(axis=1)]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.poor_score = True  # on classes that have no order
        return tags

    def _attributes(self) -> dict[str, Any]:
        thresholds = self._result.parameters["thresholds"] - self._result.intercept
        return super()._attributes() | {"thresholds_": thresholds, "intercept_": 0.0}

    def _response(self, y: Any, *, reset: bool, **given: Any) -> tuple[Any, dict[str, Any]]:
        if super()._response(y, reset=reset, **given)[0] is None:
            return None, {}
        labels = column_or_1d(np.asarray(y), warn=True)
        if reset:
            self.classes_ = _levels_in_order(y, labels)
        codes = pd.Index(self.classes_).get_indexer(labels)
        if (codes < 0).any():
            raise InputError(f"y has levels other than {list_names(list(self.classes_))}.")
        return codes.astype(float), {"classes": tuple(self.classes_.tolist())}


def _levels_in_order(y: Any, labels: Any) -> Any:
    kind = getattr(y, "dtype", None)
    if isinstance(kind, pd.CategoricalDtype) and kind.ordered:
        levels = kind.categories[kind.categories.isin(labels)].to_numpy()
    elif labels.dtype.kind in "biuf" or pd.api.types.infer_dtype(labels) in ("integer", "floating"):
        levels = np.unique(np.asarray_chkfinite(labels.tolist()))
    elif len(levels := np.unique(labels.astype(str))) > 1:
        raise InputError(
            f"The order of the levels {list_names(list(levels))} is not known. Give y as "
            "pd.Categorical(y, categories=[...], ordered=True), with the lowest first. Multinomial "
            "outcomes, which have no order, are not supported."
        )
    if len(levels) == 1:
        raise InputError(f"y has one class, {list_names(list(levels))}; two levels are needed.")
    if len(levels) > min(_MOST_LEVELS, max(len(labels) // 2, 4)):
        raise InputError(
            f"y has {len(levels)} levels in {len(labels)} rows, like a continuous outcome. Merge "
            "some, or use SparseEIVRegressor."
        )
    return levels
