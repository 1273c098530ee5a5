"""β: each coefficient is a large effect, which most lack, plus a small one, which all may have.

large ~ 0 or N(0, slab), where k terms have one with a chance in proportion to 1 / (k + 1)²
small ~ N(0, h), where h is 0 with chance 0.8 and else uniform on a logarithmic grid

That law of k favours no effect at all, yet has a long tail. Under a geometric one, ten real effects
among correlated columns would lose to many small ones. The exact engine has no small effects.
"""

from dataclasses import dataclass

import numpy as np

from cazn.arrays import Floats, Indices, Mask

_LEVELS, _HIGH_LEVELS = 8, 4
# Up to this share resolved by the data, small effects cannot be told one by one.
_MOST_RESOLVED = 0.6
_FEWEST_FOR_HIGH = 20  # columns; among fewer, the slab can hold every effect
NONE_SMALL = 0.8
_FEW_COLUMNS = 60  # among fewer, "many small effects" would only hide a moderate one
_NEXT, _WORTH_NAMING = 5, 0.05


@dataclass(frozen=True, eq=False)
class Prior:
    slab: float
    free: Mask  # the columns that may or may not have a large effect
    searched: int  # how many such there are, counting those screened out
    fixed: Indices  # the columns that are always in the model
    fixed_variance: float
    small: bool = True  # whether h may be above zero

    @property
    def variances(self) -> Floats:
        """Each column's prior variance when it is in the model."""
        variances = np.full(len(self.free), self.slab)
        variances[self.fixed] = self.fixed_variance
        return variances

    def log_odds(self, slots: int) -> Floats:
        return log_odds(self.searched, slots)

    def small_variances(self, spectrum: Floats) -> tuple[Floats, float]:
        """The grid for h, zero first, and the h above which single small effects can be told."""
        spectrum = spectrum[spectrum > 1e-10 * spectrum.max(initial=0.0)]
        if not (self.small and self.searched) or not spectrum.size:
            return np.zeros(1), 0.0
        trial = np.logspace(-4, 12, 300) / spectrum.sum()
        resolved = (1 - 1 / (1 + trial[:, None] * spectrum)).sum(axis=1)
        share = _MOST_RESOLVED * self.searched / (self.searched + _FEW_COLUMNS)
        most = min(share * self.searched, 0.95 * len(spectrum))
        ends = np.interp([min(1.0, most / 10), most], resolved, np.log(trial))
        levels = np.append(0.0, np.exp(np.linspace(ends[0], ends[1], _LEVELS)))
        highest = np.interp(0.97 * len(spectrum), resolved, np.log(trial))
        if self.searched < _FEWEST_FOR_HIGH or highest < ends[1] + 1:
            return levels, levels[-1]
        return np.append(
            levels, np.exp(np.linspace(ends[1], highest, _HIGH_LEVELS + 1)[1:])
        ), levels[-1]


def log_odds(searched: int, most: int) -> Floats:
    """Of one more large effect in a given term, by how many there are, up to `most`."""
    sizes = np.arange(most + 1)
    return np.log((sizes + 1) ** 3 / (sizes + 2) ** 2 / np.maximum(searched - sizes, 1))


def draw_slab(effects: Floats, typical: float, rng: np.random.Generator) -> float:
    return (typical + float(effects @ effects) / 2) / rng.standard_gamma(1 + len(effects) / 2)


def select(inclusion: Floats, threshold: float, fdr: float | None) -> Mask:
    """The terms at or above the threshold. `fdr` cuts that list where its false share passes it."""
    kept = inclusion >= threshold
    if fdr is None:
        return kept
    order = np.argsort(-inclusion, kind="stable")
    kept[order] &= np.cumsum(1 - inclusion[order]) <= fdr * np.arange(1, len(order) + 1)
    return kept


def next_in_line(inclusion: Floats, taken: Mask) -> Indices:
    """The few likeliest that were not taken, in their own order."""
    chances = np.where(taken, 0.0, inclusion)
    likeliest = np.argsort(-chances, kind="stable")[:_NEXT]
    return np.sort(likeliest[chances[likeliest] >= _WORTH_NAMING])
