"""A frame's categoricals and text columns as codes."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from cazn.arrays import Floats
from cazn.errors import InputError, list_names
from cazn.findings import warn
from cazn.measurement.layout import Layout

_MOST_LEVELS = 100
_MOST_CODES = 20  # past this many, numerals in a column of text are measurements


def find_levels(
    table: pd.DataFrame, skipped: Collection[int], grouping: Collection[int] = ()
) -> dict[int, tuple[Any, ...]]:
    """Of each column of categories: a categorical's in its own order, and text sorted.

    The `grouping` columns hold labels whatever their type, and any number of them.
    """
    found = {}
    for j in {*non_numeric(table), *grouping} - set(skipped):
        column = table.iloc[:, j]
        if isinstance(column.dtype, pd.CategoricalDtype):
            found[j] = tuple(column.cat.remove_unused_categories().cat.categories.tolist())
        elif j in grouping:
            found[j] = tuple(column.dropna().unique().tolist())
        elif types.infer_dtype(column).startswith(("string", "mixed")):
            found[j] = _words(column)
        most = min(_MOST_LEVELS, max(2, len(column) // 2))
        if j not in grouping and len(found.get(j, ())) > most:
            raise InputError(
                f"Column {column.name!r} has {len(found[j])} different labels in {len(column)} "
                "rows, too many for a category. Drop it, or give it as groups if it marks clusters."
            )
    return {j: levels for j, levels in sorted(found.items()) if levels}


def non_numeric(table: pd.DataFrame) -> list[int]:
    odd = {kind for kind in set(table.dtypes) if not types.is_numeric_dtype(kind)}
    return [j for j, kind in enumerate(table.dtypes) if kind in odd] if odd else []


def encoded(table: Any, layout: Layout) -> Any:
    """With each label's place in its list, and missing values in the columns that are not used."""
    levels, blank = layout.levels, layout.unused
    framed = isinstance(table, pd.DataFrame)
    if not (levels or blank) or np.ndim(table) != 2 or max([*levels, *blank]) >= np.shape(table)[1]:
        return table  # scikit-learn words a wrong shape
    table = table.copy(deep=False) if framed else pd.DataFrame(np.asarray(table, object))
    for j in blank:
        table.isetitem(j, np.full(len(table), np.nan))
    for j, labels in levels.items():
        column = table.iloc[:, j].astype(object)
        codes = pd.Index(labels, dtype=object).get_indexer(column)
        unseen = column[(codes < 0) & column.notna()].unique()
        if j in layout.grouping:  # a new group is no fault
            codes = pd.Index([*labels, *unseen], dtype=object).get_indexer(column)
        elif len(unseen):
            warn(unseen_levels(str(column.name), list(unseen)))
        table.isetitem(j, np.where(codes < 0, np.nan, codes))
    return table if framed else table.to_numpy()


def with_known_levels(
    Z: Floats, categories: Mapping[int, Floats], name: Callable[[int], str]
) -> tuple[Floats, list[str]]:
    """For numbers that a formula made categories: Z without unseen levels, and what to say."""
    said = []
    for j, levels in categories.items():
        # In Z's own precision, as the fit's levels may have come from another.
        unseen = ~np.isin(Z[:, j], levels.astype(Z.dtype)) & ~np.isnan(Z[:, j])
        if unseen.any():
            said.append(unseen_levels(name(j), [f"{one:g}" for one in np.unique(Z[unseen, j])]))
            Z = Z.copy()
            Z[unseen, j] = np.nan
    return Z, said


def unseen_levels(column: str, levels: Sequence[Any]) -> str:
    return (
        f"Column {column!r} has levels that the fit never saw, {list_names(levels)}. They are "
        "treated as missing values."
    )


def _words(column: pd.Series) -> tuple[Any, ...]:
    """The labels, or none if the column is measurements written as text."""
    labels = pd.Series(column.dropna().unique(), dtype=object)
    words = labels[pd.to_numeric(labels, errors="coerce").isna()]
    if 0 < len(words) < len(labels) / 4:
        raise InputError(
            f"Column {column.name!r} holds numbers, but also {list_names(list(words))}. Correct "
            "those or mark them as missing with NaN. If it is categories, use astype('category')."
        )
    few = len(labels) <= min(_MOST_CODES, max(2, len(column) // 2))
    codes = few and all(isinstance(label, str) for label in labels)
    return tuple(sorted(labels, key=str)) if len(words) or codes else ()
