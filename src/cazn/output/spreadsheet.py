"""CSV that a spreadsheet opens as data, not as formulas."""

import pandas as pd


def as_text(value: object) -> object:
    dangerous = isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{value}" if dangerous else value


def to_csv(frame: pd.DataFrame) -> str:
    safe = frame.astype(object).map(as_text).rename(columns=as_text)
    return str(safe.to_csv(index=False, lineterminator="\n"))
