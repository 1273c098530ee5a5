"""The model's terms: how each is made from a table's columns, at fitting and at prediction."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cazn.analysis.formulas import formula_columns
from cazn.analysis.options import FitOptions
from cazn.analysis.roles import Verdict, is_text, judge, why_no_categories
from cazn.arrays import Floats
from cazn.errors import InputError, list_names
from cazn.machine.memory import require_memory
from cazn.measurement.columns import chunks
from cazn.measurement.replicates import degrees_of_freedom, mean_of_readings, reading_variance
from cazn.tables.names import name_key
from cazn.tables.table import Table


@dataclass(frozen=True)
class Term:
    """A numeric column, a category's codes, one level's indicator, or a mean of readings."""

    name: str
    columns: tuple[str, ...]
    level: str | None = None
    levels: tuple[str, ...] = ()  # all of the column's, the reference first
    reading_variance: float | None = None
    sd_column: str | None = None
    reading_degrees: int | None = None  # of freedom, in `reading_variance`


@dataclass(eq=False)
class Choice:
    terms: list[Term] = field(default_factory=list)
    roles: dict[int, str] = field(default_factory=dict)  # of each column that is no plain term
    notices: list[str] = field(default_factory=list)
    questions: list[str] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Values:
    values: Floats
    sd: Floats | None  # each cell's error SD; NaN where a term has none of its own
    sides: Any  # −1 where a value is a limit that the cell is under, +1 over; None if none is


def choose_terms(table: Table, options: FitOptions, *, whole_categories: bool = False) -> Choice:
    """A term for each covariate. Whatever is left out or recoded gets a notice.

    With `whole_categories`, a category is one term of codes, and not a term for each level.
    """
    choice = Choice()
    roles, terms = choice.roles, choice.terms

    def take(name: str, role: str) -> str:
        column = table.find(name, "response" if role == "the response" else "column")
        if roles.setdefault(column, role) != role:
            raise InputError(f"Column {name!r} cannot be both {roles[column]} and {role}.")
        return table.names[column]

    for key in ("response", "event", "exposure", "groups"):
        if name := getattr(options, key):
            take(name, f"the {key}")
    for name, readings in options.replicates.items():
        columns = tuple(take(reading, f"a reading of {name!r}") for reading in readings)
        if len(set(columns)) < len(columns):
            raise InputError(f"A reading of {name!r} is listed twice.")
        stacked = _stack(table, columns)
        variance, degrees = reading_variance(stacked, name), degrees_of_freedom(stacked)
        terms.append(Term(name, columns, reading_variance=variance, reading_degrees=degrees))
    sd_columns = {
        table.find(name): take(sd, "an error SD") for name, sd in options.error_sd_column.items()
    }
    for name in options.ignore:
        roles.setdefault(table.find(name), "ignored")
    categorical = {table.find(name) for name in options.categorical}
    kept = categorical | {table.find(name) for name in options.keep}
    kept |= {table.find(name) for name in (*options.always, *options.auxiliary) if table.has(name)}

    named, others = formula_columns(table, options, roles)
    kept |= named.keys()

    whole = _whole_columns(table.values)
    for column, name in enumerate(table.names):
        if column in roles:
            continue
        if not others and column not in named and not _is_auxiliary(name, options):
            roles[column] = "left out as not in the formula"
            sd_columns.pop(column, None)
            continue
        verdict = None if column in kept else judge(table, column, whole[column])
        if verdict and not verdict.left_out:
            choice.questions.append(verdict.message)
        elif verdict:
            _leave_out(choice, column, verdict)
            continue
        if column in categorical or is_text(table, column):
            first = len(terms)
            _add_indicators(choice, table, column, column in kept, bool(options.formula))
            if whole_categories and terms[first:] and not _names_a_level(name, options):
                terms[first:] = [Term(named.get(column, name), (name,), None, terms[-1].levels)]
        else:
            terms.append(
                Term(named.get(column, name), (name,), sd_column=sd_columns.pop(column, None))
            )
    if sd_columns:
        names = list_names([table.names[column] for column in sd_columns])
        raise InputError(f"An SD column is given for {names}, which is not a numeric covariate.")
    if repeated := [name for name, count in Counter(t.name for t in terms).items() if count > 1]:
        raise InputError(f"Two terms would have the duplicate name {list_names(repeated)}.")
    return choice


def evaluate(terms: list[Term], table: Table, notices: list[str]) -> Values:
    """The terms' values. A term none of whose columns is in the table is all gaps."""
    shape = (len(table.rows), len(terms))
    require_memory(8.0 * 2 * shape[0] * shape[1], "This table", "Keep fewer rows or columns.")
    places = {name: column for column, name in enumerate(table.names)}
    for name in {name for term in terms for name in term.columns} - places.keys():
        places[name] = table.find(name) if table.has(name) else -1
    sources = [max(places[name] for name in term.columns) for term in terms]
    values = table.values.take(sources, axis=1)
    per_cell = any(term.sd_column or term.reading_variance is not None for term in terms)
    sd, sides = np.full(shape, np.nan) if per_cell else None, None
    infinite, codes = np.asarray(np.isinf(values).any(axis=0)), dict[int, Floats]()
    for j, (term, column) in enumerate(zip(terms, sources, strict=True)):
        if column < 0:
            values[:, j] = np.nan
        elif term.levels:
            if column not in codes:
                codes[column] = _codes(table, column, term, notices)
            code = codes[column]
            own = code if term.level is None else code == term.levels.index(term.level)
            values[:, j] = np.where(np.isnan(code), np.nan, own)
        elif term.reading_variance is not None and sd is not None:
            readings = _stack(table, term.columns)
            values[:, j], sd[:, j] = mean_of_readings(readings, term.reading_variance)
        else:
            if infinite[j] or column in table.texts:
                table.numbers(column, limits=True)  # for its checks
                if table.sides(column).any():
                    sides = np.zeros(shape, np.int8) if sides is None else sides
                    sides[:, j] = table.sides(column)
            if term.sd_column and sd is not None:
                sd[:, j] = _stated_sd(table, table.find(term.sd_column), values[:, j])
    return Values(values, sd, sides)


def _is_auxiliary(name: str, options: FitOptions) -> bool:
    return name_key(name) in map(name_key, options.auxiliary)


def _names_a_level(name: str, options: FitOptions) -> bool:
    """Whether an option treats one of this category's indicators as a column of its own."""
    given = [options.auxiliary, options.error_sd, options.reliability, options.missing_rate]
    keys = (key for one in given if isinstance(one, Collection) for key in one)
    return any(name_key(key).startswith(f"{name_key(name)}=") for key in keys)


def _whole_columns(values: Floats) -> Any:
    whole = np.ones(values.shape[1], bool)
    for rows in chunks(*values.shape):
        block = values[rows] if whole.all() else values[rows, whole]
        whole[whole] = ~(np.floor(block) < block).any(axis=0)
    return whole


def _leave_out(choice: Choice, column: int, verdict: Verdict) -> None:
    choice.roles[column] = f"left out as {verdict.left_out}"
    choice.notices += [verdict.message] if verdict.message else []


def _stack(table: Table, names: tuple[str, ...]) -> Floats:
    return np.column_stack([table.numbers(table.find(name)) for name in names])


def _stated_sd(table: Table, column: int, values: Floats) -> Floats:
    sd = table.numbers(column)
    if (wrong := np.flatnonzero(~(sd >= 0) & ~np.isnan(values))).size:
        raise InputError(f"{table.where(wrong[0], column)}: the error SD is missing or negative.")
    return sd


def levels_of(table: Table, column: int) -> list[str | None]:
    """Each row's level, in the commonest of its spellings."""
    labels, shown = table.labels(column), dict[str, str]()
    spellings = Counter(label for label in labels if label is not None)
    ranked = sorted(spellings, key=lambda label: (-spellings[label], label))
    usual = {label: shown.setdefault(name_key(label), label) for label in ranked}
    return [None if label is None else usual[label] for label in labels]


def _add_indicators(
    choice: Choice, table: Table, column: int, forced: bool, in_order: bool
) -> None:
    """Against the commonest level, or the first if `in_order`, as a formula has it."""
    name = table.names[column]
    counts = Counter(level for level in levels_of(table, column) if level is not None)
    if not forced and (verdict := why_no_categories(table, column, counts)):
        return _leave_out(choice, column, verdict)
    if len(counts) < 2:
        return _leave_out(
            choice, column, Verdict("constant", f"Left out {name!r}: it is constant.")
        )
    reference = min(counts, key=lambda level: (-counts[level], name_key(level)))
    levels = (reference, *sorted(set(counts) - {reference}, key=name_key))
    if in_order:
        codes = dict(
            zip(levels_of(table, column), np.nan_to_num(table.values[:, column]), strict=True)
        )
        levels = tuple(sorted(counts, key=lambda level: (codes[level], level)))
        choice.roles[column] = f"{len(levels)} levels"
        choice.terms += [Term(f"{name}={level}", (name,), level, levels) for level in levels[1:]]
        return None
    choice.roles[column] = f"{len(levels)} levels, against {reference!r}"
    choice.notices.append(
        f"Column {name!r} became indicators, against its commonest level {reference!r}."
    )
    choice.terms += [Term(f"{name}={level}", (name,), level, levels) for level in levels[1:]]
    return None


def _codes(table: Table, column: int, term: Term, notices: list[str]) -> Floats:
    # The exact spelling comes first: a model of format 1 can hold two that now count as one.
    exact = {level.casefold(): code for code, level in enumerate(term.levels)}
    known = {name_key(level): code for code, level in enumerate(term.levels)}
    found = table.labels(column)
    codes = {
        label: exact.get(label.casefold(), known.get(name_key(label)))
        for label in set(found)
        if label
    }
    if unseen := sorted(label for label, code in codes.items() if code is None):
        notices.append(
            f"Column {term.columns[0]!r} has levels that the fit never saw, {list_names(unseen)}; "
            "they are treated as gaps."
        )
    return np.array([codes.get(label or "") for label in found], dtype=float)
