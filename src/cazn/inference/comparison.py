"""What the usual shortcuts would have given, beside the corrected estimates."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtri

from cazn.arrays import Floats, Indices
from cazn.estimators.base import Estimator
from cazn.estimators.refits import Refits
from cazn.inference.intervals import intervals
from cazn.joint.outcomes.poisson import Poisson
from cazn.joint.survey import Survey
from cazn.joint.working import working_fit

_COLUMNS = ["analysis", "term", "estimate", "lower", "upper", "rows"]
_ROWS_A_TERM, _MOST_TERMS = 3, 100


def compare_analyses(
    estimator: Estimator, X: ArrayLike, y: ArrayLike, *, level: float = 0.95, **given: Any
) -> pd.DataFrame:
    """The selected terms by three analyses: `estimate`, `lower`, `upper` and `rows` for each.

    "uncorrected" takes the readings as true, and fills each gap with its term's mean. "complete
    case" takes them as true too, and drops the rows that lack one of the terms. Both are fitted by
    maximum likelihood with the same design, and are left out where they have no estimate.
    "corrected" is `confidence_intervals`.
    """
    refits = Refits.of(estimator, X, y, **given)
    return compared(refits, intervals(refits, level), level)


def compared(refits: Refits, corrected: pd.DataFrame, level: float) -> pd.DataFrame:
    chosen, n = np.flatnonzero(refits.estimator.coef_), len(refits.data.y)
    adjusted = np.isin(refits.terms, getattr(refits.estimator, "confounders_", []))
    values = refits.readings_of(np.append(chosen, np.setdiff1d(np.flatnonzero(adjusted), chosen)))
    known = refits.data.design.known
    complete = np.flatnonzero(~np.isnan(values).any(axis=1) & (True if known is None else known))
    analyses = {"uncorrected": np.arange(n)} if known is None else {}
    analyses |= {"complete case": complete} if len(complete) < n else {}
    parts = []
    for name, rows in analyses.items():
        enough = 0 < values.shape[1] <= min(len(rows) // _ROWS_A_TERM, _MOST_TERMS)
        if enough and (found := _plain_fit(refits, values, rows)) is not None:
            estimate, error = (one[: len(chosen)] for one in found)
            margin = ndtri((1 + level) / 2) * error
            parts.append(
                [name, corrected.index, estimate, estimate - margin, estimate + margin, len(rows)]
            )
    own = (corrected[key].to_numpy() for key in ("refit", "lower", "upper"))
    parts.append(["corrected", corrected.index, *own, n])
    frames = (pd.DataFrame(dict(zip(_COLUMNS, part, strict=True))) for part in parts)
    return pd.concat(frames).set_index(["analysis", "term"])


def _plain_fit(refits: Refits, values: Floats, rows: Indices) -> tuple[Floats, Floats] | None:
    """Estimates and standard errors. Those are a sandwich's for weights, groups and counts."""
    outcome, survey = refits.outcome_of(rows)
    values = np.nan_to_num(values[rows] - np.nanmean(values[rows], axis=0))
    fit = working_fit(outcome if survey is None else outcome.weighted(survey.scaled), values.T)
    if survey is None and isinstance(outcome.plain(), Poisson):
        survey = Survey(np.ones(len(rows)))
    variance = np.diag(fit.covariance if survey is None else fit.sandwich(survey))[1:]
    if not fit.settled or not np.all(fit.to_user_units > 0) or not (variance < 100).all():
        return None
    return fit.coef[1:] * fit.to_user_units, np.sqrt(variance) * fit.to_user_units
