"""What repeated readings showed, in words."""

from itertools import combinations

import numpy as np

from cazn.errors import list_names
from cazn.measurement.replicates import Replicates

_MOST_PAIRS = 6  # to keep the report short
_NEGLIGIBLE = 1e-3  # a shift, in error SDs, that is only the rounding of centred readings


def describe_replicates(found: Replicates) -> list[str]:
    sentences = []
    for name, shifts in found.shifts.items():
        counts = np.bitwise_count(found.occasions[name].to_numpy())
        columns, repeated = list_names(list(shifts.index)), found.repeated[name]
        said = f"{name!r} is the mean of {columns}, which every row has"
        if (counts < len(shifts)).any():
            said = (
                f"{name!r} is the mean of whichever of {columns} a row has: {repeated} of "
                f"{len(counts)} rows ({repeated / len(counts):.0%}) have two or more"
            )
        variance = found.covariance.loc[name, name]
        sentences.append(
            f"{said}. The error variance of one reading is estimated as {variance:.4g}."
        )
        if np.ptp(shifts) > _NEGLIGIBLE * np.sqrt(variance):
            moved = (f"{k!r} is {v - shifts.iloc[0]:+.3g}" for k, v in shifts.iloc[1:].items())
            sentences.append(
                f"Against {shifts.index[0]!r}, {' and '.join(moved)} on average; that shift was "
                "taken off."
            )
    correlation = found.correlation
    pairs = sorted(combinations(correlation, 2), key=lambda pair: -abs(correlation.loc[pair]))
    for first, second in pairs[:_MOST_PAIRS]:
        both = f"errors of {first!r} and {second!r}"
        sentences.append(
            f"On one occasion, the {both} correlate by {correlation.loc[first, second]:.2f} "
            f"(covariance {found.covariance.loc[first, second]:.3g})."
            if correlation.loc[first, second]
            else f"The {both} are taken as independent: too few occasions have both."
        )
    if pairs[_MOST_PAIRS:]:
        sentences.append(f"The other {len(pairs) - _MOST_PAIRS} pairs' errors correlate less.")
    return sentences
