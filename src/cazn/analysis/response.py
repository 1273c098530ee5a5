"""A table's outcome, as its family's estimator takes it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from cazn.analysis.options import FitOptions
from cazn.analysis.terms import levels_of
from cazn.errors import InputError, list_names
from cazn.tables.table import Table

_FEWEST_ROWS = 4
_EVENTS = {"1": True, "0": False, "true": True, "false": False, "yes": True, "no": False}


@dataclass(frozen=True, eq=False)
class Response:
    name: str
    y: Any
    given: dict[str, Any] = field(default_factory=dict)  # what else `fit` takes
    classes: tuple[str, ...] = ()  # a binary outcome's labels for 0 and 1
    notices: tuple[str, ...] = ()


def with_response(table: Table, options: FitOptions) -> tuple[Table, list[str]]:
    """The table without the rows that lack an outcome."""
    notices = []
    for key in ("response", "event"):
        if name := getattr(options, key):
            gaps = table.gaps(table.find(name, key))
            if (~gaps).sum() < _FEWEST_ROWS:
                raise InputError(
                    f"Only {(~gaps).sum()} rows have the {key}; {_FEWEST_ROWS} is the least."
                )
            if gaps.any():
                notices.append(f"Dropped {gaps.sum()} rows with a missing {key}.")
                table = table.only(~gaps, f"with no {key}")
    return table, notices


def read_response(table: Table, options: FitOptions) -> Response:
    column, given = table.find(options.response, "response"), dict[str, Any]()
    name = table.names[column]
    if options.groups is not None:
        given["groups"] = _complete(table, options.groups, "group", levels_of)
    if options.family == "binomial":
        labels, classes = _classes(table, column)
        if len(classes) != 2:
            count = "one class" if len(classes) == 1 else f"{len(classes)} classes"
            raise InputError(
                f"--family binomial needs two classes, but {name!r} has {count}: "
                f"{list_names(classes)}."
            )
        y = pd.Series([label == classes[1] for label in labels], table.rows, name=name)
        return Response(name, y.astype(int), given, tuple(classes))

    notices = []
    if table.words(column).mean() > 0.9:
        two = len(_classes(table, column)[1]) == 2
        raise InputError(
            f"{table.where(int(np.argmax(table.words(column))), column)} is not a number. "
            + ("The response has two labels: give --family binomial." if two else
               "The response must be numeric, or have two labels for --family binomial.")
        )  # fmt: skip
    y = pd.Series(table.numbers(column).copy(), table.rows, name=name)
    if np.ptp(y) == 0 and options.family in (None, "gaussian"):
        raise InputError(f"The response {name!r} is constant.")
    if options.family is None and y.nunique() == 2:
        notices.append(
            f"{name!r} has only two values, and was fitted as a number. --family binomial fits "
            "its probability, with odds ratios."
        )
    if options.exposure is not None:
        given["exposure"] = exposure(table, options.exposure)
    if options.event is not None:
        if (y < 0).any():
            raise InputError(
                f"{table.where(int(np.argmax(y < 0)), column)}: a time cannot be negative."
            )
        y = pd.DataFrame({"event": _events(table, table.find(options.event)), "time": y})
    return Response(name, y, given, (), tuple(notices))


def exposure(table: Table, name: str) -> Any:
    values = table.numbers(column := table.find(name))
    if (wrong := np.flatnonzero(~(values > 0))).size:
        raise InputError(f"{table.where(wrong[0], column)}: the exposure must be above zero.")
    return values.copy()


def _complete(table: Table, name: str, role: str, read: Any) -> Any:
    values = read(table, column := table.find(name))
    if None in values:
        raise InputError(f"{table.where(values.index(None), column)}: the {role} is missing.")
    return values


def _classes(table: Table, column: int) -> tuple[list[Any], list[str]]:
    """Each row's label, and the labels in order: by number or code where there is one."""
    labels = levels_of(table, column)
    codes = dict(zip(labels, np.nan_to_num(table.values[:, column]).tolist(), strict=True))
    return labels, sorted(map(str, codes), key=lambda label: (codes[label], label.casefold()))


def _events(table: Table, column: int) -> Any:
    values = table.values[:, column]
    if np.isin(values, (0, 1)).all():
        return values == 1
    labels = [str(label).casefold() for label in table.labels(column)]
    if not set(labels) <= _EVENTS.keys():
        raise InputError(
            f"The event coding of {table.names[column]!r} is unclear: "
            f"{list_names(sorted(set(labels)))}. Write 1 (or yes, or true) where the event was "
            "seen, and 0 (no, false) where the time is censored."
        )
    return np.array([_EVENTS[label] for label in labels])
