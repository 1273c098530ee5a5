"""The form of a regression: its family, its table's columns, and the terms made from them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from cazn.arrays import Floats, Indices, Mask
from cazn.formula.expressions import Expression
from cazn.formula.term import Term, columns_read, design_of
from cazn.measurement.layout import Layout


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class RegressionSpec:
    layout: Layout  # with no rows
    family: str = "gaussian"
    intercept: bool = True  # or a baseline hazard or strata, which take its place
    terms: tuple[Term, ...] | None = None  # None where each column is a term as it stands
    # The values of each numeric column that a formula makes a category.
    categories: Mapping[int, Floats] = field(default_factory=dict)
    offset: Expression | None = None  # a part of the linear predictor with no coefficient

    @cached_property
    def names(self) -> list[str]:
        """Of the coefficients."""
        if self.terms is None:
            return list(self.layout.named(range(self.layout.p)))
        return [name for term in self.terms for name in term.names]

    @property
    def size(self) -> int:
        return self.layout.p if self.terms is None else len(self.names)

    def name(self, coefficient: int) -> str:
        """One name, without making all of a wide table's."""
        return self.layout.name(coefficient) if self.terms is None else self.names[coefficient]

    def design_matrix(self, Z: Floats, coefficients: Indices) -> Floats:
        """What these coefficients multiply, with the measured values taken as true."""
        if self.terms is None:
            return Z[:, coefficients]
        design = design_of(self.terms, dict(enumerate(Z.T)))[coefficients].T
        return np.where(np.isfinite(design), design, np.nan)

    def columns_of(self, coefficients: Indices) -> list[int]:
        """The table's columns that these coefficients' terms are made from."""
        if self.terms is None:
            return list(coefficients.tolist())
        return columns_read(self.terms, coefficients)

    def uses(self, coefficients: Indices) -> Mask:
        return np.isin(np.arange(self.layout.p), self.columns_of(coefficients))
