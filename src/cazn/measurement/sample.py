"""A table and its error model in working units, and the moments of any of its rows."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from cazn.arrays import Floats, Indices
from cazn.machine.memory import require_dense
from cazn.measurement.columns import ColumnSummary, chunks, summarise
from cazn.measurement.moments import Moments
from cazn.measurement.noise import Noise

# Past this many columns, a standardised table with n < p is fitted without a p × p matrix.
WIDE_COLUMNS = 2000
# An error that explains nearly all of a column's variance still has to leave it a scale.
_LEAST_RELIABILITY = 0.1  # or, if less, what the column's rows could tell from none


@dataclass(frozen=True, eq=False)
class _Sums:
    """Sums over rows, so that a training fold is the whole less its held-out rows."""

    n: int
    response: float
    count: Floats
    total: Floats
    squares: Floats
    cross: Floats
    additive: Floats
    products: Any  # (p, p), or 0 where not needed
    pairs: Any  # likewise

    def plus(self, other: "_Sums", sign: int = 1) -> "_Sums":
        both = [(getattr(self, f.name), getattr(other, f.name)) for f in fields(self)]
        return _Sums(*(a + b if sign > 0 else a - b for a, b in both))


class Sample:
    """(Z, y) in working units: divided by μ_M, and centred and scaled on request.

    With neither `center` nor `standardize`, the moments are exactly the paper's. `columns`
    restricts the sample without copying Z; `noise` and `summary` describe those columns.
    `penalise_gaps` scales a column down by its sampling error, which raises its penalty.
    """

    def __init__(
        self,
        Z: Floats,
        y: Floats,
        noise: Noise,
        *,
        center: bool = False,
        standardize: bool = False,
        penalise_gaps: bool = False,
        columns: Indices | None = None,
        summary: ColumnSummary | None = None,
    ) -> None:
        if columns is not None and len(columns) == Z.shape[1]:
            columns = None
        self._Z, self._columns = Z, columns
        self.noise = noise
        if summary is not None:
            self.summary = summary
        self.n, self.p = len(Z), len(self.noise.factor_mean)
        self.center, self._standardize, self._response = center, standardize, y
        self.wide = standardize and self.p > max(self.n, WIDE_COLUMNS)

        self.shift = self.summary.mean if center else np.zeros(self.p)
        self.scale = np.ones(self.p)  # units of X in one working unit
        if standardize:
            observed, error = self.variances()
            least = np.minimum(_LEAST_RELIABILITY, np.maximum(2 * self.summary.count, 1) ** -0.5)
            signal = np.maximum(observed - error, least * observed)
            self.scale = np.sqrt(np.where(signal > 0, signal, 1.0)) / self.noise.factor_mean
        self._penalise_gaps = penalise_gaps
        if penalise_gaps:
            self.scale *= np.sqrt(self.summary.count.max(initial=1) / self.summary.count)
        self.unit = self.scale * self.noise.factor_mean  # units of Z in one working unit

        self.y_shift = float(y[0] + np.mean(y - y[0])) if center else 0.0
        spread = float(np.sqrt(np.mean((y - self.y_shift) ** 2)))
        self.y_scale = spread if standardize and spread > 0 else 1.0
        self.y = (y - self.y_shift) / self.y_scale

    @cached_property
    def summary(self) -> ColumnSummary:
        whole = summarise(self._Z)
        return whole if self._columns is None else whole.columns(self._columns)

    @cached_property
    def has_gaps(self) -> bool:
        return bool((self.summary.count < self.n).any())

    @cached_property
    def additive_variance(self) -> Floats:
        """Each column's mean additive error variance over its observed cells, in Z's units."""
        variance = self.noise.variance
        if variance.ndim == 1:
            return variance
        return variance.sum(axis=0) / np.maximum(self.summary.count, 1)

    def variances(self) -> tuple[Floats, Floats]:
        """Each column's variance (about zero, unless centred), and the part due to error."""
        raw = self.summary.variance + self.summary.mean**2
        error = _error_part(raw, self.additive_variance, self.noise.factor_variance)
        return self.summary.variance if self.center else raw, error

    def restricted(self, keep: Indices) -> "Sample":
        """The same rows in the same units, with only these of the sample's columns."""
        return self._view(keep, self.noise, self.center, self._standardize, self._penalise_gaps)

    def centred(self, keep: Indices, noise: Noise) -> "Sample":
        """These of the sample's columns, centred but not scaled, under another error model."""
        return self._view(keep, noise, True, False, False)

    def _view(
        self, keep: Indices, noise: Noise, center: bool, standardize: bool, penalise_gaps: bool
    ) -> "Sample":
        return Sample(
            self._Z,
            self._response,
            noise.columns(keep),
            center=center,
            standardize=standardize,
            penalise_gaps=penalise_gaps,
            columns=keep if self._columns is None else self._columns[keep],
            summary=self.summary.columns(keep),
        )

    def to_user_units(self, coef: Floats) -> Floats:
        return coef * self.y_scale / self.scale

    def intercept(self, user_coef: Floats) -> float:
        return self.y_shift - float(user_coef @ (self.shift / self.noise.factor_mean))

    def values(self, rows: slice | Indices = slice(None)) -> Floats:
        """A copy of these rows in working units, with NaN for gaps."""
        if self._columns is None:
            block = self._Z[rows]
        else:
            block = self._Z[
                np.ix_(
                    np.arange(*rows.indices(self.n)) if isinstance(rows, slice) else rows,
                    self._columns,
                )
            ]
        shared = np.may_share_memory(block, self._Z)
        block = block.astype(float, order="C", copy=shared)
        if self.center:
            block -= self.shift
        if (self.unit != 1).any():
            block /= self.unit
        return block

    def moments(self, rows: Indices | None = None) -> Moments:
        if not self._low_rank(self.n if rows is None else len(rows)):
            return self._from_sums(self._whole if rows is None else self._sum(rows))
        chosen = slice(None) if rows is None else rows
        block = self.values(chosen)
        return self._from_sums(self._sum_block(block, chosen, dense=False), block)

    def fold(self, train: Indices, test: Indices) -> tuple[Moments, Moments]:
        """A split's training and held-out moments, about the whole sample's centre."""
        if self._low_rank(self.n) or not _complementary(train, test, self.n):
            # A held-out fold has few rows, so keeping its low rank saves half of all work.
            return self.moments(train), replace(self.moments(test), wide=self._standardize)
        held_out = self._sum(test)
        return self._from_sums(self._whole.plus(held_out, -1)), self._from_sums(held_out)

    def folds(self, splits: Iterable[tuple[Indices, Indices]]) -> Iterator[tuple[Moments, Moments]]:
        return (self.fold(train, test) for train, test in splits)

    @property
    def _counts_pairs(self) -> bool:
        return not self.wide and bool(np.isnan(self.noise.observed).all()) and self.has_gaps

    def _low_rank(self, n: int) -> bool:
        return n < self.p and self.noise.independent and not self._counts_pairs

    @cached_property
    def _whole(self) -> _Sums:
        return self._sum(np.arange(self.n))

    def _sum(self, rows: Indices) -> _Sums:
        require_dense(self.p, copies=8)
        total = None
        for part in chunks(len(rows), self.p, fewest=1024):
            sums = self._sum_block(self.values(rows[part]), rows[part], dense=True)
            total = sums if total is None else total.plus(sums)
        assert total is not None
        return total

    def _sum_block(self, block: Floats, rows: slice | Indices, *, dense: bool) -> _Sums:
        """Sum one block of working values, whose gaps are set to zero on the way."""
        gaps = np.isnan(block)
        count = np.full(self.p, float(len(block)))
        if gaps.any():
            np.copyto(block, 0.0, where=gaps)
            count -= gaps.sum(axis=0)
        pairs: Any = 0
        if dense and self._counts_pairs:
            seen = (~gaps).astype(np.float32)  # exact: a chunk has fewer than 2²⁴ rows
            pairs = (seen.T @ seen).astype(float)
        variance, y = self.noise.variance, self.y[rows]
        additive = variance * count if variance.ndim == 1 else variance[rows].sum(axis=0)
        return _Sums(
            n=len(block),
            response=float(y @ y),
            count=count,
            total=block.sum(axis=0),
            squares=np.einsum("ij,ij->j", block, block),
            cross=y @ block,
            additive=additive / self.unit**2,
            products=block.T @ block if dense else 0,
            pairs=pairs,
        )

    def _from_sums(self, sums: _Sums, block: Floats | None = None) -> Moments:
        noise, n = self.noise, sums.n
        size = np.where(np.isnan(noise.observed), np.maximum(sums.count, 1), n * noise.observed)
        second, mean, offset = sums.squares / size, sums.total / size, self.shift / self.unit
        raw = second + offset * (2 * mean + offset * sums.count / size)
        error = _error_part(raw, sums.additive / size, noise.factor_variance)
        shared = (n, sums.cross / size, sums.response / n, second * (n / size - 1) + error)
        if block is not None:
            block *= np.sqrt(n) / size
            return Moments(*shared, rows=block, wide=self.wide)

        if self._counts_pairs:
            gram, share = sums.products / np.maximum(sums.pairs, 1), sums.pairs / n
        else:
            gram, share = sums.products / (np.outer(size, size) / n), None
        if not noise.independent:
            zero = np.zeros_like(gram)
            additive = zero if noise.between is None else noise.between
            uncentred = gram + np.outer(offset + mean, offset + mean) - np.outer(mean, mean)
            gram -= _error_part(
                uncentred,
                additive / np.outer(self.unit, self.unit),
                zero if noise.factor_between is None else noise.factor_between,
            )
        if share is not None:
            gram[share == 0] = 0.0
        np.fill_diagonal(gram, second - error)
        return Moments(*shared, dense=gram, pair_share=share)


def _error_part(raw: Floats, additive: Floats, relative: Floats) -> Floats:
    """The part of an uncentred second moment that the errors contribute."""
    return additive + (raw - additive) * relative / (1 + relative)


def _complementary(train: Indices, test: Indices, n: int) -> bool:
    if len(train) + len(test) != n:
        return False
    covered = np.zeros(n, bool)
    covered[train] = covered[test] = True
    return bool(covered.all())
