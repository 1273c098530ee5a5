"""The covariates that a normal outcome's variance changes with, by Glejser's (1969) test."""

from collections.abc import Mapping

import numpy as np
from scipy.special import chdtrc

from cazn.arrays import Floats
from cazn.joint.model.data import ModelData

_KNOTS = 0.0, 0.1, 0.5, 0.9, 1.0  # quantiles
_FALSE_ALARMS = 0.005  # over all of a table's columns
_MATERIAL = 0.15  # the SD of the log SD over the rows, under which no interval is 5% too narrow
_LEAST_UNKNOWN = 0.1  # unknown values a row; fewer carry too little weight to bias a fit
_OUTLIERS, _SWAMPING = 3, 0.6  # rows, and their share of the sum of squares; set by judgement
_ROWS_A_RAMP, _MOST_COLUMNS, _MOST_ROWS = 20, 4, 20_000  # set by judgement, and caps on cost


def ramps(values: Floats, knots: Floats) -> Floats:
    """(knots − 1, rows): each rises from 0 to 1 between two adjacent knots."""
    return ((values - knots[:-1, None]) / np.diff(knots)[:, None]).clip(0.0, 1.0)


def variance_matters(data: ModelData) -> bool:
    """Whether a wrong variance would bias the estimates, which it does through unknown values.

    Without those, and in a survey, the estimates stay those of least squares.
    """
    unknown = float(data.unknown_shares.sum())
    return data.outcome.normal and data.survey is None and unknown >= _LEAST_UNKNOWN


def uneven_columns(
    data: ModelData, values: Mapping[int, Floats], residual: Floats
) -> dict[int, Floats]:
    """By forward selection among these columns, each with its knots. NaN is a missing value."""
    squares = np.sort(residual**2)
    if squares[-_OUTLIERS:].sum() > _SWAMPING * squares.sum():
        return {}  # a few wild responses have bent the fit, and a variance function would hide them
    some = slice(None, None, len(residual) // _MOST_ROWS + 1)
    size = np.minimum(np.abs(residual[some]), np.quantile(np.abs(residual), 0.995))
    knots, blocks = {}, {}
    for j, own in values.items():
        seen = own[some][~np.isnan(own[some])]
        found = data.categories.get(j, np.unique(np.quantile(seen, _KNOTS)) if seen.size else seen)
        if 1 < len(found) <= len(seen) // _ROWS_A_RAMP + 1:
            block = ramps(own[some], found)
            knots[j], blocks[j] = found, np.nan_to_num(block - np.nanmean(block, axis=1)[:, None])
    chosen, left = dict[int, Floats](), size - size.mean()
    while blocks and len(chosen) < _MOST_COLUMNS and left.any():
        fits = {j: np.linalg.lstsq(block.T, left, 1e-8) for j, block in blocks.items()}
        fitted = {j: fit[0] @ blocks[j] for j, fit in fits.items()}
        best = max(blocks, key=lambda j: fitted[j].var() / left.var() - 2 * fits[j][2] / len(left))
        chance = chdtrc(fits[best][2], len(left) * fitted[best].var() / left.var())
        if not chance < _FALSE_ALARMS / len(knots) or fitted[best].std() < _MATERIAL * size.mean():
            break
        chosen[best], left, taken = knots[best], left - fitted[best], blocks.pop(best).T
        for block in blocks.values():
            block -= (taken @ np.linalg.lstsq(taken, block.T, 1e-8)[0]).T
    return chosen
