"""A survey's weights, clusters and strata, and the variance that its design gives a total."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from cazn.arrays import Floats, Indices
from cazn.data.groups import Groups


@dataclass(frozen=True, eq=False)
class Survey:
    weight: Floats
    clusters: Indices | None = None  # numbered within a stratum, or across all
    strata: Indices | None = None

    @cached_property
    def scaled(self) -> Floats:
        """The weights, summing to Kish's effective number of rows."""
        weight = self.weight / self.weight.max()
        return weight * weight.sum() / (weight @ weight)

    @cached_property
    def units(self) -> Groups:
        """The primary sampling units."""
        n = len(self.weight)
        labels = np.arange(n) if self.clusters is None else self.clusters
        return Groups(labels + (0 if self.strata is None else self.strata * (labels.max() + 1)))

    @cached_property
    def layers(self) -> Groups:
        """The strata, as groups of those units."""
        first = self.units.first
        return Groups(np.zeros_like(first) if self.strata is None else self.strata[first])

    @property
    def degrees_of_freedom(self) -> int:
        """Units less strata, of those with any weight, as by `degf` in R's survey package."""
        weighted = self.units.sum(self.weight) > 0
        return max(int(weighted.sum()) - len(np.unique(self.layers.codes[weighted])), 1)

    def covariance(self, values: Floats) -> Floats:
        """Of the sums of these (m, n) values, if units were drawn with replacement in each stratum.

        A stratum with one unit is compared with the mean of all units, which errs on the safe side.
        """
        totals, layers = self.units.sum(values), self.layers
        sizes = layers.sizes[layers.codes]
        centres = layers.mean(totals).take(layers.codes, axis=1)
        deviations = totals - np.where(sizes > 1, centres, totals.mean(axis=1, keepdims=True))
        return (deviations * (sizes / np.maximum(sizes - 1, 1))) @ deviations.T

    def rows(self, keep: Indices) -> Self:
        own = {name: getattr(self, name) for name in ("weight", "clusters", "strata")}
        return replace(self, **{name: one[keep] for name, one in own.items() if one is not None})
