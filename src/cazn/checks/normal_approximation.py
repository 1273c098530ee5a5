"""Where a table contradicts what the normal engine assumed of it."""

from collections.abc import Iterator

import numpy as np

from cazn.arrays import Floats
from cazn.data.groups import Groups
from cazn.errors import list_names
from cazn.findings import Finding
from cazn.joint.covariate_models.shape_choice import is_normal_past_limits
from cazn.joint.error_models.observed import observed_column
from cazn.joint.model.binding import bound_coefficients
from cazn.joint.model.data import ModelData
from cazn.joint.posterior import Posterior
from cazn.joint.suitability import (
    CLEARLY_NOT_NORMAL,
    has_coarse_times,
    incomplete_categories,
    missingness_on_outcome,
    residual_non_normality,
    shape_matters,
)

_ALIKE = 0.1  # the share of a column's variance between groups that matters to its error
_MARKED = 0.04  # Jarque and Bera's statistic a row, at a skewness of 0.5 or an excess kurtosis of 1
_CAUSES = {
    "category_as_normal": (
        "is a category with missing values, but its indicators were imputed as normal"
    ),
    "censored_as_normal": "is not normal, but was taken as normal past its limit",
    "covariate_not_normal": "is not normal, but its unknown values were taken as normal",
    "missingness_on_outcome": (
        "is missing in a way that follows the outcome, which was allowed for only roughly"
    ),
    "covariate_clustered": (
        "is alike within groups, but its unknown values were taken as independent"
    ),
}


def check_normal_engine(posterior: Posterior, data: ModelData) -> Iterator[Finding]:
    if has_coarse_times(data):
        yield Finding(
            "tied_times",
            "Many events share their times, and the normal engine treats ties by Breslow's rule, "
            "which shrinks the hazard ratios towards 1.",
            "The exact engine does not, and takes longer.",
        )
    used, normal = np.flatnonzero(posterior.columns_in_use[data.columns]), data.outcome.normal
    follows = missingness_on_outcome(data, used[:0] if normal else used) > 0
    categories, found = incomplete_categories(data), dict[str, list[str]]()
    effects = (posterior.coef * posterior.scale)[bound_coefficients(posterior.spec)]
    matters = (
        shape_matters(data, effects, posterior.parameters["residual_sd"]) if normal else used[:0]
    )
    groups = None if data.groups is None else Groups(data.groups)
    for place in used[data.uncertain[used]]:
        cells, code = data.Z[:, data.columns[place]], ""
        clearly = CLEARLY_NOT_NORMAL + _MARKED * int(data.summary.count[place])
        if categories[place]:
            code = "category_as_normal"
        elif data.past_limits[place]:
            observed = observed_column(cells, data.noise.columns(np.array([place])))
            code = "" if is_normal_past_limits(observed) else "censored_as_normal"
        elif place in matters or (not normal and residual_non_normality(data, place) > clearly):
            code = "covariate_not_normal"
        elif follows[place]:
            code = "missingness_on_outcome"
        if not code and groups and _share_between(cells, groups) > _ALIKE:
            code = "covariate_clustered"
        if code:
            found.setdefault(code, []).append(data.layout.name(data.columns[place]))
    for code, names in found.items():
        yield Finding(
            code,
            f"Column {list_names(names)} {_CAUSES[code]} by the normal engine, so its effect may "
            "be biased and its interval too narrow.",
            "The exact engine allows for that, and takes longer.",
            columns=tuple(names),
        )


def _share_between(cells: Floats, groups: Groups) -> float:
    seen, deviations = ~np.isnan(cells), np.nan_to_num(cells - np.nanmean(cells))
    sizes = groups.sum(seen * 1.0)
    between = np.sum(groups.sum(deviations) ** 2 / np.maximum(sizes, 1)) / (deviations @ deviations)
    chance = (np.count_nonzero(sizes) - 1) / (seen.sum() - 1)
    return float((between - chance) / max(1 - chance, 1e-9))
