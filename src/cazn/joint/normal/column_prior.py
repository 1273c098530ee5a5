"""The coefficients' prior as the normal engine takes it: by column, at one value of the slab."""

from dataclasses import dataclass

import numpy as np

from cazn.arrays import Floats, Indices, Mask


@dataclass(frozen=True, eq=False)
class ColumnPrior:
    slab: float
    free: Mask  # the columns that may or may not have a large effect
    searched: int  # how many such there are, counting those screened out
    fixed: Indices  # the columns that are always in the model
    fixed_variances: Floats
    small: bool = True  # whether h may be above zero

    @property
    def variances(self) -> Floats:
        """Each column's prior variance when it is in the model."""
        variances = np.full(len(self.free), self.slab)
        variances[self.fixed] = self.fixed_variances
        return variances
