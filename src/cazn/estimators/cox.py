"""SparseEIV for the time to an event."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cazn.arrays import Floats, Indices, Mask
from cazn.errors import InputError, list_names
from cazn.estimators.checks import warn
from cazn.estimators.inputs import Training, check_rows_match, per_row, refuse_missing
from cazn.estimators.joint import JointEstimator
from cazn.joint.outcomes.cox import Cox
from cazn.joint.posterior import Posterior
from cazn.machine.compiled import kernel
from cazn.measurement.layout import Layout
from cazn.measurement.models import Censored


class SparseEIVCox(JointEstimator):
    """Sparse proportional hazards on the true covariates, with right censoring and tied times.

    y is a record array with the fields `event` (true or 1 if it was seen) and `time`, as in
    scikit-survival, or a DataFrame with those columns. A third field, `entry`, is the time from
    which a row was at risk. It has SparseEIVRegressor's parameters and attributes; `coef_` holds
    log hazard ratios. `cumulative_hazard_`, at `event_times_`, is the baseline for a risk score of
    zero, averaged over any strata. The baseline is always fitted, whatever `fit_intercept` is.
    """

    _family = "cox"
    _centres = True

    def predict(
        self,
        X: ArrayLike,
        *,
        exact: bool = False,
        cell_sd: Any = None,
        censored: Censored | None = None,
    ) -> Floats:
        """Risk scores: each row's expected log hazard ratio against an average row."""
        return self._linear(X, exact, cell_sd, censored).mean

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
        """(n, times): the chance of no event by each time, by default each of `event_times_`."""
        linear = self._linear(X, exact, cell_sd, censored)
        at = self.event_times_ if times is None else np.asarray(times, dtype=float).ravel()
        if not (at >= 0).all():
            raise InputError("times must be numbers, none negative.")
        if strata is not None:
            baselines, codes = self._strata_of(strata, len(linear.mean))
            return baselines.survival(linear, codes, at)
        steps = np.searchsorted(self.event_times_, at, "right")
        return linear.survival(np.append(0.0, self.cumulative_hazard_)[steps])

    def score(self, X: ArrayLike, y: Any) -> float:
        """Harrell's concordance of the risk scores."""
        check_rows_match(X, y=y)
        (event, time), risk = _events_and_times(y), self.predict(X)
        if len(time) != len(risk):
            raise InputError(f"y has {len(time)} rows, and X has {len(risk)}.")
        return concordance(event, time, risk)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags

    def _response(self, y: Any, *, reset: bool, entry: Any = None, **given: Any) -> tuple[Any, Any]:
        if y is None:
            return None, None
        event, time = _events_and_times(y)
        if "entry" in _fields(y):
            if entry is not None:
                raise InputError("entry is given twice: as a field of y, and beside it.")
            entry = y["entry"]
        besides = event if entry is None else np.column_stack([event, _entries(entry, time, y)])
        return super()._response(time, reset=reset, **given)[0], besides

    def _outcome(self, data: Training) -> Cox:
        event, entry = _events_and_entries(data)
        if not (event & (True if entry is None else entry < data.y)).any():
            raise InputError(
                "There are no events: every time is censored, so nothing can be fitted."
            )
        return Cox(event, data.y, entry)

    def _record(self, data: Training, posterior: Posterior) -> None:
        event, entry = _events_and_entries(data)
        if entry is not None and (count := int(np.sum(entry == data.y))):
            warn(
                f"{count} rows exit as they enter. With no time at risk, their events do not count."
            )
        self.event_times_ = np.unique(data.y[event])
        self.cumulative_hazard_ = posterior.parameters["cumulative_hazard"]


def _fields(y: Any) -> list[Any]:
    return list(y.columns) if hasattr(y, "columns") else list(np.asarray(y).dtype.names or ())


def _events_and_entries(data: Training) -> tuple[Mask, Floats | None]:
    besides = np.asarray(data.besides)
    return (besides > 0, None) if besides.ndim == 1 else (besides[:, 0] > 0, besides[:, 1])


def _entries(given: Any, time: Floats, y: Any) -> Floats:
    if (values := per_row(given, len(time), "entry")).dtype.kind in "mM":
        raise InputError("entry holds dates or durations. Give it as a number, on time's scale.")
    entry = values.astype(float)
    if (late := np.flatnonzero(entry > time)).size:
        where = Layout(len(time), 0, index=y.index if hasattr(y, "loc") else None).row(late[0])
        raise InputError(
            f"An entry cannot come after its exit, but {where} enters at {entry[late[0]]:g} and "
            f"exits at {time[late[0]]:g}. {len(late)} rows are like that."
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
            "where the event was seen, and 0 or false where the time is censored."
        )
    if np.asarray(y[names[1]]).dtype.kind in "mM":
        raise InputError("time holds dates or durations. Give it as a number, such as days.")
    time = np.asarray(y[names[1]], dtype=float)
    if not ((time >= 0) & np.isfinite(time)).all():
        raise InputError(
            f"Times cannot be negative or infinite; they run from {time.min():g} to {time.max():g}."
        )
    return event.astype(bool), time


def concordance(event: Mask, time: Floats, risk: Floats) -> float:
    """Of the pairs whose order of events is known, the share in which the first had more risk."""
    order = np.lexsort((event, -time))  # latest first; at one time, the censored outlast events
    ranks = np.unique(risk, return_inverse=True)[1]
    agreeing, pairs = _count_pairs(event[order], time[order], ranks[order])
    if not pairs:
        raise InputError("No pair of rows has a known order of events, so there is no concordance.")
    return agreeing / pairs


@kernel()
def _count_pairs(event: Mask, time: Floats, ranks: Indices) -> tuple[float, float]:
    """A Fenwick tree holds the risk ranks of the rows that outlast the present one."""
    n = len(ranks)
    tree, added, agreeing, pairs = np.zeros(n + 1), 0, 0.0, 0.0
    for i in range(n):
        if not event[i]:
            continue
        while time[added] > time[i] or not event[added]:
            place = ranks[added] + 1
            while place <= n:
                tree[place] += 1
                place += place & -place
            added += 1
        pairs += added
        for place in (ranks[i], ranks[i] + 1):  # those below, and those up to it: a tie is a half
            while place > 0:
                agreeing += tree[place] / 2
                place -= place & -place
    return agreeing, pairs
