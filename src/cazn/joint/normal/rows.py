"""The least-squares problem that stands for β's likelihood, and the form that the sampler takes."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from cazn.arrays import Floats, Indices

_KNOWN_SCALE = 1e8  # degrees of freedom at which the noise's scale is as good as known
_TELLING = (
    0.01  # the least information in a column's variance rows, as a share of that in its means
)


@dataclass(frozen=True, eq=False)
class Point:
    """A value of β, in the prior's units."""

    coef: Floats  # (p,)
    dual: Floats  # (n,) the screened-out columns' small effects are their transpose times this

    def towards(self, other: "Point", share: float) -> "Point":
        return Point(
            self.coef + share * (other.coef - self.coef),
            self.dual + share * (other.dual - self.dual),
        )


@dataclass(frozen=True, eq=False)
class Spectral:
    """The problem in the eigenvectors of its information, where small effects integrate out."""

    spectrum: Floats  # (r,)
    columns: Floats  # (p, r)
    target: Floats  # (r,)
    total: float  # the residual sum of squares at β = 0
    dof: float
    to_dual: Floats | None = None  # (n, r)


@dataclass(frozen=True, eq=False)
class Rows:
    """Rows of unit variance, with their residuals at `point`."""

    point: Point
    design: Floats  # (n, p)
    residual: Floats
    plain: Floats  # each row's own residual, with nothing of the baseline mixed in
    spread_design: Floats | None  # (n, p)
    spread_residual: Floats | None
    dof: float | None  # None where the scale is known
    whitening: Floats | None = None  # (n, n), from the table's rows to these
    kernel: Floats | None = None  # (n, n) products over the screened-out columns, unwhitened
    inflation: float = 1.0  # of the score's variance, over what the rows alone would give

    def half(self, kept: Indices) -> "Rows":
        spread = self.spread_design is not None and self.spread_residual is not None
        return replace(
            self,
            design=self.design[kept],
            residual=self.residual[kept],
            spread_design=self.spread_design[kept] if spread else None,  # type: ignore[index]
            spread_residual=self.spread_residual[kept] if spread else None,  # type: ignore[index]
            dof=self.dof and max(self.dof * len(kept) / len(self.residual), 1.0),
            whitening=None if self.whitening is None else self.whitening[kept],
        )

    def condensed(self, blocks: list[Indices]) -> "Rows":
        """Each block of rows as p + 1 rows with the same sums of squares and products."""

        def condense(design: Any, residual: Any) -> tuple[Any, Any]:
            if design is None:
                return None, None
            roots = []
            for rows in blocks:
                both = np.column_stack([design[rows], residual[rows]])
                scale = np.maximum(np.sqrt(np.einsum("ij,ij->j", both, both)), 1e-150)
                spectrum, vectors = np.linalg.eigh(both.T @ both / scale / scale[:, None])
                roots.append((vectors * np.sqrt(np.maximum(spectrum, 0.0))).T * scale)
            return np.vstack(roots)[:, :-1], np.vstack(roots)[:, -1]

        design, residual = condense(self.design, self.residual)
        spread_design, spread_residual = condense(self.spread_design, self.spread_residual)
        return replace(
            self, design=design, residual=residual, spread_design=spread_design,
            spread_residual=spread_residual,
        )  # fmt: skip

    def fitted(self, point: Point) -> Floats:
        fitted = self.design @ point.coef
        if self.kernel is not None and self.whitening is not None:
            fitted += self.whitening @ (self.kernel @ point.dual)
        return fitted

    @cached_property
    def spectral(self) -> Spectral:
        (n, p), shrink = self.design.shape, self.inflation**-0.5
        target, to_dual = self.residual + self.fitted(self.point), None
        left = float(self.residual @ self.residual)
        dof, total = self.dof or _KNOWN_SCALE, float(target @ target) - left
        left = max(left, 1e-20) if self.dof else _KNOWN_SCALE
        spread, residual = self._spread_rows()
        spread_target = residual + spread @ self.point.coef
        if len(spread):
            # Without their own residuals, these rows could drive the sum of squares below zero.
            besides = float(residual @ residual)
            total += float(spread_target @ spread_target) - besides
            dof, left = dof + besides, left + besides
        if n + len(spread) < p or self.kernel is not None:
            design = np.vstack([self.design, spread]) if len(spread) else self.design
            products = design @ design.T
            if self.kernel is not None and self.whitening is not None:
                products[:n, :n] += self.whitening @ self.kernel @ self.whitening.T
            spectrum, vectors = _eigen(products)
            columns, target = design.T @ vectors, np.append(target, spread_target) @ vectors
            if self.whitening is not None:
                to_dual = self.whitening.T @ vectors[:n] * shrink
        else:
            spectrum, vectors = _eigen(self.design.T @ self.design + spread.T @ spread)
            columns = vectors * np.sqrt(spectrum)
            target = (target @ self.design + spread_target @ spread) @ vectors / np.sqrt(spectrum)
        return Spectral(
            spectrum * shrink**2, np.ascontiguousarray(columns * shrink), target * shrink,
            left + total * shrink**2, dof, to_dual,
        )  # fmt: skip

    def _spread_rows(self) -> tuple[Floats, Floats]:
        """The variance rows and their residuals, as few as the columns that they concern.

        Each row kept also ties the noise's scale to this expansion's. In a wide table, n of them
        would bar the way to many small effects, which need a smaller scale.
        """
        (n, p), rows = self.design.shape, self.spread_design
        if rows is None or self.spread_residual is None:
            return np.empty((0, p)), np.empty(0)
        if n <= 2 * p:
            sizes = np.einsum("ij,ij->j", rows, rows)
            used = np.flatnonzero(
                sizes > _TELLING * np.einsum("ij,ij->j", self.design, self.design)
            )
            if len(used) < n:
                basis, triangle = np.linalg.qr(rows[:, used])
                rows = np.zeros((len(used), p))
                rows[:, used] = triangle
                return rows, self.spread_residual @ basis
        return rows, self.spread_residual


def _eigen(matrix: Floats) -> tuple[Floats, Floats]:
    spectrum, vectors = np.linalg.eigh(matrix)
    kept = spectrum > 1e-13 * max(spectrum[-1], 1e-280)
    return spectrum[kept], vectors[:, kept]
