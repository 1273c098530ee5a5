"""Where the normal engine is enough, and where a table contradicts what it assumes."""

import numpy as np

from cazn.arrays import Floats, Indices, Mask
from cazn.errors import list_names
from cazn.joint.data import Data
from cazn.joint.groups import Groups
from cazn.joint.posterior import Posterior
from cazn.joint.ranks import rank_bounds
from cazn.joint.readings.seen import seen_of
from cazn.joint.terms.term import columns_read
from cazn.joint.variables.shape_choice import is_normal_past_limits, non_normality

_NEGLIGIBLE = 0.15  # a bias, in standard errors
_CLEARLY = 10.0  # Jarque and Bera's statistic at 0.7%
_COARSE = 0.02  # which shrinks an effect by about 1%
_ALIKE = 0.1  # the share of a column's variance between groups that matters to its error
_MARKED = 0.04  # Jarque and Bera's statistic a row, at a skewness of 0.5 or an excess kurtosis of 1


def beyond_normal(data: Data) -> Indices:
    """The terms that the normal engine cannot state: misread, or curved in an uncertain value."""
    if data.terms is None:
        return np.array(sorted(data.noise.misreadings), np.intp)
    uncertain = set(data.columns[data.uncertain].tolist())
    misread = set(data.columns[list(data.noise.misreadings)].tolist())
    found = [term.columns & (misread if term.is_column else uncertain) for term in data.terms]
    return np.flatnonzero(list(map(bool, found)))


def needs_a_law(data: Data) -> Mask:
    """The columns that no normal with the right two moments can stand for, whatever y is."""
    if data.groups is not None:
        return data.uncertain
    return data.past_limits | _categories_with_gaps(data)


def has_coarse_times(data: Data) -> bool:
    """Whether the normal engine's rule for ties, Breslow's, would bias the effects."""
    return bool(getattr(data.outcome, "coarseness", 0.0) > _COARSE)


def shape_matters(data: Data, found: Posterior) -> Indices:
    """The columns whose shape could bias this fit of a normal outcome by the normal engine.

    Only gaps that follow y let it. Given y, a column with skewness s and partial correlation ρ has
    a mean that curves by about sρ²/2, which the rows with gaps add up to z sρ²/2 standard errors,
    where z is the statistic of the gaps' dependence on y. Kurtosis is counted like skewness.
    """
    used, n = columns_in_use(data, found), len(data.Z)
    follows, matters = _dependence_of_gaps(data, used), []
    signal = float(np.max((found.coef * found.scale) ** 2, initial=0.0))
    for place in used[follows[used] > 0]:
        if data.terms is None:
            signal = float(found.coef[place] * found.scale[place]) ** 2
        share = signal / (signal + found.parameters["residual_sd"] ** 2)
        statistic, count = _non_normality(data, place), data.summary.count[place]
        bias = follows[place] * np.sqrt((1 - count / n) * 6 * statistic / count) * share / 2
        if statistic > _CLEARLY + 2 * np.log(len(used)) and bias > _NEGLIGIBLE:
            matters.append(place)
    return np.array(matters, np.intp)


def columns_in_use(data: Data, found: Posterior) -> Indices:
    """Where among the data's columns are those that the selected terms read."""
    used = np.flatnonzero(found.coef)
    if data.terms is None:
        return used
    return np.searchsorted(data.columns, columns_read(data.terms, used))


def contradictions(data: Data, fit: Posterior) -> tuple[str, ...]:
    """Warnings for a fit by the normal engine."""
    used, found = columns_in_use(data, fit), dict[str, list[str]]()
    follows = _dependence_of_gaps(data, used[:0] if data.outcome.normal else used) > 0
    categories = _categories_with_gaps(data)
    matters = shape_matters(data, fit) if data.outcome.normal else used[:0]
    groups = None if data.groups is None else Groups(data.groups)
    for place in used[data.uncertain[used]]:
        cells, cause = data.Z[:, data.columns[place]], ""
        count = int(data.summary.count[place])
        if categories[place]:
            cause = "is a category with gaps, but its indicators were filled in as normal"
        elif data.past_limits[place]:
            if not is_normal_past_limits(seen_of(cells, data.noise.columns(np.array([place])))):
                cause = "is not normal, but was taken as normal past its limit"
        elif place in matters or (
            not data.outcome.normal and _non_normality(data, place) > _CLEARLY + _MARKED * count
        ):
            cause = "is not normal, but its unknown values were taken as normal"
        elif follows[place] and not data.outcome.normal:
            cause = "has gaps that follow the outcome, which was allowed for only roughly"
        if not cause and groups and _share_between(cells, groups) > _ALIKE:
            cause = "is alike within groups, but its unknown values were taken as independent"
        if cause:
            found.setdefault(cause, []).append(data.layout.name(data.columns[place]))
    ties = (
        "Many events share their times, and the normal engine treats ties by Breslow's rule, which "
        "shrinks the hazard ratios towards 1. The exact engine does not, and takes longer.",
    )
    return ties * has_coarse_times(data) + tuple(
        f"Column {list_names(names)} {cause} by the normal engine, so its effect may be biased "
        "and its interval too narrow. The exact engine allows for that, and takes longer."
        for cause, names in found.items()
    )


def _categories_with_gaps(data: Data) -> Mask:
    return np.isin(data.columns, list(data.categories)) & (data.summary.count < len(data.Z))


def _dependence_of_gaps(data: Data, among: Indices) -> Floats:
    """Each column's z statistic of its gaps on the outcome's rank, or on how extreme that is.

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
