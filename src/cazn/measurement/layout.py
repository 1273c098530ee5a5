"""Match the numbers in an error model to a table's rows and columns."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np

from cazn.arrays import Floats, Mask
from cazn.errors import InputError, list_names, suggest


@dataclass(frozen=True, eq=False)
class Layout:
    """A table's shape, with its column names and pandas row index where it has them."""

    n: int
    p: int
    names: Sequence[str] | None = None
    index: Any = None

    def name(self, column: int) -> str:
        return f"x{column}" if self.names is None else str(self.names[column])

    def listed(self, columns: Iterable[Any]) -> str:
        return list_names([self.name(column) for column in columns])

    def require(self, valid: Mask, rule: str) -> None:
        if not valid.all():
            wrong = np.flatnonzero(~np.atleast_2d(valid).all(axis=0))
            raise InputError(f"{rule}: see column {self.listed(wrong)}.")

    def per_column(self, value: Any, what: str, default: float) -> Floats:
        if isinstance(value, Mapping) or (self.names is not None and _is_named_series(value)):
            named = dict(value)
            columns, numbers = self._find(named, what), _numbers(list(named.values()), what)
        else:
            columns, numbers = list(range(self.p)), _numbers(value, what)
        if numbers.shape not in ((), (len(columns),)):
            raise InputError(
                f"{what} has shape {numbers.shape}; give one number, or one for each of the "
                f"{len(columns)} columns."
            )
        if np.isnan(numbers).any():
            raise InputError(f"{what} holds NaN; give a number for each column that it covers.")
        result = np.full(self.p, default)
        result[columns] = numbers
        return result

    def per_cell(self, value: Any, what: str, default: float = 0.0) -> Floats:
        framed = hasattr(value, "columns")
        if framed and self.index is not None and not value.index.equals(self.index):
            if not value.index.is_unique or not self.index.isin(value.index).all():
                raise InputError(f"{what} must have exactly one row for each row label of Z.")
            value = value.loc[self.index]
        named = framed and self._uses_names(value)
        columns = self._find(value.columns, what) if named else list(range(self.p))
        numbers = _numbers(value, what)
        if numbers.shape != (self.n, len(columns)):
            raise InputError(
                f"{what} has shape {numbers.shape}, but one a cell would be "
                f"{(self.n, len(columns))}. To split rows, pass both Z and {what} as DataFrames."
            )
        result = np.full((self.n, self.p), default)
        result[:, columns] = numbers
        return result

    def covariance(self, value: Any, what: str) -> Floats:
        columns = list(range(self.p))
        if hasattr(value, "columns") and self._uses_names(value):
            columns = self._find(value.columns, what)
            if set(value.index) == set(value.columns):
                value = value.loc[value.columns]
        block = _numbers(value, what)
        if block.shape != (len(columns),) * 2:
            raise InputError(f"{what} has shape {block.shape}, not {(len(columns),) * 2}.")
        if not np.isfinite(block).all():
            raise InputError(f"{what} holds a value that is not finite.")
        # Judged as correlations, so that a column in small units is checked as closely.
        sd = np.sqrt(np.abs(np.diag(block)))
        sd[sd == 0] = 1.0
        scaled = block / np.outer(sd, sd)
        if not np.allclose(scaled, scaled.T, atol=1e-8) or np.linalg.eigvalsh(scaled)[0] < -1e-8:
            raise InputError(f"{what} must be symmetric and positive semidefinite.")
        result = np.zeros((self.p, self.p))
        result[np.ix_(columns, columns)] = (block + block.T) / 2
        return result

    def _uses_names(self, frame: Any) -> bool:
        return self.names is not None and all(isinstance(name, str) for name in frame.columns)

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {self.name(column): column for column in range(self.p)}

    def _find(self, keys: Iterable[Any], what: str) -> list[int]:
        found = []
        for key in keys:
            if isinstance(key, Integral) and 0 <= int(key) < self.p:
                found.append(int(key))
            elif key in self._positions:
                found.append(self._positions[key])
            else:
                hint = suggest(key, self._positions)
                if self.names is None:
                    hint = " Z has no column names: pass a DataFrame, or use positions."
                raise InputError(f"{what} names {key!r}, which is not a column.{hint}")
        return found


def _is_named_series(value: Any) -> bool:
    return hasattr(value, "keys") and all(isinstance(key, str) for key in dict(value))


def _numbers(value: Any, what: str) -> Floats:
    try:
        return np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{what} must hold numbers, not {value!r}.") from None
