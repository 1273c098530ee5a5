"""y is a right-censored time with hazard h₀(t) eᵑ.

The baseline jumps at the event times, and each jump's logarithm has a flat prior. With the jumps
integrated out, the likelihood is Cox's partial one, with Breslow's treatment of ties. Given them,
a row is a Poisson count of 0 or 1.
"""

from typing import Self

import numpy as np

from cazn.arrays import Floats, Indices, Mask, Rows
from cazn.joint.outcomes.outcome import Outcome
from cazn.joint.updates.products import weighted_gram


class Cox(Outcome):
    typical_effect, has_intercept = 0.4, False

    def __init__(self, event: Mask, time: Floats) -> None:
        self.y, self.event = time, event.astype(float)
        self.times, self._deaths = np.unique(time[event], return_counts=True)
        self._latest_first = np.argsort(-time, kind="stable")
        # At each event time, those at risk end at this place in that order.
        self._last = len(time) - 1 - np.searchsorted(np.sort(time), self.times)
        self._passed = np.searchsorted(self.times, time, "right")
        self._cumulative = np.cumsum(self._deaths / (self._last + 1))
        self._marginal = self._exposure = self._by_row(self._cumulative)

    def log_density(self, eta: Floats, rows: Rows = slice(None)) -> Floats:
        return self.event[rows] * eta - self._exposure[rows] * np.exp(eta)

    def derivatives(self, eta: Floats) -> tuple[Floats, Floats]:
        expected = self._exposure * np.exp(eta)
        return self.event - expected, expected

    def rows(self, keep: Indices) -> Self:
        return type(self)(self.event[keep] > 0, self.y[keep])

    def summaries(self) -> Floats:
        # White and Royston (2009) for the first two.
        logarithm = np.log(self._marginal + 1 / len(self.y))
        return np.column_stack([self.event, self._marginal, logarithm])

    def log_likelihood(self, eta: Floats) -> float:
        eta = eta - eta.max()
        return float(self.event @ eta - self._deaths @ np.log(self._at_risk(np.exp(eta)) + 1e-300))

    def expand(self, eta: Floats, design: Floats) -> tuple[Floats, Floats]:
        risk = np.exp(np.maximum(eta - eta.max(), -300.0))
        total = self._at_risk(risk)
        expected = risk * self._by_row(np.cumsum(self._deaths / total))
        means = self._at_risk(design * risk) / total
        information = weighted_gram(design, expected) - weighted_gram(means, self._deaths * 1.0)
        return design @ (self.event - expected), information

    def draw(self, eta: Floats, rng: np.random.Generator) -> None:
        jumps = rng.standard_gamma(self._deaths) / self._at_risk(np.exp(eta))
        self._cumulative = np.cumsum(jumps)
        self._exposure = self._by_row(self._cumulative)

    def parameters(self, intercept: float) -> dict[str, float | Floats]:
        return {"cumulative_hazard": self._cumulative * np.exp(intercept)}

    def _at_risk(self, values: Floats) -> Floats:
        """Sums over those at risk at each event time, along the last axis."""
        return np.cumsum(values.take(self._latest_first, axis=-1), axis=-1).take(
            self._last, axis=-1
        )

    def _by_row(self, cumulative: Floats) -> Floats:
        return np.concatenate([[0.0], cumulative])[self._passed]
