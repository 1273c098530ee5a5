"""The unbiased surrogates (Σ̂, ξ̂) that every solver starts from."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cazn.arrays import Floats
from cazn.machine.memory import require_dense

# No model explains more than all of y. Twice leaves room for sampling error in the moments.
_MOST_EXPLAINED = 2.0


@dataclass(frozen=True, eq=False)
class Moments:
    """Σ̂ and ξ̂ of Appendix B.

    Σ̂ is held as `dense`, or, when n < p and the errors allow it, as RᵀR − diag(excess) with
    R = `rows`, so that no p × p array is made unless a solver asks for `gram`.
    """

    n: int
    cross_moment: Floats  # ξ̂, (p,)
    response_moment: float  # mean of y²
    excess: Floats  # what errors and gaps add to each column's second moment, (p,)
    rows: Floats | None = None  # (n, p)
    dense: Floats | None = None  # (p, p)
    pair_share: Floats | None = None  # share of the rows that observe both columns, (p, p)
    wide: bool = False  # project in the error's own metric, which keeps the low rank
    ranks_only: bool = False  # a fold's, whose fits only rank penalties: six digits will do
    votes_only: bool = False  # a subsample's, of whose fit only the support is counted

    @cached_property
    def gram(self) -> Floats:
        """Σ̂ as a p × p array."""
        if self.dense is not None:
            return self.dense
        assert self.rows is not None
        require_dense(len(self.excess), copies=5)
        gram = self.rows.T @ self.rows
        gram[np.diag_indices_from(gram)] -= self.excess
        return gram

    @property
    def largest_penalty(self) -> float:
        """‖ξ̂‖∞, the smallest λ at which nothing is selected."""
        return float(np.abs(self.cross_moment).max(initial=0.0))

    @property
    def lowest_objective(self) -> float:
        """A lasso objective below this is running away: at its minimum it equals −βᵀΣβ / 2."""
        return -_MOST_EXPLAINED * self.response_moment / 2

    def swamped(self, coef: Floats) -> bool:
        """Whether the sampling error of the corrected loss at `coef` exceeds the variance of y."""
        return bool(self.excess @ coef**2 > np.sqrt(self.n) * self.response_moment)
