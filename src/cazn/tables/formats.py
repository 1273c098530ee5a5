"""Rows of text from whatever a table was saved as. The content decides, not the file's name."""

import codecs
import csv
import gzip
import io
import re
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

import pyarrow as pa

from cazn.errors import InputError, list_names, suggest
from cazn.memory import require_memory
from cazn.tables.options import ReadOptions

_DELIMITERS = ("\t", ";", "|", ",", " ")  # on a tie the first wins: commas also mark decimals
_BYTES_PER_BYTE, _BYTES_PER_CELL = 12, 100  # of memory, to read a file
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
SAMPLE_ROWS = 200
NUMBER = re.compile(r"[+-]?[\d.,]*\d([eE][+-]?\d+)?")


@dataclass
class Source:
    rows: Iterator[tuple[int, list[str]]]  # each with its number in the file, from 1
    delimiter: str | None = None  # None where cells are typed
    notices: list[str] = field(default_factory=list)


def name_key(name: str) -> str:
    """Names match whatever their case and spacing."""
    return " ".join(name.split()).casefold()


def open_source(path: Path, options: ReadOptions, expected: Sequence[str]) -> Source:
    """`expected` are column names that should be there; they settle close calls."""
    content = _read_bytes(path)
    if content.startswith(b"PK\x03\x04"):
        return _workbook(content, options.sheet, expected)
    if options.sheet is not None:
        raise InputError("--sheet applies to xlsx workbooks, and this file is not one.")
    if content.startswith(b"PAR1"):
        return Source(_parquet_rows(content))
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("This is an old or encrypted Excel file. Save it as xlsx or CSV.")
    return _delimited(content, options, expected)


def _require_room(needed: float) -> None:
    require_memory(needed, "Reading this file", "Keep fewer rows or columns, or use Python.")


def _read_bytes(path: Path) -> bytes:
    _require_room(_BYTES_PER_BYTE * path.stat().st_size)
    content = path.read_bytes()
    if not content.startswith(b"\x1f\x8b"):
        return content
    parts: list[bytes] = []
    try:
        with gzip.open(io.BytesIO(content)) as stream:
            while part := stream.read(2**22):
                parts.append(part)
                _require_room(_BYTES_PER_BYTE * sum(map(len, parts)))
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"The gzip file is damaged: {error}.") from None
    return b"".join(parts)


def _decode(content: bytes, encoding: str | None) -> tuple[str, list[str]]:
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    start = content[:4000]
    if not marked and start.count(0) > len(start) // 4:
        marked = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        return content.decode(encoding or marked or "utf-8").lstrip("\ufeff"), []
    except LookupError:
        raise InputError(f"{encoding!r} is not a known encoding.") from None
    except UnicodeDecodeError as error:
        if encoding or marked:
            raise InputError(f"The file is not valid {encoding or marked}: {error}.") from None
        # Accents that are valid UTF-8 show a damaged UTF-8 file, not a code page.
        text = content.decode("utf-8", "replace")
        if 2 * text.count("\ufffd") < len(text) - len(text.encode("ascii", "ignore")):
            row = content.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"Row {row} has a byte that is not UTF-8, though other text is. Correct it, or "
                "give --encoding."
            ) from None
    from charset_normalizer import from_bytes  # slow to load, and rarely needed

    # A few accents fit many code pages, so the commonest is taken unless it reads as nonsense.
    lines = b"\n".join(islice((line for line in content.splitlines() if not line.isascii()), 200))
    plausible = from_bytes(lines, cp_isolation=["cp1252"], threshold=0.5)
    if (best := plausible.best() or from_bytes(lines).best()) is None:
        raise InputError("The file is not a table in any known text encoding. Give --encoding.")
    notice = (
        f"The file is not UTF-8; read it as {best.encoding}. If names look wrong, give --encoding."
    )
    return _decode(content, best.encoding)[0], [notice]


def _delimited(content: bytes, options: ReadOptions, expected: Sequence[str]) -> Source:
    text, notices = _decode(content, options.encoding)
    if "\x00" in text:
        raise InputError("The file holds binary data; cazn reads CSV, TSV, gzip, Parquet and xlsx.")
    text, delimiter = text.rstrip("\x1a"), options.delimiter
    if stated := re.match(r'"?sep=(.)"?[^\r\n]*', text, re.IGNORECASE):  # Excel's own hint
        text, delimiter = text[stated.end() :], delimiter or stated[1]
    delimiter = {"tab": "\t", r"\t": "\t"}.get(delimiter or "", delimiter)
    delimiter = delimiter or max(_DELIMITERS, key=lambda mark: _fitness(text, mark, expected))
    if len(delimiter) != 1:
        raise InputError(f"The delimiter must be one character or 'tab', not {delimiter!r}.")
    _require_room(_BYTES_PER_CELL * text.count(delimiter))
    return Source(_csv_rows(text, delimiter), delimiter, notices)


def _csv_rows(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    lines = (match[0] for match in re.finditer(r"[^\r\n]*(?:\r*\n|\r)|[^\r\n]+", text))
    reader, line = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 1
    try:
        for row in reader:
            if reader.line_num - line > 20:
                raise csv.Error("a quoted cell runs on for many lines")
            yield line, row
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"Row {line} cannot be read: {error}. Is a quote left open?") from None


def _fitness(text: str, delimiter: str, expected: Sequence[str]) -> tuple[bool, bool, float]:
    """Whether a delimiter splits most rows, finds an expected name, and how evenly it splits."""
    rows: list[list[str]] = []
    with suppress(InputError):  # reported when the file is read with the delimiter chosen
        rows.extend(row for _, row in islice(_csv_rows(text, delimiter), SAMPLE_ROWS) if any(row))
    width, count = max(Counter(map(len, rows)).items(), key=lambda it: it[::-1], default=(0, 0))
    even = count / len(rows) if width > 1 else 0.0
    names = {name_key(cell) for row in rows[:30] if len(row) >= width - 1 for cell in row}
    found = any(name_key(name) in names for name in expected)
    # Spaces also stand inside names and titles, so they count for less.
    return found and even > 0, found, even - (delimiter == " ") / 2


def _parquet_rows(content: bytes) -> Iterator[tuple[int, list[str]]]:
    from pyarrow import parquet

    try:
        file = parquet.ParquetFile(pa.BufferReader(content))
        _require_room(_BYTES_PER_CELL * file.metadata.num_rows * file.metadata.num_columns)
        yield 1, file.schema_arrow.names
        number = 1
        for batch in file.iter_batches(batch_size=4096):
            for row in zip(*(column.to_pylist() for column in batch.columns), strict=True):
                number += 1
                yield number, [_text(value) or "NA" for value in row]
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"The Parquet file is damaged: {error}") from None


def _workbook(content: bytes, wanted: str | None, expected: Sequence[str]) -> Source:
    from openpyxl import load_workbook

    try:
        _require_room(
            3 * sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).filelist)
        )
        results, formulas = (
            load_workbook(io.BytesIO(content), read_only=True, data_only=only)
            for only in (True, False)
        )
        sheet = _choose_sheet(results, wanted, expected)
        formulas[sheet.title].reset_dimensions()
        rows = []
        for number, (values, cells) in enumerate(
            zip(sheet.values, formulas[sheet.title], strict=True), 1
        ):
            for value, cell in zip(values, cells, strict=True):
                if value is None and cell.data_type == "f" and '""' not in str(cell.value):
                    raise InputError(
                        f"Cell {cell.coordinate} is a formula with no stored result. Open the "
                        "workbook in a spreadsheet and save it again."
                    )
            rows.append((number, [_text(value) for value in values]))
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its XML and zip readers raise
        raise InputError(f"The file is a zip archive but not a readable xlsx: {error}") from None
    width = max((len(row) for _, row in rows), default=0)
    notices = [f"Read sheet {sheet.title!r}."] if len(results.worksheets) > 1 else []
    return Source(
        ((number, row + [""] * (width - len(row))) for number, row in rows), None, notices
    )


def _choose_sheet(book: Any, wanted: str | None, expected: Sequence[str]) -> Any:
    tops = {}
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some writers state a wrong size
        top = [row for row in islice(sheet.values, 30) if any(value is not None for value in row)]
        if top:
            tops[sheet.title] = top
    if wanted is not None:
        chosen = [title for title in tops if name_key(title) == name_key(wanted)]
        if not chosen:
            raise InputError(f"There is no sheet {wanted!r} with data.{suggest(wanted, tops)}")
    else:
        likeness = {title: _likeness(top, expected) for title, top in tops.items()}
        chosen = [title for title in tops if likeness[title] == max(likeness.values())]
    if not chosen:
        raise InputError("The workbook is empty.")
    if len(chosen) > 1:
        raise InputError(f"Sheets {list_names(chosen)} could each be the table. Give --sheet.")
    return book[chosen[0]]


def _likeness(top: list[tuple[Any, ...]], expected: Sequence[str]) -> tuple[bool, bool, bool]:
    """Whether a sheet's first rows hold numbers under the names, any numbers, and the names.

    A codebook names the columns too, but has words under them.
    """
    keys = {name_key(name) for name in expected}
    texts = [[_text(value) for value in row] for row in top]
    named = keys <= {name_key(text) for row in texts for text in row}
    headed: set[int] = set()
    numeric = False
    for row in texts:
        numbers = {j for j, text in enumerate(row) if NUMBER.fullmatch(text.strip())}
        if named and numbers & headed:
            return True, True, True
        numeric |= bool(numbers)
        headed |= {j for j, text in enumerate(row) if name_key(text) in keys}
    return False, numeric, named


def _text(value: object) -> str:
    return "" if value is None else str(value)
