"""Look a user's table over before fitting: what to refuse, leave out, or warn about."""

import warnings

import numpy as np

from cazn.arrays import Floats, Indices
from cazn.errors import CaznWarning, InputError
from cazn.measurement.columns import ColumnSummary, chunks
from cazn.measurement.layout import Layout
from cazn.measurement.sample import WIDE_COLUMNS, Sample

_FEWEST_VALUES = 10


def warn(message: str, category: type[Warning] = CaznWarning) -> None:
    warnings.warn(message, category, stacklevel=4)


def check_finite(Z: Floats, layout: Layout) -> None:
    for rows in chunks(*Z.shape):
        if (infinite := np.isinf(Z[rows])).any():
            row, column = np.argwhere(infinite)[0]
            raise InputError(
                f"Column {layout.name(column)!r} holds an infinity, first in row "
                f"{rows.start + row} (counting from 0). Correct it, or mark it as a gap with NaN."
            )


def usable_columns(
    Z: Floats, summary: ColumnSummary, center: bool, layout: Layout | None
) -> Indices:
    """The columns that can carry an effect. With a layout, the others are named in warnings."""
    empty = summary.count == 0
    # A column that varies only in its last digits is constant too.
    flat = summary.variance <= (1e-14 * summary.mean) ** 2
    # A handful of values gives moments so wild that they would end the path for all columns.
    scarce = ~empty & (summary.count < min(_FEWEST_VALUES, len(Z) / 10))
    constant = ~empty & ~scarce & flat & (center | (summary.mean == 0))
    dropped = empty | scarce | constant
    twins = _duplicates(Z, summary, np.flatnonzero(~dropped))
    if layout is not None:
        states = {"has no value": empty, "has too few values": scarce, "is constant": constant}
        for state, found in states.items():
            if found.any():
                warn(f"Column {layout.listed(np.flatnonzero(found))} {state}: coefficient 0.")
        if twins:
            warn(
                f"Column {layout.listed(twins)} duplicates {layout.listed(twins.values())}: "
                "coefficient 0, and the earlier column carries any effect."
            )
    dropped[list(twins)] = True
    return np.flatnonzero(~dropped)


def _duplicates(Z: Floats, summary: ColumnSummary, columns: Indices) -> dict[int, int]:
    """Each repeated column, with the first column that equals it."""
    order = columns[np.argsort(summary.signature[columns])]
    signature = summary.signature[order]
    size = np.sqrt(summary.variance[order] * len(Z))
    close = np.append(np.diff(signature) <= 1e-11 * size[1:], False)
    twins: dict[int, int] = {}
    for start in np.flatnonzero(close & ~np.roll(close, 1)):
        originals: list[int] = []
        for column in sorted(order[start : start + int(np.argmin(close[start:])) + 1].tolist()):
            same = (j for j in originals if np.array_equal(Z[:, j], Z[:, column], equal_nan=True))
            if (first := next(same, None)) is None:
                originals.append(column)
            else:
                twins[column] = first
    return dict(sorted(twins.items()))


def overstated(sample: Sample) -> Indices:
    """The columns whose stated error accounts for all of their variance."""
    observed, error = sample.variances()
    return np.flatnonzero((error > 0) & (error >= observed * (1 - 1e-9)))


def check_sample(sample: Sample, Z: Floats, positions: Indices, layout: Layout) -> None:
    if (wrong := overstated(sample)).size:
        observed, error = (variance[wrong[0]] for variance in sample.variances())
        raise InputError(
            f"The error variance of column {layout.listed(positions[wrong])} is at or above its "
            f"observed variance ({error:.4g} against {observed:.4g} for the first). Check that "
            "the error is an SD, not a variance, and in the column's units; or leave it out."
        )
    _check_stated_rates(sample)
    _check_overlap(Z, sample.summary.count, positions, layout)


def _check_stated_rates(sample: Sample) -> None:
    stated = ~np.isnan(sample.noise.observed)
    if stated.any():
        cells = sample.n * int(stated.sum())
        expected = float(sample.noise.observed[stated].mean())
        actual = float(sample.summary.count[stated].sum()) / cells
        if abs(actual - expected) > 0.01 + 5 * np.sqrt(expected * (1 - expected) / cells):
            warn(
                f"The stated missing rate is {1 - expected:.0%}, but {1 - actual:.0%} of those "
                "cells are NaN. Mark gaps with NaN, or leave the rate out to have them counted."
            )


def _check_overlap(Z: Floats, count: Indices, positions: Indices, layout: Layout) -> None:
    # Two columns with more than n values between them must share a row.
    sparse = np.flatnonzero(count + count.min(initial=len(Z)) <= len(Z))
    columns = positions[np.sort(sparse[np.argsort(count[sparse])[:WIDE_COLUMNS]])]
    if len(columns) < 2:
        return
    together = np.zeros((len(columns),) * 2, np.float32)
    for rows in chunks(len(Z), len(columns), fewest=1024):
        seen = (~np.isnan(Z[rows, columns])).astype(np.float32)
        together += seen.T @ seen
    if not together.all():
        pairs = columns[np.argwhere(np.triu(together == 0))]
        named = "; ".join(f"{layout.name(a)!r} and {layout.name(b)!r}" for a, b in pairs[:3])
        more = f" (and {len(pairs) - 3} more pairs)" if len(pairs) > 3 else ""
        warn(f"Columns {named}{more} are never observed together, and are taken as uncorrelated.")
