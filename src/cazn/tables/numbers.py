"""Which cells are numbers, gaps or words, under one decimal mark for the whole file."""

from collections.abc import Callable, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cazn.arrays import Floats, Mask
from cazn.errors import InputError

_GAPS = ("", "na", "nan", "-nan", "n/a", "#n/a", "?", ".", "null", "<na>")
_SPACES = " \u00a0\u202f'’"
_INFINITE = r"(?i)^[+-]?(inf|infinity|∞)$"


def _pattern(mark: str, other: str) -> str:
    grouped = rf"[1-9]\d{{0,2}}([{other}{_SPACES}]\d{{3}})+"
    return rf"^[+-]?((\d+|{grouped})([{mark}]\d*)?|[{mark}]\d+)([eE][+-]?\d+)?$"


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def parse_cells(
    cells: pa.ChunkedArray,
    extra_gaps: Sequence[str],
    decimal: str | None,
    delimiter: str | None,
    locate: Callable[[int], str],
) -> tuple[Floats, Mask]:
    """Each cell's value (NaN unless it is a number), and whether it marks a gap."""
    marks = [*_GAPS, *(mark.strip().lower() for mark in extra_gaps)]
    gaps = pc.is_in(pc.utf8_lower(cells), pa.array(marks)).to_numpy()
    cells = pc.replace_substring(cells, "−", "-")
    fits = {mark: _matches(cells, pattern) & ~gaps for mark, pattern in _PATTERNS.items()}
    decimal = decimal or _decimal_mark(cells, fits, delimiter, locate)
    other = "," if decimal == "." else "."
    plain = pc.replace_substring_regex(cells.filter(fits[decimal]), f"^[+]|[{other}{_SPACES}]", "")
    values = np.full(len(cells), np.nan)
    values[fits[decimal]] = pc.replace_substring(plain, ",", ".").cast(pa.float64()).to_numpy()
    words = np.flatnonzero(~fits[decimal] & ~gaps)
    values[words[_matches(cells.take(words), _INFINITE)]] = np.inf
    # A gap code such as -999 is also written -999.0.
    for mark in extra_gaps:
        if _matches(pa.chunked_array([[mark.strip()]]), r"^[+-]?\d+(\.\d*)?$")[0]:
            gaps = gaps | (values == float(mark))
    values[gaps] = np.nan
    return values, gaps


def _decimal_mark(
    cells: pa.ChunkedArray,
    fits: dict[str, Mask],
    delimiter: str | None,
    locate: Callable[[int], str],
) -> str:
    points, commas = (fits["."] & ~fits[","]).sum(), (fits[","] & ~fits["."]).sum()
    if points != commas:
        # Cells that use the other mark are then reported as stray.
        return "." if points > commas else ","
    # 1.234 and 1,234 are numbers either way, a thousand times apart.
    doubtful = _matches(cells, "[.,]" if delimiter == ";" else ",") & (fits["."] | fits[","])
    if doubtful.any():
        first = int(np.argmax(doubtful))
        raise InputError(
            f"{locate(first)} holds {cells[first].as_py()!r}, and nothing in the file shows which "
            "mark is the decimal one. Give --decimal . or --decimal ,"
        )
    return "."


def _matches(cells: pa.ChunkedArray, pattern: str) -> Mask:
    return np.asarray(pc.match_substring_regex(cells, pattern).to_numpy(), dtype=bool)
