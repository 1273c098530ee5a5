"""Average a linear model over its supports, by a collapsed Gibbs sampler.

Each coefficient is zero or N(0, g σ²). With the coefficients and σ² integrated out, only the
support is sampled. It is held in slots; redrawing a slot from "empty or any other column" adds,
drops and swaps in one move, which mixes well among correlated columns.
"""

from dataclasses import dataclass

import numpy as np
from numba import njit

from cazn.arrays import Floats, Indices


@dataclass(frozen=True, eq=False)
class Posterior:
    inclusion: Floats  # P(βⱼ ≠ 0)
    mean: Floats  # E[βⱼ]
    square: Floats  # E[βⱼ²]
    last: Indices  # the final support, to start another run from
    saturated: bool  # the support filled every slot, so a larger one may fit better


def sample_supports(
    gram: Floats,
    cross: Floats,
    total: float,
    n: int,
    slab: float,
    candidates: int,
    start: Indices,
    sweeps: int,
    rng: np.random.Generator,
) -> Posterior:
    """From XᵀX, Xᵀy and yᵀy with n degrees of freedom; `slab` is g.

    The share of nonzeros has a Beta(1, candidates) prior, which pays for the search.
    """
    p = len(cross)
    slots = max(1, min(p, n // 2))
    ridged = gram.copy()
    ridged[np.diag_indices(p)] += 1 / slab
    sizes = np.arange(slots + 1)
    log_odds = np.log((sizes + 1) / np.maximum(2 * candidates - sizes - 1, 1)) - np.log(slab) / 2
    draws = rng.random((sweeps + max(5, sweeps // 5), slots))
    sums, last = _run(ridged, cross, total, n, log_odds, start, draws, sweeps)
    return Posterior(sums[0], sums[1], sums[2], last, len(last) == slots < p)


@njit(cache=True)
def _run(
    ridged: Floats,
    cross: Floats,
    total: float,
    n: int,
    log_odds: Floats,
    start: Indices,
    draws: Floats,
    kept: int,
) -> tuple[Floats, Indices]:
    p, slots = len(cross), draws.shape[1]
    # The swept state: row a holds the regression of every column, and last of y, on member a.
    rows, inverse = np.zeros((slots, p + 1)), np.zeros((slots, slots))
    variance, covariance = np.empty(p + 1), np.empty(p + 1)  # of residuals; covariance with y's
    for j in range(p):
        variance[j], covariance[j] = ridged[j, j], cross[j]
    variance[p] = covariance[p] = total
    member, slot_of = np.full(slots, -1), np.full(p, -1)
    state = (rows, inverse, variance, covariance, member, slot_of)
    size = 0
    for j in start:
        _add(ridged, cross, state, size, j)
        size += 1

    sums, cumulative, vacant = np.zeros((3, p)), np.empty(p), np.empty(p)
    vacant_weight, floor = -1.0, 1e-14 * total
    for sweep in range(len(draws)):
        for slot in range(slots):
            current = member[slot]
            others = size - (current >= 0)
            prior = log_odds[others] - np.log(slots - others)
            if current >= 0:
                weights, stay_empty = cumulative, _weigh(state, slot, n, prior, floor, cumulative)
            else:
                if vacant_weight < 0:  # every empty slot faces the same choice
                    vacant_weight = _weigh(state, slot, n, prior, floor, vacant)
                weights, stay_empty = vacant, vacant_weight
            point, choice = draws[sweep, slot] * (weights[-1] + stay_empty), -1
            if point < weights[-1]:
                choice = 0
                while weights[choice] <= point:
                    choice += 1
            if choice != current:
                if current >= 0:
                    _drop(state, slot)
                if choice >= 0:
                    _add(ridged, cross, state, slot, choice)
                size, vacant_weight = others + (choice >= 0), -1.0
        if sweep >= len(draws) - kept:
            _accumulate(state, n, log_odds, size, floor, sums)
    return sums / kept, member[member >= 0]


@njit(cache=True, fastmath=True)
def _weigh(state: tuple, slot: int, n: int, prior: float, floor: float, out: Floats) -> float:
    """Cumulative weights of each column taking this slot; returns that of leaving it empty."""
    rows, inverse, variance, covariance, member, slot_of = state
    p, row = len(out), rows[slot]
    release = 1 / inverse[slot, slot] if member[slot] >= 0 else 0.0
    rss, top = max(variance[p] + release * row[p] ** 2, floor), 0.0
    for j in range(p):
        spread = variance[j] + release * row[j] ** 2
        out[j] = -1e300
        if slot_of[j] in (-1, slot) and spread > 0:
            explained = (covariance[j] + release * row[j] * row[p]) ** 2 / spread
            out[j] = prior - (np.log(spread) + n * np.log(max(rss - explained, floor) / rss)) / 2
            top = max(top, out[j])
    running = 0.0
    for j in range(p):
        if out[j] > top - 30:
            running += np.exp(out[j] - top)
        out[j] = running
    return float(np.exp(-top))


@njit(cache=True, fastmath=True)
def _add(ridged: Floats, cross: Floats, state: tuple, slot: int, j: int) -> None:
    rows, inverse, variance, covariance, member, slot_of = state
    p, new, pivot = len(cross), rows[slot], variance[j]
    used = np.flatnonzero(member >= 0)
    for i in range(p):
        new[i] = ridged[j, i] / pivot
    new[p] = cross[j] / pivot
    for a in used:
        overlap, row = ridged[j, member[a]] / pivot, rows[a]
        for i in range(p + 1):
            new[i] -= overlap * row[i]
    for a in used:
        for b in used:
            inverse[a, b] += rows[a, j] * rows[b, j] / pivot
        inverse[a, slot] = inverse[slot, a] = -rows[a, j] / pivot
    inverse[slot, slot] = 1 / pivot
    for a in used:
        overlap, row = rows[a, j], rows[a]
        for i in range(p + 1):
            row[i] -= overlap * new[i]
    for i in range(p + 1):
        variance[i] -= pivot * new[i] ** 2
        covariance[i] -= pivot * new[i] * new[p]
    member[slot], slot_of[j] = j, slot


@njit(cache=True, fastmath=True)
def _drop(state: tuple, slot: int) -> None:
    rows, inverse, variance, covariance, member, slot_of = state
    slot_of[member[slot]], member[slot] = -1, -1
    old, release = rows[slot], 1 / inverse[slot, slot]
    used = np.flatnonzero(member >= 0)
    for i in range(len(old)):
        variance[i] += release * old[i] ** 2
        covariance[i] += release * old[i] * old[-1]
    for a in used:
        share, row = inverse[a, slot] * release, rows[a]
        for i in range(len(old)):
            row[i] -= share * old[i]
        for b in used:
            inverse[a, b] -= share * inverse[slot, b]


@njit(cache=True)
def _accumulate(
    state: tuple, n: int, log_odds: Floats, size: int, floor: float, sums: Floats
) -> None:
    """Add each column's exact posterior given the others, which is steadier than counting."""
    rows, inverse, variance, covariance, member, slot_of = state
    p = len(slot_of)
    rss = max(variance[p], floor)
    for j in range(p):
        slot = slot_of[j]
        if slot >= 0:
            spread, value, prior = 1 / inverse[slot, slot], rows[slot, p], log_odds[size - 1]
            within, without = rss, rss + spread * value**2
        elif size < len(member) and variance[j] > 0:
            spread, value, prior = variance[j], covariance[j] / variance[j], log_odds[size]
            within, without = max(rss - spread * value**2, floor), rss
        else:
            continue
        evidence = prior - (np.log(spread) + n * np.log(within / without)) / 2
        chance = 1 / (1 + np.exp(min(-evidence, 700.0)))
        sums[0, j] += chance
        sums[1, j] += chance * value
        sums[2, j] += chance * (value**2 + within / n / spread)
