"""A fit's record of its columns' usual values, and its contrasts between such rows."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from cazn.arrays import Floats
from cazn.errors import InputError
from cazn.estimators.inputs import Training
from cazn.measurement.layout import Layout

if TYPE_CHECKING:
    from cazn.estimators.base import Estimator

SHARES = (np.arange(200) + 0.5) / 200  # at which a continuous column's quantiles are kept
_FEW_VALUES, _ALL_KEPT, _MOST_ROWS = 6, 50, 20_000


def usual_values(data: Training, in_use: Any, true: Mapping[int, Floats]) -> dict[int, Floats]:
    """By column: its few values, or its quantiles, which are of the `true` values where given."""
    found, step = {}, len(data.y) // _MOST_ROWS + 1
    for j in (
        range(data.layout.p) if data.layout.p <= _ALL_KEPT else np.flatnonzero(in_use).tolist()
    ):
        values = true.get(j, data.Z[::step, j] / data.noise.factor_mean[j])
        distinct = np.unique(values := values[~np.isnan(values)])
        if j in data.layout.levels:
            found[j] = np.arange(min(len(data.layout.levels[j]), len(SHARES) - 1), dtype=float)
        elif distinct.size:
            found[j] = distinct if len(distinct) <= _FEW_VALUES else np.quantile(values, SHARES)
    return found


class Profiles:
    def __init__(self, estimator: "Estimator") -> None:
        check_is_fitted(estimator)
        if estimator._usual is None:
            raise InputError("This model is from an earlier release. Fit it again for this plot.")
        self._estimator, self.usual = estimator, estimator._usual
        self._layout = Layout(0, estimator.n_features_in_, estimator._labels or estimator._names)
        self.name = self._layout.name

    def find(self, variable: Any) -> int:
        (column,) = self._layout.find([variable], "plot_effect")
        if column not in self.usual:
            raise InputError(f"No selected term reads {variable!r}, so it has no effect to plot.")
        return column

    def is_discrete(self, column: int) -> bool:
        return len(self.usual[column]) < len(SHARES)

    def reference(self, column: int) -> float:
        return float(self.usual[column][0] if self.is_discrete(column) else self._at(column, 0.5))

    def range(self, column: int, points: int) -> Floats:
        if self.is_discrete(column):
            return self.usual[column]
        return np.linspace(self._at(column, 0.025), self._at(column, 0.975), points)

    def typical(self, column: int) -> Floats:
        return self.usual[column] if self.is_discrete(column) else self._at(column, [0.1, 0.5, 0.9])

    def words(self, column: int, value: Any) -> str:
        labels = self._estimator._levels.get(column)
        return f"{value:.3g}" if labels is None else str(labels[int(value)])

    def contrast(
        self, moved: Mapping[int, Any], reference: Mapping[int, Any], level: float
    ) -> tuple[Floats, tuple[Floats, ...]]:
        """The selected terms' sum at `moved` values less that at the `reference`, with bounds."""
        estimator, points = self._estimator, max(map(np.size, moved.values()))
        rows = np.zeros((1 + points, self._layout.p))
        for column in self.usual:
            rows[:, column] = reference.get(column, self.reference(column))
            rows[1:, column] = moved.get(column, rows[0, column])
        chosen = np.flatnonzero(estimator.coef_)
        design = estimator._design(rows, chosen)
        change = design[1:] - design[0]
        return change @ estimator.coef_[chosen], estimator._contrast_bounds(change, level)

    def _at(self, column: int, shares: Any) -> Any:
        return np.interp(shares, SHARES, self.usual[column])
