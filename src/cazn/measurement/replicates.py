"""Additive error estimated from repeated measurements."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from cazn.arrays import Floats
from cazn.errors import InputError, suggest
from cazn.measurement.models import Additive


def average_replicates(
    table: pd.DataFrame, groups: Mapping[str, Sequence[str]]
) -> tuple[pd.DataFrame, Additive]:
    """Replace each group of repeated readings by its mean, and return the error of those means.

    `groups` maps a new column's name to the columns of its readings. Readings may be missing:
    a mean of fewer readings gets a larger error SD.
    """
    used = [column for columns in groups.values() for column in columns]
    for column in used:
        if column not in table.columns:
            raise InputError(f"There is no column {column!r}.{suggest(column, table.columns)}")
        if used.count(column) > 1:
            raise InputError(f"Column {column!r} is listed as a reading twice.")
    result, sd = table.drop(columns=used), pd.DataFrame(index=table.index)
    degrees = {}
    for name, columns in groups.items():
        if name in result.columns:
            raise InputError(f"The table already has a column {name!r}.")
        readings = table[list(columns)].to_numpy(dtype=float, na_value=np.nan)
        result[name], sd[name] = mean_of_readings(readings, reading_variance(readings, name))
        degrees[name] = degrees_of_freedom(readings)
    return result, Additive(sd=sd, degrees_of_freedom=degrees)


def degrees_of_freedom(readings: Floats) -> int:
    return int(np.maximum((~np.isnan(readings)).sum(axis=1) - 1, 0).sum())


def reading_variance(readings: Floats, name: str) -> float:
    """The error variance of one reading: the pooled variance within rows."""
    if not (degrees := degrees_of_freedom(readings)):
        raise InputError(f"No row has two readings of {name!r}, so its error cannot be estimated.")
    mean, _ = mean_of_readings(readings, 0.0)
    return float(np.nansum((readings - mean[:, None]) ** 2) / degrees)


def mean_of_readings(readings: Floats, variance: float) -> tuple[Floats, Floats]:
    """Each row's mean and its error SD; NaN for a row with no reading."""
    count = (~np.isnan(readings)).sum(axis=1).astype(float)
    count[count == 0] = np.nan
    return np.nansum(readings, axis=1) / count, np.sqrt(variance / count)
