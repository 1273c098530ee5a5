"""Where the normal engine is enough."""

import numpy as np

from cazn.arrays import Floats, Indices, Mask
from cazn.data.ranks import rank_bounds
from cazn.formula.term import columns_read
from cazn.joint.covariate_models.shape_choice import non_normality
from cazn.joint.model.data import ModelData

_NEGLIGIBLE = 0.15  # a bias, in standard errors
CLEARLY_NOT_NORMAL = 10.0  # Jarque and Bera's statistic at 0.7%
_COARSE = 0.02  # which shrinks an effect by about 1%


def beyond_normal(data: ModelData) -> Indices:
    """The terms that the normal engine cannot state: misread, or curved in an uncertain value."""
    if data.terms is None:
        return np.array(sorted(data.noise.misreadings), np.intp)
    uncertain = set(data.columns[data.uncertain].tolist())
    misread = set(data.columns[list(data.noise.misreadings)].tolist())
    found = [term.columns & (misread if term.is_column else uncertain) for term in data.terms]
    return np.flatnonzero(list(map(bool, found)))


def needs_own_model(data: ModelData) -> Mask:
    """The columns that no normal with the right two moments can stand for, whatever y is."""
    if data.groups is not None:
        return data.uncertain
    return data.past_limits | incomplete_categories(data)


def has_coarse_times(data: ModelData) -> bool:
    """Whether the normal engine's rule for ties, Breslow's, would bias the effects."""
    return data.outcome.share_tied > _COARSE


def shape_matters(data: ModelData, effects: Floats, residual_sd: float) -> Indices:
    """The columns whose shape could bias the normal engine's `effects` per SD on a normal outcome.

    Only missingness that follows y lets it. Given y, a column with skewness s and partial
    correlation ρ has a mean that curves by about sρ²/2, which the rows with missing values add up
    to z sρ²/2 standard errors, where z is the statistic of the missingness's dependence on y.
    Kurtosis is counted like skewness.
    """
    used, n = columns_in_use(data, effects), len(data.Z)
    follows, matters = missingness_on_outcome(data, used), []
    signal = float(np.max(effects**2, initial=0.0))
    for place in used[follows[used] > 0]:
        if data.terms is None:
            signal = float(effects[place]) ** 2
        share = signal / (signal + residual_sd**2)
        statistic, count = residual_non_normality(data, place), data.summary.count[place]
        bias = follows[place] * np.sqrt((1 - count / n) * 6 * statistic / count) * share / 2
        if statistic > CLEARLY_NOT_NORMAL + 2 * np.log(len(used)) and bias > _NEGLIGIBLE:
            matters.append(place)
    return np.array(matters, np.intp)


def columns_in_use(data: ModelData, coef: Floats) -> Indices:
    """Where among the data's columns are those that the selected terms read."""
    used = np.flatnonzero(coef)
    if data.terms is None:
        return used
    return np.searchsorted(data.columns, columns_read(data.terms, used))


def incomplete_categories(data: ModelData) -> Mask:
    return np.isin(data.columns, list(data.categories)) & (data.summary.count < len(data.Z))


def missingness_on_outcome(data: ModelData, among: Indices) -> Floats:
    """Each column's z statistic of missingness on the outcome's rank, or on how extreme that is.

    It is 0 where it could be chance, and off the columns `among`.
    """
    n, share = len(data.Z), 1 - data.summary.count / len(data.Z)
    found, gappy = np.zeros(len(share)), among[share[among] > 0]
    if gappy.size:
        ranks = np.array([np.add(*rank_bounds(one)) for one in data.outcome.summaries().T])
        ranks = np.vstack([ranks, np.abs(ranks - n)]).T
        ranks = (ranks - ranks.mean(axis=0)) / np.maximum(ranks.std(axis=0), 1e-9)
        scores = np.abs(ranks.T @ np.isnan(data.Z[:, data.columns[gappy]])).max(axis=0)
        z = scores / np.sqrt(n * share[gappy] * (1 - share[gappy]))
        found[gappy] = z * (z**2 > 2 * np.log(len(gappy)) + 8)
    return found


def residual_non_normality(data: ModelData, place: int) -> float:
    """Given the outcome, since missingness that follows it leaves that distribution as it was."""
    cells = data.Z[:, data.columns[place]].astype(float)
    seen = ~np.isnan(cells)
    design = np.column_stack([np.ones(seen.sum()), data.outcome.summaries()[seen]])
    return non_normality(cells[seen] - design @ np.linalg.lstsq(design, cells[seen])[0])
