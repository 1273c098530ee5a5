"""An error model worked out for the columns of one table."""

from dataclasses import dataclass, replace
from typing import Any, Self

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
    lower: Floats | None = None  # a value at or under this means "under it": (p,) or (n, p)
    upper: Floats | None = None
    estimated_on: Floats | None = None  # the degrees of freedom of `variance`, (p,)

    @classmethod
    def none(cls, p: int) -> Self:
        return cls(np.zeros(p), np.ones(p), np.zeros(p), np.zeros(p, bool), np.full(p, np.nan))

    @property
    def independent(self) -> bool:
        return self.between is None and self.factor_between is None

    @property
    def censored(self) -> Mask:
        """The columns that have a limit."""
        found = np.zeros(len(self.factor_mean), bool)
        for limit in (self.lower, self.upper):
            if limit is not None:
                found |= np.atleast_2d(np.isfinite(limit)).any(axis=0)
        return found

    @property
    def degrees_of_freedom(self) -> Floats:
        known = np.full(len(self.factor_mean), np.inf)
        return known if self.estimated_on is None else self.estimated_on

    def censor(self, Z: Floats) -> tuple[Floats, Any]:
        """Z with limits in its censored cells, and each cell's side: −1, 0 or +1 (or None)."""
        if self.lower is None and self.upper is None:
            return Z, None
        # In Z's own precision, or a single-precision cell at its limit could pass for measured.
        lower = np.asarray(-np.inf if self.lower is None else self.lower, Z.dtype)
        upper = np.asarray(np.inf if self.upper is None else self.upper, Z.dtype)
        side = (upper <= Z).astype(np.int8) - (lower >= Z)
        return np.clip(Z, lower, upper), side if side.any() else None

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
            *(
                None if v is None else v[..., keep]
                for v in (self.lower, self.upper, self.estimated_on)
            ),
        )

    def rows(self, keep: Indices) -> Self:
        own = {name: getattr(self, name) for name in ("variance", "lower", "upper")}
        return replace(self, **{name: v[keep] for name, v in own.items() if np.ndim(v) == 2})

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
