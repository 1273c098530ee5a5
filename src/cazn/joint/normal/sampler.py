"""A collapsed Gibbs sampler for which effects are large, and for the small effects' variance.

The coefficients and the noise's scale are integrated out. The support is held in slots; redrawing
a slot from "empty or any other column" adds, drops and swaps in one move, which mixes well among
correlated columns.
"""

from dataclasses import dataclass
from threading import get_ident
from typing import Any

import numpy as np

from cazn.arrays import Floats, Indices, Mask
from cazn.joint.normal.rows import Spectral
from cazn.joint.prior import NONE_SMALL, Prior
from cazn.machine.compiled import kernel

_MOST_RECORDS = 150
_MOST_SLOTS = 1000


@dataclass(frozen=True, eq=False)
class Batch:
    """Averages over a run of sweeps, and a record of some of them."""

    inclusion: Floats  # (p,) P(a large effect)
    mean: Floats  # (p,) E[β]; like the above, from each column's exact conditional
    square: Floats  # (p,) E[large²]
    large: Floats  # (p,) E[large], as a plain average, in which correlated columns still cancel
    notable: Floats  # (p,) P(an effect that can be told): large, or one of many that are not small
    small: Floats  # (r,) the small effects are Spectral.columns @ this
    # A row a record. Given the other columns' states, each column's:
    chance: Floats  # probability of a large effect,
    score: Floats  # score at zero,
    information: Floats  # information,
    rss: Floats  # and the residual sum of squares without it.
    coef: Floats  # the large effects' conditional means, zero off the support
    variance: Floats  # h
    saturated: bool  # the support filled every slot, so a larger one may fit better


class Chain:
    """`place` in [0, 1] is where h starts on its grid."""

    def __init__(self, rng: np.random.Generator, support: Indices, place: float) -> None:
        self._rng, self._support, self._place = rng, support, place

    def take(self, columns: Indices) -> None:
        """Go on with these columns in the support, and no small effects to stand in for them."""
        self._support, self._place = np.append(columns, np.setdiff1d(self._support, columns)), 0.0

    def spread_out(self) -> None:
        """Go on from the other extreme: no large effects, and the most that small ones can be."""
        self._support, self._place = np.empty(0, np.intp), 1.0

    def run(self, problem: "Problem", sweeps: int, burn: int = 0) -> Batch:
        (p, r), levels = problem.spectral.columns.shape, problem.levels
        every = -(-sweeps // _MOST_RECORDS)
        sums, small = np.zeros((5, p)), np.zeros(r)
        records = np.zeros((5, -(-sweeps // every), p), np.float32)
        visited = np.zeros(records.shape[1], np.intp)
        start = self._support[problem.prior.free[self._support]][: problem.slots]
        self._support, level, full = _run(
            problem.arrays, problem.cache, problem.prior.fixed, start,
            round(self._place * (len(levels) - 1)),
            self._rng, burn, sweeps, every, sums, small, records, visited,
        )  # fmt: skip
        self._place = level / max(len(levels) - 1, 1)
        saturated = full > sweeps / 10 and problem.slots < problem.prior.free.sum()
        return Batch(*(sums / sweeps), small / sweeps, *records, levels[visited], saturated)  # type: ignore[call-arg]


class Problem:
    """A likelihood and a prior, with the small effects integrated out at each level of h."""

    def __init__(self, spectral: Spectral, prior: Prior, rows: int) -> None:
        self.spectral, self.prior = spectral, prior
        levels, telling = prior.small_variances(spectral.spectrum)
        self.levels = levels
        self.slots = min(int(prior.free.sum()), max(1, (rows - len(prior.fixed)) // 2), _MOST_SLOTS)
        self.kept = kept = 1 / (1 + levels[:, None] * spectral.spectrum)
        diagonal = kept @ (spectral.columns**2).T
        cross = (kept * spectral.target) @ spectral.columns.T
        total = spectral.total - (1 - kept) @ spectral.target**2
        self._grams = np.empty((len(levels), len(spectral.columns), len(spectral.columns)))
        np.matmul(spectral.columns, spectral.columns.T, out=self._grams[0])
        self._made: dict[int, Mask] = {}
        others = len(levels) - 1
        log_prior = np.log([NONE_SMALL, *[(1 - NONE_SMALL) / max(others, 1)] * others])
        self.arrays = (
            spectral.columns, spectral.target, kept, diagonal, cross, total,
            log_prior + np.log(kept).sum(axis=1) / 2, levels, 1 / prior.variances, prior.free,
            prior.log_odds(self.slots), float(prior.slab), float(spectral.dof),
            1e-14 * spectral.total, telling,
        )  # fmt: skip

    @property
    def cache(self) -> tuple[Floats, Mask]:
        """Each level's Gram matrix, and which of its rows this thread has made.

        Threads share the rows without a lock, since any two would write the same numbers.
        """
        made = np.zeros(self._grams.shape[:2], bool)
        made[0] = True
        return self._grams, self._made.setdefault(get_ident(), made)


@kernel()
def _run(
    arrays: tuple, cache: tuple, fixed: Indices, start: Indices, level: int, rng: Any,
    burn: int, sweeps: int,
    every: int, sums: Floats, small: Floats, records: Floats, visited: Indices,
) -> tuple[Indices, int, int]:  # fmt: skip
    columns, _, _, _, _, _, _, levels, _, free, log_odds, slab, dof, floor, _ = arrays
    p, first, slots = len(columns), len(fixed), len(log_odds) - 1
    # The swept state: row a holds the regression of every column, and last of y, on member a.
    rows, inverse = np.empty((first + slots, p + 1)), np.empty((first + slots, first + slots))
    variance, covariance = np.empty(p + 1), np.empty(p + 1)  # of residuals; covariance with y's
    member, slot_of = np.full(first + slots, -1), np.full(p, -1)
    state = (rows, inverse, variance, covariance, member, slot_of)
    for a in range(first + len(start)):
        member[a] = fixed[a] if a < first else start[a - first]
    _rebuild(arrays, state, cache, level)
    size, full = len(start), 0
    cumulative, vacant, work = np.empty(p), np.empty(p), np.empty(p)
    for sweep in range(-burn, sweeps):
        vacant_weight = -1.0
        for slot in range(first, first + slots):
            current = member[slot]
            others = size - (current >= 0)
            if current >= 0 or vacant_weight < 0:  # every empty slot faces the same choice
                prior = log_odds[others] - np.log(slab) / 2 - np.log(slots - others)
                weights = cumulative if current >= 0 else vacant
                stay_empty = _weigh(state, free, slot, dof, prior, floor, work, weights)
                if current < 0:
                    vacant_weight = stay_empty
            else:
                weights, stay_empty = vacant, vacant_weight
            point, choice = rng.random() * (weights[-1] + stay_empty), -1
            if point < weights[-1]:
                choice = 0
                while weights[choice] <= point:
                    choice += 1
            if choice != current:
                if current >= 0:
                    _drop(state, slot)
                if choice >= 0:
                    _add(arrays, state, cache, level, slot, choice)
                size, vacant_weight = others + (choice >= 0), -1.0
        # Half of the proposals for h are neighbours, and half are anywhere on the grid.
        draw = rng.random()
        proposal = int(2 * draw * len(levels)) if draw < 0.5 else level + (1 if draw < 0.75 else -1)
        if 0 <= proposal < len(levels) and proposal != level:
            gain = _evidence(arrays, member, proposal) - _evidence(arrays, member, level)
            if np.log(rng.random() + 1e-300) < gain:
                level = proposal
                _rebuild(arrays, state, cache, level)
        if sweep >= 0:
            full += size == slots
            visited[sweep // every] = level
            _accumulate(arrays, state, level, size, sums, small, records, sweep // every)
    support, size = np.empty(size, np.intp), 0
    for j in member[first:]:
        if j >= 0:
            support[size], size = j, size + 1
    return support, level, full


@kernel(fastmath=True)
def _weigh(
    state: tuple, free: Mask, slot: int, dof: float, prior: float, floor: float, work: Floats,
    out: Floats,
) -> float:  # fmt: skip
    """Cumulative weights of each column taking this slot; returns that of leaving it empty."""
    rows, inverse, variance, covariance, member, slot_of = state
    p, held = len(out), member[slot] >= 0
    row, release = (rows[slot], 1 / inverse[slot, slot]) if held else (variance, 0.0)
    rss, most = max(variance[p] + release * row[p] ** 2, floor), 0.0
    for j in range(p):
        work[j] = spread = variance[j] + release * row[j] ** 2
        explained = (covariance[j] + release * row[j] * row[p]) ** 2 / max(spread, 1e-300)
        allowed = free[j] & ((slot_of[j] < 0) | (slot_of[j] == slot)) & (spread > 0)
        out[j] = min(explained / rss, 1 - floor / rss) if allowed else -1.0
    for j in range(p):
        most = max(most, out[j])
    top = max(prior - dof * np.log1p(-most) / 2, 0.0)
    # Columns that explain too little to matter are spared their logarithm.
    least, running = max(-np.expm1(np.log1p(-most) + 2 * 35 / dof), 0.0), 0.0
    for j in range(p):
        if out[j] >= least:
            running += np.exp(prior - dof * np.log1p(-out[j]) / 2 - top) / np.sqrt(work[j])
        out[j] = running
    return float(np.exp(-top))


@kernel(fastmath=True)
def _gram_row(arrays: tuple, cache: tuple, level: int, j: int) -> Floats:
    columns, kept, row, made = arrays[0], arrays[2][level], cache[0][level, j], cache[1][level]
    if not made[j]:
        weighted = np.empty(len(kept))
        for a in range(len(kept)):
            weighted[a] = columns[j, a] * kept[a]
        for i in range(len(row)):
            entry, column = 0.0, columns[i]
            for a in range(len(kept)):
                entry += column[a] * weighted[a]
            row[i] = entry
        made[j] = True
    return row


@kernel()
def _rebuild(arrays: tuple, state: tuple, cache: tuple, level: int) -> None:
    diagonal, cross, total, ridge = arrays[3], arrays[4], arrays[5], arrays[8]
    _, _, variance, covariance, member, slot_of = state
    for j in range(len(ridge)):
        variance[j], covariance[j] = diagonal[level, j] + ridge[j], cross[level, j]
    variance[-1] = covariance[-1] = total[level]
    wanted = member.copy()
    member.fill(-1)
    slot_of.fill(-1)
    for slot in range(len(wanted)):
        if wanted[slot] >= 0:
            _add(arrays, state, cache, level, slot, wanted[slot])


@kernel()
def _occupied(member: Indices) -> Indices:
    slots, count = np.empty(len(member), np.intp), 0
    for slot in range(len(member)):
        slots[count] = slot
        count += member[slot] >= 0
    return slots[:count]


@kernel(fastmath=True)
def _add(arrays: tuple, state: tuple, cache: tuple, level: int, slot: int, j: int) -> None:
    rows, inverse, variance, covariance, member, slot_of = state
    line, new, used = _gram_row(arrays, cache, level, j), rows[slot], _occupied(member)
    cross, ridge = arrays[4], arrays[8]
    p, pivot = len(line), max(variance[j], ridge[j])
    for i in range(p):
        new[i] = line[i] / pivot
    new[j] += ridge[j] / pivot
    new[p] = cross[level, j] / pivot
    for a in used:
        overlap, row = line[member[a]] / pivot, rows[a]
        for i in range(p + 1):
            new[i] -= overlap * row[i]
        inverse[a, slot] = inverse[slot, a] = -rows[a, j] / pivot
    for a in used:
        overlap, row = rows[a, j], rows[a]
        for b in used:
            inverse[a, b] -= overlap * inverse[slot, b]
        for i in range(p + 1):
            row[i] -= overlap * new[i]
    inverse[slot, slot] = 1 / pivot
    for i in range(p + 1):
        variance[i] -= pivot * new[i] ** 2
        covariance[i] -= pivot * new[i] * new[p]
    member[slot], slot_of[j] = j, slot


@kernel(fastmath=True)
def _drop(state: tuple, slot: int) -> None:
    rows, inverse, variance, covariance, member, slot_of = state
    slot_of[member[slot]], member[slot] = -1, -1
    old, release, used = rows[slot], 1 / inverse[slot, slot], _occupied(member)
    last = old[-1]
    for i in range(len(old)):
        variance[i] += release * old[i] ** 2
        covariance[i] += release * old[i] * last
    for a in used:
        share, row = inverse[a, slot] * release, rows[a]
        for i in range(len(old)):
            row[i] -= share * old[i]
        for b in used:
            inverse[a, b] -= share * inverse[slot, b]


@kernel(fastmath=True)
def _evidence(arrays: tuple, member: Indices, level: int) -> float:
    """The log posterior of a level of h given the support, up to a constant."""
    columns, _, kept, _, cross, total, log_weight, _, ridge, _, _, _, dof, floor, _ = arrays
    used, weights = _occupied(member), kept[level]
    lower, solved = np.empty((len(used), len(used))), np.empty(len(used))
    rss, evidence = total[level], log_weight[level]
    for a in range(len(used)):
        j, row = member[used[a]], lower[a]
        value, mine = cross[level, j], columns[j]
        for b in range(a + 1):
            other = member[used[b]]
            entry, theirs, above = 0.0, columns[other], lower[b]
            for c in range(len(weights)):
                entry += mine[c] * theirs[c] * weights[c]
            for c in range(b):
                entry -= row[c] * above[c]
            if b < a:
                row[b] = entry / above[b]
                value -= row[b] * solved[b]
            else:
                row[a] = np.sqrt(max(entry, 0.0) + ridge[j])
        solved[a] = value / row[a]
        rss, evidence = rss - solved[a] ** 2, evidence - np.log(row[a])
    return float(evidence - dof * np.log(max(rss, floor) / dof) / 2)


@kernel(fastmath=True)
def _accumulate(
    arrays: tuple, state: tuple, level: int, size: int, sums: Floats, small: Floats,
    records: Floats, record: int,
) -> None:  # fmt: skip
    """Add each column's exact posterior given the others, which is steadier than counting."""
    columns, target, kept, _, _, _, _, levels, ridge, free, log_odds, slab, dof, floor, telling = (
        arrays
    )
    rows, inverse, variance, covariance, _, slot_of = state
    p, h, residual = len(slot_of), levels[level], target.copy()
    for j in range(p):
        slot, value = slot_of[j], 0.0
        spread, score, rss, others = variance[j], covariance[j], max(variance[p], floor), size
        if slot >= 0:
            spread, value = 1 / inverse[slot, slot], rows[slot, p]
            score, rss, others = spread * value, rss + spread * value**2, size - free[j]
            for a in range(len(residual)):
                residual[a] -= value * columns[j, a]
        information = max(spread - ridge[j], 0.0)
        growth = 1 + slab * information
        share = min(slab * score**2 / growth / rss, 1 - floor / rss)
        against = np.exp(min(dof * np.log1p(-share) / 2 - log_odds[others], 600.0))
        chance = 1 / (1 + np.sqrt(growth) * against)
        sums[0, j] += chance
        large = score / (information + ridge[j])
        inside = chance if free[j] else 1.0 * (slot >= 0)
        sums[1, j] += inside * large * (1 + h * ridge[j]) + (1 - inside) * h * score
        sums[2, j] += chance * (large**2 + rss * (1 - share) / dof * slab / growth)
        sums[3, j] += value
        if h > telling:
            # Most effects are then real, so one counts if it stands out as a large one must.
            left = max(1 - h * information, 1e-12)
            evidence = h * score**2 * dof / (2 * rss * left) + log_odds[others]
            chance += (1 - chance) / (1 + np.exp(-min(evidence, 600.0)) / np.sqrt(left))
        sums[4, j] += chance
        records[0, record, j], records[1, record, j] = inside, score
        records[2, record, j], records[3, record, j] = information, rss
        records[4, record, j] = value
    for a in range(len(residual)):
        small[a] += h * kept[level, a] * residual[a]
