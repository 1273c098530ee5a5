"""Incomplete columns that repeat another in other units, exactly or up to rounding.

Given its twin, such a column has no variance left to impute with. The pair's coefficients then
cancel at any size, and every row that lacks both would swamp the other terms.
"""

import numpy as np

from cazn.arrays import Floats, Indices
from cazn.data.observations import Observations
from cazn.data.pairwise import unexplained

_SAME = 0.01  # of a column's variance, left unexplained: a correlation of 0.995
_CLEAR = 3.5  # standard errors
_PROBED_ROWS, _PROBED_CELLS, _MOST_COLUMNS, _MOST_PAIRS = 60, 50_000, 1000, 5000  # caps on cost


def near_copies(data: Observations, columns: Indices, rank: Indices) -> dict[int, int]:
    """Each copy with the column that is kept: that of least `rank`, and then the more complete."""
    Z, summary = data.Z, data.summary
    columns = columns[np.lexsort((-summary.count[columns], rank[columns]))][:_MOST_COLUMNS]
    incomplete = summary.count[columns] < len(Z)
    if not incomplete.any():
        return {}
    probed = Z[:: len(Z) // max(_PROBED_ROWS, _PROBED_CELLS // len(columns)) + 1][:, columns]
    hopeful = unexplained(probed, probed) < 2 * _SAME
    hopeful &= incomplete | incomplete[:, None]
    copies: dict[int, int] = {}
    for kept, copy in columns[np.argwhere(np.triu(hopeful, 1))[:_MOST_PAIRS]].tolist():
        if not {kept, copy} & copies.keys() and _adds_nothing(Z[:, kept], Z[:, copy], data.y):
            copies[copy] = kept
    return dict(sorted(copies.items()))


def _adds_nothing(source: Floats, copy: Floats, response: Floats) -> bool:
    """Whether the copy is a line in its source, plus what looks like rounding.

    It is not if the rest is a curve, as a year's square is of the year, or predicts the response.
    """
    both = ~np.isnan(source) & ~np.isnan(copy)
    x, y = source[both].astype(float), copy[both].astype(float)
    x, y = (x - x.mean()) / x.std(), (y - y.mean()) / y.std()
    rest, powers = y - np.mean(x * y) * x, np.vander(x, 3)
    if not 1e-20 < rest.var() <= _SAME:
        return bool(rest.var() <= _SAME)
    curved, outcome = (
        one - powers @ np.linalg.lstsq(powers, one)[0] for one in (rest, response[both])
    )
    predicts = (rest @ outcome) ** 2 > _CLEAR**2 * np.sum((rest * outcome) ** 2)
    return bool(curved.var() > rest.var() / 10 and not predicts)
