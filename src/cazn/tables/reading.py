"""A user's file as named columns: find the header, and square the rows up."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cazn.arrays import Floats, Mask
from cazn.errors import InputError, list_names, suggest
from cazn.tables.formats import NUMBER, SAMPLE_ROWS, name_key, open_source
from cazn.tables.numbers import parse_cells
from cazn.tables.options import ReadOptions

_INVISIBLE = "\ufeff\u200b"
_SUMMARY = re.compile(r"((grand |sub)?totals?|sum|mean|average):?", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Table:
    names: list[str]  # "" where the header has none
    rows: list[int]  # each row's number in the file
    values: Floats  # (n, p); NaN for gaps and words
    gaps: Mask  # (n, p)
    cells: pa.ChunkedArray  # every cell's text, row by row
    notices: list[str]

    @cached_property
    def _by_key(self) -> dict[str, list[int]]:
        positions: dict[str, list[int]] = {}
        for column, name in enumerate(self.names):
            positions.setdefault(name_key(name), []).append(column)
        return positions

    def find(self, name: str, role: str = "column") -> int:
        key = name_key(unicodedata.normalize("NFC", name))
        found = self._by_key.get(key, []) if key else []
        found = [column for column in found if self.names[column] == name.strip()] or found
        if not found:
            hint = suggest(name, self.names) or f" It has {list_names(self.names)}."
            if "," in name and all(name_key(part) in self._by_key for part in name.split(",")):
                hint = " Name one column at a time, repeating the option if it allows."
            raise InputError(f"The table has no {role} {name!r}.{hint}")
        if len(found) > 1:
            raise InputError(f"{name!r} could be {list_names([self.names[j] for j in found])}.")
        return found[0]

    def text(self, column: int) -> list[str]:
        return list(
            self.cells.take(np.arange(column, len(self.cells), len(self.names))).to_pylist()
        )

    def only(self, keep: Mask) -> "Table":
        """The same table with just these rows."""
        rows = [number for number, kept in zip(self.rows, keep, strict=True) if kept]
        cells = self.cells.filter(np.repeat(keep, len(self.names)))
        return Table(self.names, rows, self.values[keep], self.gaps[keep], cells, self.notices)

    def words(self, column: int) -> Mask:
        return np.isnan(self.values[:, column]) & ~self.gaps[:, column]

    def where(self, row: int, column: int) -> str:
        return f"Row {self.rows[row]}, column {self.names[column]!r}"

    def numbers(self, column: int) -> Floats:
        """A column that must be numeric: a stray word or an infinity is an error."""
        if (stray := np.flatnonzero(self.words(column))).size:
            more = f" ({stray.size - 1} more cells there are not either)" if stray.size > 1 else ""
            raise InputError(
                f"{self.where(stray[0], column)}: {self.text(column)[stray[0]][:60]!r} is not a "
                f"number{more}. Correct it, or give --na if it marks a gap. A column of "
                "categories takes --categorical; one to leave out, --ignore."
            )
        if (infinite := np.flatnonzero(np.isinf(self.values[:, column]))).size:
            raise InputError(f"{self.where(infinite[0], column)}: the value is infinite.")
        return self.values[:, column]


def read_table(path: Path, options: ReadOptions, expected: Sequence[str] = ()) -> Table:
    source = open_source(path, options, expected)
    filled = ((number, row) for number, row in source.rows if any(cell.strip() for cell in row))
    top = list(islice(filled, SAMPLE_ROWS))
    position = _header_position(top, options.header_row, expected)
    if position:
        source.notices.append(
            f"Skipped the rows above the header, which is row {top[position][0]}."
        )
    names = _names(top[position], [row for _, row in top[position + 1 :]])
    numbers, cells = _gather(chain(top[position + 1 :], filled), len(names))

    def locate(cell: int) -> str:
        return f"Row {numbers[cell // len(names)]}, column {names[cell % len(names)]!r}"

    values, gaps = parse_cells(cells, options.na, options.decimal, source.delimiter, locate)
    shape = (len(numbers), len(names))
    table = Table(names, numbers, values.reshape(shape), gaps.reshape(shape), cells, source.notices)
    _refuse_summary_row(table)
    return table


def _header_position(
    top: list[tuple[int, list[str]]], stated: int | None, expected: Sequence[str]
) -> int:
    if not top:
        raise InputError("The file is empty.")
    if stated is not None:
        if stated not in (numbers := [number for number, _ in top]):
            raise InputError(f"Row {stated} is empty or too far down to be the header.")
        return numbers.index(stated)
    counts = [sum(bool(cell.strip()) for cell in row) for _, row in top]
    wide = [i for i, count in enumerate(counts[:50]) if count > max(counts) / 2]
    keys = {name_key(name) for name in expected}
    named = [i for i in wide if keys & {name_key(cell) for cell in top[i][1]}]
    # A title can hold commas, and even the response's name, but the header is the fullest.
    if named:
        return max(named, key=lambda i: counts[i])
    position = next((i for i in wide if counts[i] >= max(counts) - 1), 0)
    if all(NUMBER.fullmatch(cell.strip()) for cell in top[position][1] if cell.strip()):
        raise InputError(f"Row {top[position][0]} holds numbers where column names should be.")
    return position


def _names(header: tuple[int, list[str]], rows: list[list[str]]) -> list[str]:
    number, cells = header
    names = [" ".join(unicodedata.normalize("NFC", c).strip(_INVISIBLE).split()) for c in cells]
    # R's write.table gives the row names no cell in the header.
    if (
        rows
        and all(len(row) == len(names) + 1 for row in rows)
        and any(r[-1].strip() for r in rows)
    ):
        names.insert(0, "")
    while len(names) > max(map(len, rows), default=0) and not names[-1]:
        names.pop()
    if repeated := [name for name, count in Counter(names).items() if name and count > 1]:
        raise InputError(f"The header (row {number}) has a duplicate name: {list_names(repeated)}.")
    return names


def _gather(rows: Iterable[tuple[int, list[str]]], width: int) -> tuple[list[int], pa.ChunkedArray]:
    numbers: list[int] = []
    batch: list[str] = []
    parts = []
    for number, row in rows:
        if len(row) < width or any(cell.strip() for cell in row[width:]):
            raise InputError(
                f"Row {number} has {len(row)} cells, but the header has {width}. Look for a "
                "cut-off row, a note under the table, or a delimiter inside a cell."
            )
        numbers.append(number)
        batch += row[:width]
        if len(batch) > 2**18:
            parts.append(pa.array(batch, pa.large_string()))
            batch = []
    if not numbers:
        raise InputError("The table has a header but no rows.")
    parts.append(pa.array(batch, pa.large_string()))
    cells = pa.chunked_array([pa.concat_arrays(parts)])
    return numbers, pc.utf8_trim(pc.utf8_trim_whitespace(cells), _INVISIBLE)


def _refuse_summary_row(table: Table) -> None:
    last = table.cells[-len(table.names) :].to_pylist()
    for column, cell in enumerate(last):
        if _SUMMARY.fullmatch(cell) and len(table.rows) > 5 and table.text(column).count(cell) == 1:
            raise InputError(
                f"{table.where(len(table.rows) - 1, column)}: {cell!r} looks like a summary "
                "under the table, not a case. Remove that row."
            )
