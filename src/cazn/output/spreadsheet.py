"""CSV that a spreadsheet opens as data, not as formulas."""

from collections.abc import Callable

import pandas as pd

_STARTS_A_FORMULA = ("=", "+", "-", "@", "\t", "\r")  # OWASP's list for CSV injection


def as_text(value: object) -> object:
    dangerous = isinstance(value, str) and value.startswith(_STARTS_A_FORMULA)
    return f"'{value}" if dangerous else value


def as_data(value: object) -> object:
    """For a file that programs read back: text is changed only if it could call something."""
    return as_text(value) if isinstance(value, str) and not set(value).isdisjoint("(|!") else value


def to_csv(frame: pd.DataFrame, gap: str = "", escape: Callable[[object], object] = as_text) -> str:
    safe = frame.copy(deep=False)
    for place, kind in enumerate(frame.dtypes):
        if not pd.api.types.is_numeric_dtype(kind):
            safe.isetitem(place, frame.iloc[:, place].astype(object).map(escape))
    safe = safe.rename(columns=escape)
    return str(safe.to_csv(index=False, na_rep=gap, lineterminator="\n"))
