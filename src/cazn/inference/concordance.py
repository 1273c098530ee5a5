"""The concordance index of Harrell and others (1982)."""

import numpy as np

from cazn.arrays import Floats, Indices, Mask
from cazn.errors import InputError
from cazn.machine.compiled import kernel


def concordance(
    event: Mask,
    time: Floats,
    risk: Floats,
    weight: Floats | None = None,
    *,
    entry: Floats | None = None,
    strata: Indices | None = None,
) -> float:
    """Of the pairs whose order of events is known, the share in which the first had more risk.

    A pair counts by the product of its weights, and only if both were at risk in one stratum.
    """
    weight = np.ones(len(time)) if weight is None else weight
    strata = np.zeros(len(time), np.intp) if strata is None else strata
    if entry is not None:  # a row of negative weight cancels each one until it enters
        event, time = np.append(event & (entry < time), 0 * event > 0), np.append(time, entry)
        risk, weight, strata = np.tile(risk, 2), np.append(weight, -weight), np.tile(strata, 2)
    order = np.lexsort((event, -time, strata))  # latest first; the censored outlast tied events
    agreeing = pairs = 0.0
    for rows in np.split(order, np.flatnonzero(np.diff(strata[order])) + 1):
        ranks = np.unique(risk[rows], return_inverse=True)[1]
        own = _count_pairs(event[rows], time[rows], ranks, weight[rows])
        agreeing, pairs = agreeing + own[0], pairs + own[1]
    if not pairs > 0:
        raise InputError("No pair of rows has a known order of events, so there is no concordance.")
    return agreeing / pairs


@kernel()
def _count_pairs(event: Mask, time: Floats, ranks: Indices, weight: Floats) -> tuple[float, float]:
    """A Fenwick tree holds the risk ranks of the rows that outlast the present one."""
    n = len(ranks)
    tree, added, outlasting, agreeing, pairs = np.zeros(n + 1), 0, 0.0, 0.0, 0.0
    for i in range(n):
        if not event[i]:
            continue
        while added < i and (time[added] > time[i] or not event[added]):
            place = ranks[added] + 1
            while place <= n:
                tree[place] += weight[added]
                place += place & -place
            outlasting += weight[added]
            added += 1
        pairs += weight[i] * outlasting
        for place in (ranks[i], ranks[i] + 1):  # those below, and those up to it: a tie is a half
            while place > 0:
                agreeing += weight[i] * tree[place] / 2
                place -= place & -place
    return agreeing, pairs
