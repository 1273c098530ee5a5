"""How far to trust a fit: intervals, selection frequencies, and sensitivity to the error level.

Each function takes a fitted estimator and the data that it was fitted to.
"""

import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from cazn.arrays import Floats
from cazn.errors import CaznWarning, InputError, check_count, check_number
from cazn.estimators.base import Regressor
from cazn.estimators.checks import overstated, warn
from cazn.measurement.moments import Moments
from cazn.measurement.noise import Noise
from cazn.measurement.sample import Sample
from cazn.output.progress import tracked

_JACKKNIFE_GROUPS = 200
MULTIPLES = (0.0, 0.25, 0.5, 0.75, 1.0, 1.25, 1.5)


def confidence_intervals(
    estimator: Regressor, X: ArrayLike, y: ArrayLike, *, level: float = 0.95
) -> pd.DataFrame:
    """A row for each selected term: `refit`, `standard_error`, `lower` and `upper`.

    The selected terms are refitted by corrected least squares with no penalty, and a grouped
    jackknife gives the standard errors. The intervals are conditional on those terms being the
    right ones and on the stated error; they do not allow for the selection.
    """
    check_number("level", level, 0, strict=True)
    if level >= 1:
        raise InputError(f"level must be below 1, such as 0.95, not {level}.")
    terms, support = np.array(estimator._terms()), np.flatnonzero(estimator.coef_)
    Z, response, noise, _ = estimator._read(X, y, reset=False)
    center, outcome = estimator.fit_intercept, None
    if support.size:
        noise = noise.columns(support)
        outcome = _jackknife(
            Sample(Z, response, noise, center=center, standardize=True, columns=support)
        )
        if outcome is None:
            outcome = _on_complete_rows(Z[:, support], response, noise, center)
    refit, error, groups = outcome or (np.full(len(support), np.nan),) * 3
    margin = stdtrit(groups - 1, (1 + level) / 2) * error
    columns = {"refit": refit, "standard_error": error}
    columns |= {"lower": refit - margin, "upper": refit + margin}
    return pd.DataFrame(columns, index=pd.Index(terms[support], name="term"))


def selection_frequencies(
    estimator: Regressor,
    X: ArrayLike,
    y: ArrayLike,
    *,
    subsamples: int = 50,
    random_state: int = 0,
    verbose: bool = False,
) -> pd.Series:
    """The share of random halves of the rows on which each term is selected.

    A cross-validated estimator keeps the penalty that it chose on all rows.
    """
    check_count("subsamples", subsamples)
    terms = estimator._terms()
    Z, response, noise, _ = estimator._read(X, y, reset=False)
    rng, counts = np.random.default_rng(random_state), np.zeros(len(terms))
    for _ in tracked(range(subsamples), "Subsampling", subsamples, verbose):
        rows = np.sort(rng.permutation(len(Z))[: max(len(Z) // 2, 2)])
        sample, positions = estimator._sample(Z[rows], response[rows], noise.rows(rows))
        # By chance, a half may leave a column no variance beyond its error.
        keep = np.setdiff1d(np.arange(sample.p), overstated(sample))
        if keep.size:
            counts[positions[keep]] += _refit(estimator, sample.restricted(keep)) != 0
    return pd.Series(counts / subsamples, pd.Index(terms, name="term"), name="selection_frequency")


def sensitivity(
    estimator: Regressor,
    X: ArrayLike,
    y: ArrayLike,
    *,
    multiples: Sequence[float] = MULTIPLES,
    verbose: bool = False,
) -> pd.DataFrame:
    """The coefficients if every error SD were each multiple of the stated one, a row each.

    A row is NaN where the error would exceed some column's observed variance.
    """
    terms = estimator._terms()
    Z, response, noise, _ = estimator._read(X, y, reset=False)
    if not (noise.variance.any() or noise.factor_variance.any()):
        raise InputError("There is no error level to vary: no column has an error model.")
    coefs = np.full((len(multiples), len(terms)), np.nan)
    for row, multiple in tracked(enumerate(multiples), "Varying the error", len(coefs), verbose):
        check_number("A multiple", multiple, 0)
        sample, positions = estimator._sample(Z, response, noise.scaled(multiple))
        if not overstated(sample).size:
            coefs[row] = estimator._placed(_refit(estimator, sample), positions)
    return pd.DataFrame(coefs, pd.Index(list(multiples), name="multiple"), terms)


def _refit(estimator: Regressor, sample: Sample) -> Floats:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", CaznWarning)  # they would describe data the user never gave
        return sample.to_user_units(estimator._again(sample))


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
    error = np.sqrt((groups - 1) * parts.var(axis=0))
    return sample.to_user_units(whole), sample.to_user_units(error), groups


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
