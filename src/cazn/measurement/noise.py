"""An error model worked out for the columns of one table."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from cazn.arrays import Floats, Indices, Mask


@dataclass(frozen=True, eq=False)
class Noise:
    """Z = X ∘ M + A with gaps, as arrays (Appendix B).

    Covariances between columns are kept apart from the variances, and are None when the
    errors are independent, so that the usual case needs no p × p array.
    """

    variance: Floats  # of A: (p,), or (n, p) for one a cell
    factor_mean: Floats  # μ_M, (p,)
    factor_variance: Floats  # Var(M) / μ_M², (p,)
    lognormal: Mask  # where M is known to be log-normal, (p,)
    observed: Floats  # the known share of cells observed, NaN where it is counted, (p,)
    between: Floats | None = None  # Σ_A off its diagonal
    factor_between: Floats | None = None  # Σ_M / μ_M μ_Mᵀ off its diagonal

    @classmethod
    def none(cls, p: int) -> Self:
        return cls(np.zeros(p), np.ones(p), np.zeros(p), np.zeros(p, bool), np.full(p, np.nan))

    @property
    def independent(self) -> bool:
        return self.between is None and self.factor_between is None

    def columns(self, keep: Indices) -> Self:
        def block(matrix: Floats | None) -> Floats | None:
            return None if matrix is None else matrix[np.ix_(keep, keep)]

        return type(self)(
            self.variance[..., keep],
            self.factor_mean[keep],
            self.factor_variance[keep],
            self.lognormal[keep],
            self.observed[keep],
            block(self.between),
            block(self.factor_between),
        )

    def rows(self, keep: Indices) -> Self:
        return self if self.variance.ndim == 1 else replace(self, variance=self.variance[keep])

    def scaled(self, multiple: float) -> Self:
        """The same model with every error SD (relative SD, for M) times `multiple`."""
        square = multiple**2
        return replace(
            self,
            variance=self.variance * square,
            factor_variance=self.factor_variance * square,
            between=None if self.between is None else self.between * square,
            factor_between=None if self.factor_between is None else self.factor_between * square,
        )
