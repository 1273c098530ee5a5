"""The stated chances with which a category is read as each of its levels."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from cazn.arrays import Floats
from cazn.errors import InputError, check_number, list_names
from cazn.measurement.layout import Layout
from cazn.measurement.noise import Misreading

_POSITIVE = {"1", "true", "yes", "y", "positive", "pos", "present"}


def from_rates(
    sensitivity: Any, specificity: Any, Z: Floats, layout: Layout
) -> dict[int, Misreading]:
    rates = [
        by_column(sensitivity, "sensitivity", layout),
        by_column(specificity, "specificity", layout),
    ]
    found = {}
    for column in rates[0].keys() | rates[1].keys():
        name, (codes, labels) = layout.name(column), _levels(column, Z, layout)
        positive = [str(label).casefold() in _POSITIVE for label in labels]
        if len(labels) != 2 or sum(positive) != 1 or (column not in layout.levels and codes[0]):
            raise InputError(
                f"A sensitivity needs a column of 0 and 1, or of no and yes, but {name!r} holds "
                f"{list_names(labels)}. Give a matrix for it."
            )
        hit, clear = (one.get(column, 1.0) for one in rates)
        for what, rate in (("sensitivity", hit), ("specificity", clear)):
            check_number(f"The {what} of {name!r}", rate, 0, strict=True)
            if rate > 1:
                raise InputError(f"The {what} of {name!r} must be a share up to 1, not {rate}.")
        if hit + clear <= 1:
            raise InputError(
                f"The sensitivity and specificity of {name!r} must sum to more than 1, or its "
                "reading is no better than chance."
            )
        chances = np.array([[clear, 1 - clear], [1 - hit, hit]])
        found[column] = Misreading(codes, chances if positive[1] else chances[::-1, ::-1])
    return found


def from_matrices(matrices: Any, Z: Floats, layout: Layout) -> dict[int, Misreading]:
    found = {}
    for column, matrix in by_column(matrices, "matrix", layout).items():
        what, (codes, labels) = f"The matrix of {layout.name(column)!r}", _levels(column, Z, layout)
        if hasattr(matrix, "loc"):
            axes = [list(map(_key, axis)) for axis in (matrix.index, matrix.columns)]
            if any(sorted(axis) != sorted(map(_key, labels)) for axis in axes):
                raise InputError(
                    f"{what} needs a row and a column for each of {list_names(labels, 20)}."
                )
            order = ([axis.index(_key(label)) for label in labels] for axis in axes)
            matrix = matrix.to_numpy()[np.ix_(*order)]
        try:
            chances = np.asarray(matrix, float).reshape(len(labels), len(labels))
        except (TypeError, ValueError):
            raise InputError(f"{what} must be {len(labels)} × {len(labels)} numbers.") from None
        if not ((chances >= 0).all() and np.allclose(chances.sum(axis=1), 1, atol=0.011)):
            raise InputError(
                f"{what} must have a row for each true level, with the chances of each reading. "
                f"Its rows sum to {np.round(chances.sum(axis=1), 3).tolist()}, not 1."
            )
        if np.linalg.matrix_rank(chances, 1e-6) < len(labels):
            raise InputError(f"{what} is singular, so the readings cannot tell the levels apart.")
        found[column] = Misreading(codes, chances / chances.sum(axis=1, keepdims=True))
    return found


def by_column(given: Any, what: str, layout: Layout) -> dict[int, Any]:
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise InputError(
            f"{what} must map each column's name to its value, as in {{'smoker': ...}}."
        )
    return dict(zip(layout.find(given, what), given.values(), strict=True))


def _levels(column: int, Z: Floats, layout: Layout) -> tuple[Floats, list[Any]]:
    if column in layout.levels:
        return np.arange(len(layout.levels[column]), dtype=float), list(layout.levels[column])
    codes = np.unique(Z[:, column][~np.isnan(Z[:, column])]).astype(float)
    return codes, [f"{code:g}" for code in codes]


def _key(label: Any) -> str:
    try:
        return f"{float(label):g}"
    except (TypeError, ValueError):
        return str(label)
