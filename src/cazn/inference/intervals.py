"""Intervals for the selected terms: from SparseEIV's posterior, or conditional on the selection."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from cazn.arrays import Floats
from cazn.errors import InputError, check_number
from cazn.estimators.base import Estimator, family_of
from cazn.estimators.checks import warn
from cazn.estimators.refits import Refits
from cazn.measurement.moments import Moments
from cazn.measurement.noise import Noise
from cazn.measurement.occasions import estimation_spread
from cazn.measurement.sample import Sample

_JACKKNIFE_GROUPS = 200


def confidence_intervals(
    estimator: Estimator, X: ArrayLike, y: ArrayLike, *, level: float = 0.95, **given: Any
) -> pd.DataFrame:
    """A row for each selected term: `refit`, `standard_error`, `lower` and `upper`.

    For a SparseEIV estimator and the data that it was fitted to, these are the posterior's mean
    (`coef_` itself), SD and quantiles, which allow for the selection, the error and the gaps.

    Otherwise the selected terms are refitted by corrected least squares with no penalty, and a
    grouped jackknife gives the standard errors. Those intervals take the terms as right, and
    the error too unless it was estimated. `attrs["interval"]` is "posterior" or "conditional".
    """
    return intervals(Refits.of(estimator, X, y, **given), level)


def intervals(refits: Refits, level: float) -> pd.DataFrame:
    check_number("level", level, 0, strict=True)
    if level >= 1:
        raise InputError(f"level must be below 1, such as 0.95, not {level}.")
    coef = refits.estimator.coef_
    found = refits.posterior_intervals(level)
    columns = _conditional(refits, level) if found is None else (coef[coef != 0], *found)
    frame = pd.DataFrame(
        dict(zip(("refit", "standard_error", "lower", "upper"), columns, strict=True)),
        pd.Index(np.array(refits.terms)[coef != 0], name="term"),
    )
    frame.attrs["interval"] = "conditional" if found is None else "posterior"
    return frame


def _conditional(refits: Refits, level: float) -> tuple[Floats, ...]:
    estimator, data = refits.estimator, refits.data
    if family_of(estimator) != "gaussian" or data.noise.censored.any() or data.design.stated:
        raise InputError("This model's intervals need the X and y that it was fitted to.")
    support, center, outcome = np.flatnonzero(estimator.coef_), estimator.fit_intercept, None
    if support.size:
        noise = data.noise.columns(support)
        outcome = _jackknife(
            Sample(data.Z, data.y, noise, center=center, standardize=True, columns=support)
        )
        if outcome is None:
            outcome = _on_complete_rows(data.Z[:, support], data.y, noise, center)
    refit, error, groups = outcome or (np.full(len(support), np.nan),) * 3
    margin = stdtrit(groups - 1, (1 + level) / 2) * error
    return refit, error, refit - margin, refit + margin


def _jackknife(sample: Sample) -> tuple[Floats, Floats, int] | None:
    """The refit, its standard errors and the number of groups; None if it has no minimum."""
    groups = min(sample.n, _JACKKNIFE_GROUPS)
    # Shuffled, because groups drawn evenly from a sorted table would be too much alike.
    group = np.random.default_rng(0).permutation(sample.n) % groups
    splits = ((np.flatnonzero(group != g), np.flatnonzero(group == g)) for g in range(groups))
    try:
        whole = _least_squares(sample.moments())
        parts = np.array([_least_squares(train) for train, _ in sample.folds(splits)])
    except np.linalg.LinAlgError:
        return None
    error = np.sqrt((groups - 1) * parts.var(axis=0) + _from_estimated_error(sample, whole))
    return sample.to_user_units(whole), sample.to_user_units(error), groups


def _from_estimated_error(sample: Sample, coef: Floats) -> Floats:
    """The variance that an estimated error covariance adds to the refit."""
    noise = sample.noise
    if noise.estimated_on is None:
        return np.zeros(len(coef))
    error = np.diag(sample.additive_variance) + (0.0 if noise.between is None else noise.between)
    spread = estimation_spread(noise, error / np.outer(sample.unit, sample.unit), coef)
    inverse = np.linalg.inv(sample.moments().gram)
    return np.diag(inverse @ spread @ inverse)


def _on_complete_rows(
    Z: Floats, y: Floats, noise: Noise, center: bool
) -> tuple[Floats, Floats, int] | None:
    """Covariances from the same rows cannot contradict each other, as pairwise ones can."""
    rows, outcome = np.flatnonzero(~np.isnan(Z).any(axis=1)), None
    if 3 * Z.shape[1] < len(rows) < len(Z):
        noise = replace(noise.rows(rows), observed=np.full(Z.shape[1], np.nan))
        outcome = _jackknife(Sample(Z[rows], y[rows], noise, center=center, standardize=True))
    if outcome is None:
        warn(
            "No intervals: after correcting for errors and gaps, these data cannot tell the "
            "selected terms apart without a penalty."
        )
    else:
        warn(
            f"The refit and its intervals use only the {len(rows)} rows that observe every "
            "selected term, because the pairwise covariances contradict each other."
        )
    return outcome


def _least_squares(moments: Moments) -> Floats:
    if np.diag(np.linalg.cholesky(moments.gram)).min() < 1e-6:
        raise np.linalg.LinAlgError
    return np.linalg.solve(moments.gram, moments.cross_moment)
