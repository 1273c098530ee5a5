"""SparseEIV for the time to an event."""

from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cazn.arrays import Floats, Mask
from cazn.data.frames import check_rows_match, per_row, refuse_missing
from cazn.errors import InputError, list_names
from cazn.estimators.joint import JointEstimator
from cazn.estimators.parameters import with_parameters
from cazn.estimators.survival_curves import SurvivalCurves
from cazn.inference.concordance import concordance
from cazn.inference.prediction import baselines_of
from cazn.measurement.layout import Layout
from cazn.measurement.models import Censored


@with_parameters
class SparseEIVCox(JointEstimator):
    """SparseEIV's proportional hazards regression, with right censoring, ties and late entry.

    y is a record array with the fields `event` (true or 1 if it was seen) and `time`, as in
    scikit-survival, or a DataFrame with those columns. A third field, `entry`, is the time from
    which a row was at risk. The baseline hazard is always fitted, whatever `fit_intercept` is.
    It also has the attributes of `SparseEIVRegressor`.

    Attributes
    ----------
    coef_ : array
        The log hazard ratios, for the true covariates.
    cumulative_hazard_, event_times_ : arrays
        The baseline for a risk score of zero, averaged over any strata.

    Examples
    --------
    >>> import numpy as np, cazn
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(400, 5))
    >>> Z, error = X + rng.normal(0, 0.5, X.shape), cazn.Additive(sd=0.5)
    >>> time = rng.exponential(np.exp(-0.5 * X[:, 0]))
    >>> y = np.rec.fromarrays([time < 2, np.minimum(time, 2)], names="event,time")
    >>> bool(cazn.SparseEIVCox(error=error).fit(Z, y).score(Z, y) > 0.55)
    True
    """

    _family = "cox"
    event_times_: Floats
    cumulative_hazard_: Floats

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        groups: ArrayLike | None = None,
        *,
        strata: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
        entry: ArrayLike | None = None,
        frequency: ArrayLike | None = None,
        **refused: Any,
    ) -> Self:
        """`entry` may be given here instead of in y. The rest is as for SparseEIVRegressor."""
        return super().fit(
            X,
            y,
            groups,
            strata=strata,
            sample_weight=sample_weight,
            entry=entry,
            frequency=frequency,
            **refused,
        )

    def predict(
        self,
        X: ArrayLike,
        *,
        exact: bool = False,
        cell_sd: Any = None,
        censored: Censored | None = None,
    ) -> Floats:
        """Risk scores: each row's expected log hazard ratio against an average row."""
        return self._linear(X, exact=exact, cell_sd=cell_sd, censored=censored).mean

    def predict_survival_function(
        self,
        X: ArrayLike,
        times: ArrayLike | None = None,
        *,
        exact: bool = False,
        cell_sd: Any = None,
        censored: Censored | None = None,
        strata: ArrayLike | None = None,
    ) -> Floats:
        """(n, times): the chance of no event by each time, by default each of `event_times_`.

        By default, each row can also be called with times, as scikit-survival's scorers do.
        If competing events were censored, one minus this curve overstates the risk.
        """
        linear = self._linear(X, exact=exact, cell_sd=cell_sd, censored=censored)
        at = self.event_times_ if times is None else np.asarray(times, dtype=float).ravel()
        if not (at >= 0).all():
            raise InputError("times must be numbers, none negative.")
        if strata is not None:
            baselines = baselines_of(self._result)
            curves = baselines.survival(linear, baselines.codes(strata, len(linear.mean)), at)
        else:
            steps = np.searchsorted(self.event_times_, at, "right")
            curves = linear.survival(np.append(0.0, self.cumulative_hazard_)[steps])
        return SurvivalCurves.at(at, curves) if times is None else curves

    def score(self, X: ArrayLike, y: Any, sample_weight: ArrayLike | None = None) -> float:
        """Harrell's concordance of the risk scores."""
        check_rows_match(X, y=y)
        (event, time), risk = _events_and_times(y), self.predict(X)
        if len(time) != len(risk):
            raise InputError(f"y has {len(time)} rows, and X has {len(risk)}.")
        weight = (
            None
            if sample_weight is None
            else per_row(sample_weight, len(time), "sample_weight").astype(float)
        )
        entry = _entries(y["entry"], time, y) if "entry" in _fields(y) else None
        return concordance(event, time, risk, weight, entry=entry)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags

    def _response(
        self, y: Any, *, reset: bool, entry: Any = None, **given: Any
    ) -> tuple[Any, dict[str, Any]]:
        if y is None:
            return None, {}
        event, time = _events_and_times(y)
        if "entry" in _fields(y):
            if entry is not None:
                raise InputError("entry is given twice: as a field of y, and beside it.")
            entry = y["entry"]
        outcome = {"event": event, "entry": None if entry is None else _entries(entry, time, y)}
        return super()._response(time, reset=reset, **given)[0], outcome

    def _attributes(self) -> dict[str, Any]:
        curve = {
            f"{name}_": self._result.parameters[name]
            for name in ("event_times", "cumulative_hazard")
        }
        return super()._attributes() | curve


def _fields(y: Any) -> list[Any]:
    return list(y.columns) if hasattr(y, "columns") else list(np.asarray(y).dtype.names or ())


def _entries(given: Any, time: Floats, y: Any) -> Floats:
    if (values := per_row(given, len(time), "entry")).dtype.kind in "mM":
        raise InputError("entry holds dates or durations. Give it as a number, on time's scale.")
    entry = values.astype(float)
    if (late := np.flatnonzero(entry > time)).size:
        where = Layout(len(time), 0, index=y.index if isinstance(y, pd.DataFrame) else None).row(
            late[0]
        )
        raise InputError(
            f"An entry cannot come after its exit, but {where} enters at {entry[late[0]]:g} and "
            f"exits at {time[late[0]]:g}. That is so in {len(late)} of the rows."
        )
    return np.asarray(entry)


def _events_and_times(y: Any) -> tuple[Mask, Floats]:
    names = [name for name in _fields(y) if name != "entry"]
    if {"event", "time"} <= set(names):
        names = ["event", "time"]
    elif len(names) != 2 or np.asarray(y[names[0]]).dtype != bool:
        raise InputError(
            "y must be a record array with the fields event and time, such as "
            "np.rec.fromarrays([event, time], names='event,time')."
        )
    for name in names:
        refuse_missing(y[name], name)
    event = np.asarray(y[names[0]])
    if not set(codes := set(event.tolist())) <= {0, 1}:
        raise InputError(
            f"The event coding is unclear: {list_names(sorted(map(str, codes)))}. Use 1 or true "
            "where the event was seen, and 0 or false where the time is censored. With competing "
            "events, censor the others for cause-specific hazards; cumulative incidence is not "
            "supported."
        )
    if np.asarray(y[names[1]]).dtype.kind in "mM":
        raise InputError("time holds dates or durations. Give it as a number, such as days.")
    time = np.asarray(y[names[1]], dtype=float)
    if not ((time >= 0) & np.isfinite(time)).all():
        raise InputError(
            f"Times cannot be negative or infinite; they run from {time.min():g} to {time.max():g}."
        )
    return event.astype(bool), time
