"""SparseEIV for counts."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin
from sklearn.metrics import d2_tweedie_score

from cazn.arrays import Floats
from cazn.errors import InputError
from cazn.estimators.inputs import Training, check_rows_match, per_row
from cazn.estimators.joint import JointEstimator
from cazn.joint.outcomes.poisson import Poisson
from cazn.joint.posterior import Posterior
from cazn.measurement.models import Censored


class SparseEIVPoisson(RegressorMixin, JointEstimator):
    """Sparse log-linear regression of counts on the true covariates.

    It has SparseEIVRegressor's parameters and attributes; `coef_` holds log rate ratios. Each
    row's rate has a random factor too, which takes up overdispersion: `overdispersion_` is the SD
    of its logarithm, and is near 0 for Poisson counts.
    """

    _family = "poisson"

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        groups: ArrayLike | None = None,
        *,
        exposure: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
        **design: Any,
    ) -> Self:
        """`exposure` multiplies each row's rate; `offset` is its logarithm. Give one at most.

        The rest is as for SparseEIVRegressor.
        """
        own = {"exposure": exposure, "offset": offset}
        return super().fit(X, y, groups, sample_weight=sample_weight, **design, **own)

    def predict(
        self,
        X: ArrayLike,
        *,
        exposure: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        exact: bool = False,
        cell_sd: Any = None,
        censored: Censored | None = None,
        strata: ArrayLike | None = None,
    ) -> Floats:
        """The expected count, for one unit of exposure unless another is given."""
        check_rows_match(X, exposure=exposure, offset=offset)
        rate = self._linear(X, exact, cell_sd, censored, strata).rate()
        return rate * _exposure(len(rate), exposure, offset)

    def score(self, X: ArrayLike, y: ArrayLike, sample_weight: Any = None, **options: Any) -> float:
        """The share of the Poisson deviance explained, as for scikit-learn's PoissonRegressor."""
        expected = self.predict(X, **options)
        return float(d2_tweedie_score(y, expected, sample_weight=sample_weight, power=1))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = True
        return tags

    def _response(
        self, y: Any, *, reset: bool, exposure: Any = None, offset: Any = None, **given: Any
    ) -> tuple[Any, Floats | None]:
        if super()._response(y, reset=reset, **given)[0] is None:
            return None, None
        return y, _exposure(len(np.asarray(y)), exposure, offset)

    def _outcome(self, data: Training) -> Poisson:
        y, whole = data.y, np.round(data.y)
        for fault, wrong in (("negative", y < 0), ("fractional", np.abs(y - whole) > 1e-8)):
            if wrong.any():
                raise InputError(
                    f"Counts cannot be {fault}, but {data.response} is {y[wrong][0]:g} in "
                    f"{data.layout.row(int(np.argmax(wrong)))}. For a rate, give the whole counts "
                    "and their exposure."
                )
        if not y.any():
            raise InputError("Every count is zero: with no events there is nothing to fit.")
        assert data.besides is not None
        return Poisson(whole, data.besides, self._centres)

    def _record(self, data: Training, posterior: Posterior) -> None:
        self.overdispersion_ = posterior.parameters["overdispersion"]


def _exposure(n: int, exposure: Any, offset: Any) -> Floats:
    if exposure is not None and offset is not None:
        raise InputError("Give exposure or offset, not both.")
    name, given = ("exposure", exposure) if offset is None else ("offset", offset)
    if given is None:
        return np.ones(n)
    values = per_row(np.full(n, given) if np.isscalar(given) else given, n, name).astype(float)
    values = values if offset is None else np.exp(values)
    if not ((values > 0) & np.isfinite(values)).all():
        raise InputError("Every exposure must be above zero and finite, and every offset finite.")
    return np.asarray(values)
