"""What a family's own outcome can get wrong: separated classes, and rows never at risk."""

from collections.abc import Iterator

import numpy as np

from cazn.arrays import Floats, Mask
from cazn.data.observations import Observations
from cazn.errors import list_names
from cazn.findings import Finding
from cazn.measurement.columns import summarise
from cazn.regression.estimate import Estimate


def check_outcome(estimate: Estimate, data: Observations) -> Iterator[Finding]:
    if estimate.spec.family == "binomial":
        yield from _separation(estimate, data)
    if data.entry is not None and (count := int(np.sum(data.entry == data.y))):
        yield Finding(
            "no_time_at_risk",
            f"{count} rows exit as they enter. With no time at risk, their events do not count.",
            figures={"rows": count},
        )


def _separation(estimate: Estimate, data: Observations) -> Iterator[Finding]:
    support, second = estimate.selected, data.y == 1
    values = estimate.spec.design_matrix(data.Z, support)
    alone = [j for j, column in zip(support, values.T, strict=True) if _splits(column, second)]
    combined = np.nan_to_num(values - summarise(values).mean) @ estimate.coef[support]
    if alone or (support.size and _splits(combined, second)):
        names = [estimate.spec.name(j) for j in alone or support]
        yield Finding(
            "separation",
            f"Perfect separation: the classes do not overlap on {list_names(names)}.",
            "Only the prior keeps the coefficients finite, so trust their signs and not their "
            "sizes.",
            columns=tuple(names),
        )


def _splits(values: Floats, second: Mask) -> bool:
    """Whether the classes' ranges at most touch."""
    first, other = (values[side & ~np.isnan(values)] for side in (~second, second))
    return bool(
        first.size and other.size and (first.max() <= other.min() or other.max() <= first.min())
    )
