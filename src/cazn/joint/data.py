"""What either engine is given."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from cazn.arrays import Floats, Indices, Mask
from cazn.errors import InputError, check_choice, check_count, check_number
from cazn.joint.outcomes.outcome import Outcome
from cazn.joint.survey import Survey
from cazn.joint.terms.bases import Indicators
from cazn.joint.terms.term import Term, column_term
from cazn.measurement.columns import ColumnSummary, summarise
from cazn.measurement.layout import Layout
from cazn.measurement.noise import Noise

ENGINES = ("auto", "exact", "normal")


def _none() -> Indices:
    return np.empty(0, np.intp)


@dataclass(frozen=True, eq=False)
class Data:
    """`noise`, `summary` and `auxiliary` refer to `columns`, and the terms to Z itself."""

    Z: Floats
    columns: Indices
    noise: Noise
    summary: ColumnSummary
    outcome: Outcome
    layout: Layout
    terms: Sequence[Term] | None = None  # None makes a term of each of `columns`
    groups: Indices | None = None  # each row's, counting from 0
    strata: Indices | None = None  # likewise; the outcome allows for them
    survey: Survey | None = None
    always: Indices = field(default_factory=_none)  # of the terms
    held: Indices = field(default_factory=_none)  # likewise, but with no search for confounders
    auxiliary: Indices = field(default_factory=_none)
    center: bool = True
    standardize: bool = True
    offset: Floats | float = 0.0  # of the linear predictor, in the user's units
    unlisted: int = 0  # candidate terms that a shortlist left out, which the prior still counts

    @cached_property
    def all_terms(self) -> Sequence[Term]:
        if self.terms is not None:
            return self.terms
        return [column_term(j, self.layout.name(j)) for j in self.columns.tolist()]

    @property
    def coefficients(self) -> int:
        return len(self.columns) if self.terms is None else sum(len(t.names) for t in self.terms)

    @cached_property
    def designed(self) -> bool:
        """Whether it has strata, late entry, weights or a proxy, which need the exact engine."""
        return self.survey is not None or self.outcome.plain() is not self.outcome

    @cached_property
    def place(self) -> dict[int, int]:
        """Where each of the table's columns is among `columns`."""
        return {column: place for place, column in enumerate(self.columns.tolist())}

    @cached_property
    def uncertain(self) -> Mask:
        """The columns with a true value that is not known."""
        return self.noise.inexact | (self.summary.count < len(self.Z)) | self.past_limits

    @cached_property
    def past_limits(self) -> Mask:
        side = self.noise.censor(self.Z[:, self.columns])[1] if self.noise.censored.any() else None
        return np.zeros(len(self.columns), bool) if side is None else side.any(axis=0)

    @cached_property
    def categories(self) -> dict[int, Floats]:
        """By the table's column: the values that a category takes."""
        found = {j: np.arange(len(labels), dtype=float) for j, labels in self.layout.levels.items()}
        for term in self.terms or ():
            for factor in term.factors:
                if isinstance(factor, Indicators) and (j := int(factor.of.number)) not in found:
                    found[j] = np.unique(self.Z[:, j][~np.isnan(self.Z[:, j])]).astype(float)
        return {j: values for j, values in found.items() if j in self.place}

    def rows(self, keep: Indices) -> Self:
        return replace(
            self,
            Z=self.Z[keep],
            noise=self.noise.rows(keep),
            summary=summarise(self.Z[keep]).columns(self.columns),
            outcome=self.outcome.rows(keep),
            groups=None if self.groups is None else self.groups[keep],
            strata=None if self.strata is None else self.strata[keep],
            survey=self.survey and self.survey.rows(keep),
            offset=self.offset[keep] if isinstance(self.offset, np.ndarray) else self.offset,
        )


@dataclass(frozen=True)
class Settings:
    threshold: float = 0.3  # the least inclusion probability of a selected term
    sweeps: int = 150  # the unit of a chain's length, before any lengthening
    seed: int = 0
    fdr: float | None = None
    engine: str = "auto"

    def __post_init__(self) -> None:
        for name in ("threshold", *["fdr"] * (self.fdr is not None)):
            check_number(name, getattr(self, name), 0, strict=True)
            if getattr(self, name) >= 1:
                raise InputError(f"{name} must be below 1, not {getattr(self, name)}.")
        check_count("sweeps", self.sweeps, 10)
        check_count("seed", self.seed, 0)
        check_choice("engine", self.engine, ENGINES)
