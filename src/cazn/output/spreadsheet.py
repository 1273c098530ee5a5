"""CSV that a spreadsheet opens as data, not as formulas."""

import pandas as pd


def as_text(value: object) -> object:
    dangerous = isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{value}" if dangerous else value


def to_csv(frame: pd.DataFrame, gap: str = "") -> str:
    safe = frame.copy(deep=False)
    for place, kind in enumerate(frame.dtypes):
        if not pd.api.types.is_numeric_dtype(kind):
            safe.isetitem(place, frame.iloc[:, place].astype(object).map(as_text))
    safe = safe.rename(columns=as_text)
    return str(safe.to_csv(index=False, na_rep=gap, lineterminator="\n"))
