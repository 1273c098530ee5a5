"""A caller's arrays and frames as numbers, with gaps as NaN and nothing matched by accident."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from pandas.api import types

from cazn.arrays import Floats, Indices
from cazn.errors import InputError
from cazn.estimators.row_design import RowDesign
from cazn.measurement.columns import ColumnSummary, summarise
from cazn.measurement.layout import Layout
from cazn.measurement.noise import Noise


@dataclass(frozen=True, eq=False)
class Training:
    """What a fit was given, checked."""

    Z: Floats
    y: Floats
    noise: Noise
    layout: Layout
    besides: Floats | None = None  # a count's exposure, or a time's event and entry
    groups: Any = None
    response: str = "y"
    design: RowDesign = field(default_factory=RowDesign)

    @cached_property
    def summary(self) -> ColumnSummary:
        summary = summarise(self.noise.censor(self.Z)[0])
        if not np.isfinite(summary.variance).all() or not np.isfinite(self.y @ self.y):
            raise InputError("Some values are too large to square. Rescale them.")
        return summary

    @property
    def barred(self) -> set[int]:
        """The columns that hold other columns' SDs or limits."""
        return {source for _, _, source in self.layout.references}

    @property
    def fingerprint(self) -> Floats:
        """The same for the same rows in any order."""
        summary = self.summary
        return np.array([len(self.y), self.y.std(), summary.count.sum(), summary.variance.sum()])

    def rows(self, keep: Indices) -> Self:
        return replace(
            self,
            Z=self.Z[keep],
            y=self.y[keep],
            noise=self.noise.rows(keep),
            besides=None if self.besides is None else self.besides[keep],
            groups=None if self.groups is None else np.asarray(self.groups)[keep],
            design=self.design.rows(keep),
        )


def with_gaps(table: Any) -> Any:
    """Masked cells, None and pd.NA as NaN. A column that is not numeric is refused by name."""
    if isinstance(table, np.ma.MaskedArray):
        return np.ma.filled(table.astype(np.result_type(table.dtype, np.float32)), np.nan)
    if isinstance(table, np.ndarray) and table.dtype == object:
        return np.where(pd.isna(table), np.nan, table)
    if not isinstance(table, pd.DataFrame):
        return table
    plain = {
        kind for kind in set(table.dtypes) if isinstance(kind, np.dtype) and kind.kind in "biufc"
    }
    if odd := [j for j, kind in enumerate(table.dtypes) if kind not in plain]:
        table = table.copy(deep=False)
        for j in odd:
            table.isetitem(j, _numeric(table.iloc[:, j]))
    return table


def _numeric(column: pd.Series) -> Any:
    kind, remedy = "text", "The SparseEIV estimators take it; for this one, use pandas.get_dummies"
    if isinstance(column.dtype, pd.SparseDtype):
        return column
    if isinstance(column.dtype, pd.CategoricalDtype):
        kind, remedy = "categories", f"{remedy}. If they are quantities, use astype(float)"
    elif types.infer_dtype(column).startswith(("date", "time", "period")):
        kind, remedy = "dates or times", "Turn it into a number, such as days since a start"
    else:
        try:
            return column.to_numpy(dtype=float, na_value=np.nan)
        except (TypeError, ValueError):
            pass
    raise InputError(f"Column {column.name!r} holds {kind}, not numbers. {remedy}.")


def check_rows_match(X: Any, **others: Any) -> None:
    """Rows pair up by position, so labels that say otherwise mean a mistake."""
    for name, other in others.items():
        labelled = hasattr(X, "loc") and hasattr(other, "loc") and len(X) == len(other)
        if labelled and not other.index.equals(X.index):
            raise InputError(
                f"The index of {name} does not match that of Z. Use {name}.loc[Z.index] to "
                f"match rows by label, or {name}.to_numpy() to pair them by position."
            )


def refuse_missing(values: Any, name: str = "y") -> None:
    if values is None or not hasattr(values, "__len__"):
        return  # scikit-learn words these faults
    missing = np.ma.getmask(values) | pd.isna(np.asarray(values))
    if count := int(np.sum(missing)):
        raise InputError(
            f"{name} contains NaN in {count} rows. Such a row says nothing about the "
            "coefficients, and only covariates may have gaps: drop those rows."
            + " If they have a proxy of y, the SparseEIV estimators take proxy=."
            * (name == "y")
        )


def per_row(values: Any, n: int, name: str) -> Any:
    refuse_missing(values, name)
    values = np.asarray(values)
    if values.shape not in ((n,), (n, 1)):
        raise InputError(f"{name} has shape {values.shape}; give one value for each of {n} rows.")
    return values.reshape(n)


def seed_from(random_state: Any) -> int:
    """scikit-learn's convention: a seed, a generator to draw one from, or None for NumPy's own."""
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(2**31))
    if random_state is None or isinstance(random_state, np.random.RandomState):
        return int((random_state or np.random).randint(2**31 - 1))
    if not types.is_integer(random_state) or random_state < 0:
        raise InputError(
            f"random_state must be a whole number from 0, a generator or None, not "
            f"{random_state!r}."
        )
    return int(random_state)
