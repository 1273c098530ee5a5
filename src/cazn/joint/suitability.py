"""Where the normal engine is enough, and where a table contradicts what it assumes."""

import numpy as np
from scipy.stats import rankdata

from cazn.arrays import Floats, Indices, Mask
from cazn.errors import list_names
from cazn.joint.data import Data
from cazn.joint.groups import Groups
from cazn.joint.readings.seen import seen_of
from cazn.joint.variables.shapes import is_normal_past_limits, non_normality

_FEW_GAPS = 0.05  # a smaller share of a column cannot move its effect, whatever its shape
_ALIKE = 0.1  # the share of a column's variance between groups that matters to its error
_MARKED = 0.04  # Jarque and Bera's statistic a row, at a skewness of 0.5 or an excess kurtosis of 1


def beyond_normal(data: Data) -> Indices:
    """The terms that the normal engine cannot state: not linear in an uncertain value, or misread."""
    if data.terms is None:
        return np.array(sorted(data.noise.misreadings), np.intp)
    uncertain = set(data.columns[data.uncertain].tolist())
    misread = set(data.columns[list(data.noise.misreadings)].tolist())
    found = [term.columns & (misread if term.is_column else uncertain) for term in data.terms]
    return np.flatnonzero(list(map(bool, found)))


def shape_matters(data: Data) -> Mask:
    """The columns whose law a normal outcome's fit depends on, beyond two moments."""
    if data.groups is not None:
        return data.uncertain
    matters = data.past_limits | _categories_with_gaps(data)
    for place in np.flatnonzero(_gaps_follow_outcome(data) & ~matters):
        matters[place] = _non_normality(data, place) > 14 + 2 * np.log(len(data.columns))
    return matters


def contradictions(data: Data, used: Indices) -> tuple[str, ...]:
    """For a fit by the normal engine, whose terms read the columns `used`."""
    found: dict[str, list[str]] = {}
    follows, categories = _gaps_follow_outcome(data), _categories_with_gaps(data)
    groups = None if data.groups is None else Groups(data.groups)
    for place in used[data.uncertain[used]]:
        cells, cause = data.Z[:, data.columns[place]], ""
        count = int(data.summary.count[place])
        if categories[place]:
            cause = "is a category with gaps, but its indicators were filled in as normal"
        elif data.past_limits[place]:
            if not is_normal_past_limits(seen_of(cells, data.noise.columns(np.array([place])))):
                cause = "is not normal, but was taken as normal past its limit"
        elif (follows[place] or not data.outcome.normal) and _non_normality(data, place) > max(
            14, _MARKED * count
        ):
            cause = "is not normal, but its unknown values were taken as normal"
        elif follows[place] and not data.outcome.normal:
            cause = "has gaps that follow the outcome, which was allowed for only roughly"
        if not cause and groups and _share_between(cells, groups) > _ALIKE:
            cause = "is alike within groups, but its unknown values were taken as independent"
        if cause:
            found.setdefault(cause, []).append(data.layout.name(data.columns[place]))
    return tuple(
        f"Column {list_names(names)} {cause} by the normal engine, so its effect may be biased "
        "and its interval too narrow. The exact engine allows for that, and takes longer."
        for cause, names in found.items()
    )


def _categories_with_gaps(data: Data) -> Mask:
    return np.isin(data.columns, list(data.categories)) & (data.summary.count < len(data.Z))


def _gaps_follow_outcome(data: Data) -> Mask:
    """By a score test of each column's gaps on the outcome's rank, and on how extreme that is."""
    n, share = len(data.Z), 1 - data.summary.count / len(data.Z)
    follows, gappy = np.zeros(len(share), bool), np.flatnonzero(share >= _FEW_GAPS)
    if gappy.size:
        ranks = rankdata(data.outcome.summaries(), axis=0)
        ranks = np.hstack([ranks, np.abs(ranks - (n + 1) / 2)])
        ranks = (ranks - ranks.mean(axis=0)) / np.maximum(ranks.std(axis=0), 1e-9)
        scores = ranks.T.astype(np.float32) @ np.isnan(data.Z).astype(np.float32)
        variance = np.maximum(n * share[gappy] * (1 - share[gappy]), 1.0)
        statistic = (scores[:, data.columns[gappy]] ** 2).max(axis=0) / variance
        follows[gappy] = statistic > 2 * np.log(len(gappy)) + 6
    return follows


def _non_normality(data: Data, place: int) -> float:
    """Given the outcome, since gaps that follow it leave that law as it was."""
    cells = data.Z[:, data.columns[place]].astype(float)
    seen = ~np.isnan(cells)
    design = np.column_stack([np.ones(seen.sum()), data.outcome.summaries()[seen]])
    return non_normality(cells[seen] - design @ np.linalg.lstsq(design, cells[seen])[0])


def _share_between(cells: Floats, groups: Groups) -> float:
    seen, deviations = ~np.isnan(cells), np.nan_to_num(cells - np.nanmean(cells))
    sizes = groups.sum(seen * 1.0)
    between = np.sum(groups.sum(deviations) ** 2 / np.maximum(sizes, 1)) / (deviations @ deviations)
    chance = (np.count_nonzero(sizes) - 1) / (seen.sum() - 1)
    return float((between - chance) / max(1 - chance, 1e-9))
