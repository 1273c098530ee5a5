"""A collapsed Gibbs sampler for which effects are large, and for the small effects' variance.

The coefficients and the noise's scale are integrated out. The support is held in slots; redrawing
a slot from "empty or any other column" adds, drops and swaps in one move, which mixes well among
correlated columns.
"""

from dataclasses import dataclass
from threading import get_ident

import numpy as np

from cazn.arrays import Floats, Indices, Mask
from cazn.joint.model.priors import inclusion_log_odds, small_effect_grid, small_effect_log_prior
from cazn.joint.normal.column_prior import ColumnPrior
from cazn.joint.normal.gibbs import Tables, Tally, new_state, run_sweeps
from cazn.joint.normal.least_squares import Spectral

_MOST_RECORDS = 150  # of a chain; a cap on memory
_MOST_SLOTS = 1000  # large effects; a cap on cost


@dataclass(frozen=True, eq=False)
class Batch:
    """Averages over a run of sweeps, and a record of some of them."""

    inclusion: Floats  # (p,) P(a large effect)
    mean: Floats  # (p,) E[β]; like the above, from each column's exact conditional
    square: Floats  # (p,) E[large²]
    large: Floats  # (p,) E[large], as a plain average, in which correlated columns still cancel
    detectable: Floats  # (p,) P(a large effect, or a small one that stands out as clearly)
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
        count = -(-sweeps // every)
        records, visited = np.zeros((5, count, p), np.float32), np.zeros(count, np.intp)
        tally = Tally(np.zeros((5, p)), np.zeros(r), records, visited, every)
        fixed = problem.prior.fixed
        start = self._support[problem.prior.free[self._support]][: problem.slots]
        members, level = np.append(fixed, start), round(self._place * (len(levels) - 1))
        state = new_state(problem.tables, members, len(fixed) + problem.slots, problem.made())
        level, full = run_sweeps(problem.tables, state, tally, level, self._rng, burn, sweeps)
        self._support = (support := state.member[len(fixed) :])[support >= 0]
        self._place = level / max(len(levels) - 1, 1)
        saturated = full > sweeps / 10 and problem.slots < problem.prior.free.sum()
        means = *(tally.sums / sweeps), tally.small / sweeps
        return Batch(*means, *records, levels[visited], saturated)  # type: ignore[call-arg, arg-type]


class Problem:
    """A likelihood and a prior, with the small effects integrated out at each level of h."""

    def __init__(self, spectral: Spectral, prior: ColumnPrior, rows: int) -> None:
        self.spectral, self.prior = spectral, prior
        levels, resolvable = small_effect_grid(spectral.spectrum, prior.searched * prior.small)
        self.levels = levels
        self.slots = min(int(prior.free.sum()), max(1, (rows - len(prior.fixed)) // 2), _MOST_SLOTS)
        kept, columns = 1 / (1 + levels[:, None] * spectral.spectrum), spectral.columns
        grams = np.empty((len(levels), len(columns), len(columns)))
        np.matmul(columns, columns.T, out=grams[0])
        self._made: dict[int, Mask] = {}
        self.tables = Tables(
            columns=columns,
            target=spectral.target,
            levels=levels,
            kept=kept,
            diagonal=kept @ (columns**2).T,
            cross=(kept * spectral.target) @ columns.T,
            total=spectral.total - (1 - kept) @ spectral.target**2,
            log_weight=small_effect_log_prior(len(levels)) + np.log(kept).sum(axis=1) / 2,
            grams=grams,
            ridge=1 / prior.variances,
            free=prior.free,
            log_odds=inclusion_log_odds(prior.searched, self.slots),
            slab=float(prior.slab),
            dof=float(spectral.dof),
            floor=1e-14 * float(spectral.total),
            resolvable=float(resolvable),
        )

    def made(self) -> Mask:
        """Which rows of each level's Gram matrix this thread has made.

        Threads share the rows without a lock, since any two would write the same numbers.
        """
        made = np.zeros(self.tables.grams.shape[:2], bool)
        made[0] = True
        return self._made.setdefault(get_ident(), made)
