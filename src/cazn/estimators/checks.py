"""Look a user's table over before fitting: what to refuse, leave out, or warn about."""

import inspect
import warnings
from collections.abc import Collection
from pathlib import Path

import numpy as np
from scipy.special import ndtri

from cazn.arrays import Floats, Indices
from cazn.errors import CaznWarning, InputError
from cazn.measurement.columns import ColumnSummary, chunks
from cazn.measurement.layout import Layout
from cazn.measurement.models import Additive, Censored, Errors, Multiplicative, as_list
from cazn.measurement.sample import WIDE_COLUMNS, Sample

_FEWEST_VALUES = 10
_CHANCE = 1e-4  # that a right error level is refused, were the columns nothing but error
_PACKAGE = str(Path(__file__).parents[1])


def warn(message: str, category: type[Warning] = CaznWarning) -> None:
    """Warn from the caller's own line."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def check_finite(Z: Floats, layout: Layout) -> None:
    for rows in chunks(*Z.shape):
        if (infinite := np.isinf(Z[rows])).any():
            row, column = np.argwhere(infinite)[0]
            raise InputError(
                f"Column {layout.name(column)!r} holds an infinity, first in row "
                f"{rows.start + row} (counting from 0). Correct it, or mark it as a gap with NaN."
            )


def usable_columns(
    Z: Floats,
    summary: ColumnSummary,
    center: bool,
    layout: Layout | None,
    barred: Collection[int] = (),
    rank: Indices | None = None,
) -> tuple[Indices, dict[int, int]]:
    """The columns that can carry an effect, and each duplicate with the column that stands for it.

    That is the one of least `rank`, then the first. With a layout, the others get warnings.
    """
    covariate = ~np.isin(np.arange(Z.shape[1]), list(barred))
    empty = summary.count == 0
    # A column that varies only in its last digits is constant too.
    flat = summary.variance <= (1e-14 * summary.mean) ** 2
    # A handful of values gives moments so wild that they would end the path for all columns.
    scarce = ~empty & (summary.count < min(_FEWEST_VALUES, len(Z) / 10))
    constant = ~empty & ~scarce & flat & (center | (summary.mean == 0))
    dropped = empty | scarce | constant | ~covariate
    twins = _duplicates(Z, summary, np.flatnonzero(~dropped), rank)
    if layout is not None:
        states = {"has no value": empty, "has too few values": scarce, "is constant": constant}
        for state, found in states.items():
            if (found := found & covariate).any():
                warn(f"Column {layout.listed(np.flatnonzero(found))} {state}: coefficient 0.")
        if twins:
            warn(
                f"Column {layout.listed(twins)} duplicates {layout.listed(twins.values())}: "
                "coefficient 0, and the other column carries any effect."
            )
    dropped[list(twins)] = True
    return np.flatnonzero(~dropped), twins


def _duplicates(
    Z: Floats, summary: ColumnSummary, columns: Indices, rank: Indices | None
) -> dict[int, int]:
    """Each repeated column, with the first column that equals it."""
    order = columns[np.argsort(summary.signature[columns])]
    signature = summary.signature[order]
    size = np.sqrt(summary.variance[order] * len(Z))
    close = np.append(np.diff(signature) <= 1e-11 * size[1:], False)
    twins: dict[int, int] = {}
    for start in np.flatnonzero(close & ~np.roll(close, 1)):
        originals: list[int] = []
        alike = sorted(order[start : start + int(np.argmin(close[start:])) + 1].tolist())
        for column in alike if rank is None else sorted(alike, key=rank.__getitem__):
            same = (j for j in originals if np.array_equal(Z[:, j], Z[:, column], equal_nan=True))
            if (first := next(same, None)) is None:
                originals.append(column)
            else:
                twins[column] = first
    return dict(sorted(twins.items()))


def overstated(sample: Sample) -> Indices:
    """The columns whose stated error accounts for all of their variance."""
    observed, error = sample.variances()
    return np.flatnonzero((error > 0) & (error >= observed * (1 - 1e-9)) & ~sample.noise.censored)


def beyond_chance(sample: Sample) -> Indices:
    """Those of them that vary too little even for error alone, each by itself or all together."""
    observed, error = sample.variances()
    noisy = (error > 0) & ~sample.noise.censored
    count = np.maximum(sample.summary.count, 2)
    ratio = np.divide(observed * count / (count - 1), error, out=np.ones(sample.p), where=noisy)
    # Wilson and Hilferty's normal form of a χ².
    variance = 2 / (9 * (count - 1))
    z = (np.cbrt(ratio) - 1 + variance) / np.sqrt(variance)
    columns, size = overstated(sample), max(int(noisy.sum()), 1)
    together = z[noisy].sum() / np.sqrt(size) < ndtri(_CHANCE)
    return columns if together else columns[z[columns] < ndtri(_CHANCE / size)]


def check_sample(sample: Sample, Z: Floats, positions: Indices, layout: Layout) -> None:
    advice = "Check that the error is an SD, not a variance, and in the column's units"
    if (wrong := beyond_chance(sample)).size:
        observed, error = (variance[wrong[0]] for variance in sample.variances())
        raise InputError(
            f"The error variance of column {layout.listed(positions[wrong])} is at or above its "
            f"observed variance ({error:.4g} against {observed:.4g} for the first). {advice}; "
            "or leave it out."
        )
    if (doubtful := overstated(sample)).size:
        warn(
            f"Column {layout.listed(positions[doubtful])} varies no more than its stated error, "
            f"so little can be learned of its effect. Chance can do that. {advice}."
        )
    _check_stated_rates(sample)
    _check_overlap(Z, sample.summary.count, positions, layout)


def check_units(Z: Floats, summary: ColumnSummary, error: Errors) -> None:
    """An error stated in the table's units is wrong once a scaler has changed those."""
    models = as_list(error)
    if not any(
        isinstance(model, Multiplicative | Censored)
        or (isinstance(model, Additive) and model.reliability is None)
        for model in models
    ):
        return
    varies = summary.variance > 0
    standard = np.allclose(summary.variance[varies], 1, rtol=0, atol=1e-6)
    if varies.any() and (
        (standard and np.allclose(summary.mean, 0, atol=1e-6))
        or (
            (summary.variance < 0.25).all()
            and np.allclose(np.nanmin(Z[:, varies], axis=0), 0, atol=1e-9)
            and np.allclose(np.nanmax(Z[:, varies], axis=0), 1, rtol=0, atol=1e-9)
        )
    ):
        warn(
            "Every column has been rescaled, as a scaler in a Pipeline does, so an error stated "
            "in the original units no longer fits them. cazn scales by itself: drop the scaler, "
            "or state Additive(reliability=...), which has no units. If the error is in the "
            "scaled units, all is well."
        )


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
