"""Durations and times of day as hours. Every format hands them over as text: 1 day, 2:30:00."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cazn.arrays import Floats
from cazn.tables.table import Text

# Two parts alone could be hours and minutes, or minutes and seconds.
_DURATION = (
    r"^(?:(?P<days>-?\d+) days?,? \+?)?"
    r"(?P<hours>\d+):(?P<minutes>[0-5]\d):(?P<seconds>[0-5]\d(?:\.\d+)?)$"
)
_HOURS = (24, 1, 1 / 60, 1 / 3600)


def in_hours(text: Text, values: Floats) -> tuple[Floats, Text] | None:
    """None unless every cell that is no gap is one."""
    first = int(np.argmin(text.gaps))
    if ":" not in text.cells[first].as_py() or not np.isnan(values).all():
        return None
    parts = pc.extract_regex(text.cells.filter(~text.gaps), _DURATION)
    if parts.null_count or not len(parts):
        return None
    numbers = (pc.utf8_lpad(part, 1, "0").cast(pa.float64()).to_numpy() for part in parts.flatten())
    hours = np.full(len(values), np.nan)
    hours[~text.gaps] = sum(size * part for size, part in zip(_HOURS, numbers, strict=True))
    # With a unit, a cell keeps its own spelling if the column is taken as categories.
    return hours, replace(text, units=np.where(text.gaps, "", "hour"))
