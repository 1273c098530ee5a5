"""The model's terms: how each is made from a table's columns, at fitting and at prediction."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from cazn.analysis.options import FitOptions
from cazn.arrays import Floats
from cazn.errors import InputError, list_names
from cazn.measurement.replicates import mean_of_readings, reading_variance
from cazn.memory import require_memory
from cazn.tables.formats import name_key
from cazn.tables.reading import Table

_MOST_LEVELS = 20
_EMPTIEST_TEXT = 0.8  # past this, a text column holds remarks, and its empty cells are no gaps
_ROW_NAMES = re.compile(r"|unnamed: \d+|__index_level_\d+__|rownames|\.\.\.1")
_IDENTIFIER = re.compile(r"(?i:(.*[_ .-])?id|id[_ .-].*)|.*[a-z]I[Dd]")
_PERHAPS_IDENTIFIER = re.compile(
    r".*id|x|index|row|obs|seqn|case|subject|record|patient|participant|respondent|sample"
    r"|(.*[_ .-])?(no\.?|nr\.?|number)|.*#"
)
_DATE = re.compile(r"(\d{4}-\d\d-\d\d|\d\d?[./]\d\d?[./]\d{2,4})([ T]\d.*)?")
_CODE = re.compile(r"\D*\d+")
_WITH_UNIT = re.compile(
    r"[<>≤≥~($€£+-]{0,2} ?(\d{1,3}([.,]\d{3})*|\d*)[.,]?\d+ ?(%|\)|[$€£*-]|[a-zA-Zµ°/]{1,5})?"
)


@dataclass(frozen=True)
class Term:
    """A numeric column, one level's indicator, or the mean of several readings."""

    name: str
    columns: tuple[str, ...]
    level: str | None = None
    levels: tuple[str, ...] = ()  # all of the column's, the reference first
    reading_variance: float | None = None
    sd_column: str | None = None


def choose_terms(table: Table, options: FitOptions, notices: list[str]) -> list[Term]:
    """A term for each covariate. Whatever is left out or recoded gets a notice."""
    taken = {table.find(options.response, "response"): "the response"}

    def take(name: str, role: str) -> str:
        column = table.find(name)
        if taken.setdefault(column, role) != role:
            raise InputError(f"Column {name!r} cannot be both {taken[column]} and {role}.")
        return table.names[column]

    means = []
    for name, readings in options.replicates.items():
        columns = tuple(take(reading, f"a reading of {name!r}") for reading in readings)
        if len(set(columns)) < len(columns):
            raise InputError(f"A reading of {name!r} is listed twice.")
        variance = reading_variance(_stack(table, columns), name)
        means.append(Term(name, columns, reading_variance=variance))
    sd_columns = {
        table.find(name): take(sd, "an error SD") for name, sd in options.error_sd_column.items()
    }
    left_out = {table.find(name) for name in [*options.ignore, *filter(None, [options.groups])]}
    categorical = {table.find(name) for name in options.categorical}
    kept = categorical | {table.find(name) for name in options.keep}

    terms = means
    for column, name in enumerate(table.names):
        if column in taken or column in left_out:
            continue
        if column not in kept and (reason := _why_left_out(table, column)) is not None:
            notices += [reason] if reason else []
        elif column in categorical or _is_text(table, column):
            terms += _indicators(table, column, column in kept, notices)
        else:
            terms.append(Term(name, (name,), sd_column=sd_columns.pop(column, None)))
    if sd_columns:
        names = list_names([table.names[column] for column in sd_columns])
        raise InputError(f"An SD column is given for {names}, which is not a numeric covariate.")
    if repeated := [name for name, count in Counter(t.name for t in terms).items() if count > 1]:
        raise InputError(f"Two terms would have the duplicate name {list_names(repeated)}.")
    if not terms:
        raise InputError("No column is left to use as a covariate.")
    return terms


def evaluate(terms: list[Term], table: Table, notices: list[str]) -> tuple[Floats, Floats | None]:
    """The terms' values, and each cell's error SD (NaN where a term has none of its own)."""
    shape = (len(table.rows), len(terms))
    require_memory(8.0 * 4 * shape[0] * shape[1], "This table", "Keep fewer rows or columns.")
    values = np.empty(shape)
    per_cell = any(term.sd_column or term.reading_variance is not None for term in terms)
    sd = np.full(shape, np.nan) if per_cell else None
    codes: dict[str, Floats] = {}
    for j, term in enumerate(terms):
        if term.level is not None:
            if term.columns[0] not in codes:
                codes[term.columns[0]] = _codes(table, term, notices)
            code = codes[term.columns[0]]
            values[:, j] = np.where(np.isnan(code), np.nan, code == term.levels.index(term.level))
        elif term.reading_variance is not None and sd is not None:
            readings = _stack(table, term.columns)
            values[:, j], sd[:, j] = mean_of_readings(readings, term.reading_variance)
        else:
            values[:, j] = table.numbers(table.find(term.columns[0]))
            if term.sd_column and sd is not None:
                sd[:, j] = _stated_sd(table, table.find(term.sd_column), values[:, j])
    return values, sd


def labels(table: Table, column: int) -> list[str | None]:
    """A column as categories: 1 and 1.0 are one level, and a gap is None."""
    cells = zip(table.text(column), table.values[:, column], table.gaps[:, column], strict=True)
    return [
        None if gap else " ".join(text.split()) if np.isnan(value) else f"{value:.15g}"
        for text, value, gap in cells
    ]


def _stack(table: Table, names: tuple[str, ...]) -> Floats:
    return np.column_stack([table.numbers(table.find(name)) for name in names])


def _stated_sd(table: Table, column: int, values: Floats) -> Floats:
    sd = table.numbers(column)
    if (wrong := np.flatnonzero(~(sd >= 0) & ~np.isnan(values))).size:
        raise InputError(f"{table.where(wrong[0], column)}: the error SD is missing or negative.")
    return sd


def _why_left_out(table: Table, column: int) -> str | None:
    """A notice if the column is no covariate ("" if it is not worth one), or None."""
    name, key = table.names[column], name_key(table.names[column])
    if not name and table.gaps[:, column].all():
        return ""
    if _ROW_NAMES.fullmatch(key):
        if not name and not table.gaps[:, :column].all():
            raise InputError(f"Column {column + 1} has values but no name. Name it or remove it.")
        return "Left out the unnamed column of row names."
    named = _IDENTIFIER.fullmatch(name)
    if not named and not _PERHAPS_IDENTIFIER.fullmatch(key):
        return None
    values = table.values[:, column][~table.gaps[:, column]]
    if np.isnan(values).any():
        texts = [label for label in labels(table, column) if label]
        codes = np.isnan(values).mean() > 0.5 and all(_CODE.fullmatch(text) for text in texts)
        found = bool(named) or (codes and key.endswith("id"))
    elif named:
        found = bool((values == np.round(values)).all()) and len(np.unique(values)) > 2
    else:
        found = _numbers_the_rows(values, table)
    return f"Left out {name!r} as an identifier; --keep uses it." if found else None


def _numbers_the_rows(values: Floats, table: Table) -> bool:
    """Whether every row has its own whole number, packed more tightly than measurements are."""
    if len(np.unique(values)) < len(table.rows) or (values != np.round(values)).any():
        return False
    # Dropped and excluded cases leave holes, but among few rows so would chance.
    return bool(np.ptp(values) < (2 * table.rows[-1] if len(values) >= 20 else len(values)))


def _is_text(table: Table, column: int) -> bool:
    """Whether words are what the column holds, and not strays among numbers."""
    words = table.words(column)
    if not words.any():
        return False
    numbers = table.values[:, column][~words & ~table.gaps[:, column]]
    distinct = {text for text, word in zip(table.text(column), words, strict=True) if word}
    # "12%" and "$3" are numbers with a unit, to be reported and not recoded or left out.
    with_unit = sum(bool(_WITH_UNIT.fullmatch(text)) for text in distinct)
    if len(distinct) > _MOST_LEVELS and with_unit > len(distinct) / 2:
        return False
    return len(numbers) < words.sum() and len(np.unique(numbers)) < len(distinct)


def _indicators(table: Table, column: int, forced: bool, notices: list[str]) -> list[Term]:
    name = table.names[column]
    spellings = Counter(label for label in labels(table, column) if label is not None)
    counts: Counter[str] = Counter()
    shown: dict[str, str] = {}
    for label, count in sorted(spellings.items(), key=lambda item: (-item[1], item[0])):
        counts[shown.setdefault(name_key(label), label)] += count
    if not forced and (reason := _why_no_categories(counts, len(table.rows))):
        notices.append(f"Left out {name!r}: {reason}")
        return []
    if len(counts) < 2:
        notices.append(f"Left out {name!r}: it is constant.")
        return []
    reference = min(counts, key=lambda level: (-counts[level], name_key(level)))
    others = sorted(set(counts) - {reference}, key=name_key)
    notices.append(f"Column {name!r} became indicators, against its commonest level {reference!r}.")
    return [Term(f"{name}={level}", (name,), level, (reference, *others)) for level in others]


def _why_no_categories(counts: Counter[str], rows: int) -> str:
    if len(counts) > min(_MOST_LEVELS, max(2, rows // 2)):
        if all(_DATE.fullmatch(label) for label in counts):
            return "it holds dates. To use them, add a column of days since a start."
        return (
            f"text with {len(counts)} different values, like an identifier. --categorical uses it."
        )
    if (empty := 1 - counts.total() / rows) > _EMPTIEST_TEXT:
        return f"text that is {empty:.0%} empty, like remarks. --categorical uses it."
    return ""


def _codes(table: Table, term: Term, notices: list[str]) -> Floats:
    known = {name_key(level): code for code, level in enumerate(term.levels)}
    found = labels(table, table.find(term.columns[0]))
    if unseen := sorted({label for label in found if label and name_key(label) not in known}):
        notices.append(
            f"Column {term.columns[0]!r} has levels that the fit never saw, {list_names(unseen)}; "
            "they are treated as gaps."
        )
    return np.array([known.get(name_key(label or ""), np.nan) for label in found], dtype=float)
