"""An error level that is only known to lie in a range."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from cazn.arrays import Floats
from cazn.errors import InputError, check_number

# Levels at which a model is fitted. The outer ones are near a 95% interval's ends, and the stored
# predictor shares its 64 copies of a row evenly among twice as many.
POINTS = 16
_SHUFFLES = 200  # of which the least correlated is kept


@dataclass(frozen=True)
class Between:
    """A uniform prior on an error SD, a reliability, a sensitivity or a specificity.

    The fit is averaged over the range, as in a probabilistic bias analysis, so the intervals carry
    the doubt. The data do not narrow the range. Only the SparseEIV estimators can use this.

    Parameters
    ----------
    low, high : float
        The least and the greatest plausible value.

    Examples
    --------
    >>> from cazn import Additive, Between
    >>> Additive(sd={"dose": Between(0.3, 0.7)})
    Additive(sd={'dose': Between(low=0.3, high=0.7)})
    """

    low: float
    high: float

    def __post_init__(self) -> None:
        check_number("The low end of a range", self.low, 0)
        check_number("The high end of a range", self.high, 0)
        if self.low >= self.high:
            raise InputError(
                f"A range must run from its low end to a higher one, not from {self.low:g} to "
                f"{self.high:g}."
            )

    def __format__(self, form: str) -> str:
        return f"between {self.low:{form}} and {self.high:{form}}" if form else repr(self)


def ranges_in(value: Any) -> Iterator[tuple[Any, Between]]:
    """Of an error model's parameter, each with its column, or None if it is for all."""
    if isinstance(value, Between):
        yield None, value
    elif isinstance(value, Mapping | list | tuple):
        pairs = value.items() if isinstance(value, Mapping) else enumerate(value)
        yield from ((key, one) for key, one in pairs if isinstance(one, Between))


def at_shares(value: Any, shares: Iterator[float]) -> Any:
    """With each range replaced by the number that lies the next of `shares` along it."""
    if isinstance(value, Between):
        return value.low + next(shares) * (value.high - value.low)
    if not any(ranges_in(value)):
        return value
    if isinstance(value, Mapping):
        return {key: at_shares(one, shares) for key, one in value.items()}
    return [at_shares(one, shares) for one in value]


def latin_hypercube(ranges: int) -> Floats:
    """(POINTS, ranges): each column has the midpoints of equal parts of (0, 1)."""
    rng, points = np.random.default_rng(0), np.arange(POINTS)
    columns = [points - points.mean()]
    for _ in range(ranges - 1):
        tried = rng.permuted(np.tile(columns[0], (_SHUFFLES, 1)), axis=1)
        columns.append(tried[np.abs(tried @ np.transpose(columns)).max(axis=1).argmin()])
    return np.transpose(columns) / POINTS + 0.5
