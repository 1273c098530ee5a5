"""y given X is a right-censored time with hazard h₀(t) exp(Xβ).

The baseline jumps at the event times. Its jumps are the whole sample's Nelson–Aalen ones, times
a factor for each of up to 60 spans of time. With a span for each event time this is Breslow's
estimator, and it treats ties as he does.
"""

import numpy as np

from cazn.arrays import Floats
from cazn.joint.normal.families.family import Baseline, Derivatives, Family
from cazn.joint.normal.families.poisson import count_derivatives
from cazn.joint.normal.families.quadrature import integrate
from cazn.joint.outcomes import cox

_MOST_SPANS = 60  # of the baseline hazard; a cap on cost


class Cox(Family):
    def __init__(self, outcome: cox.Cox, intercept: bool = False) -> None:
        super().__init__(outcome, False)
        self._event, event, time = outcome.event, outcome.event > 0, outcome.y
        self.times, deaths = np.unique(time[event], return_counts=True)
        self._jumps = deaths / (len(time) - np.searchsorted(np.sort(time), self.times))
        self._span = np.arange(len(self.times))
        if len(self.times) > _MOST_SPANS:
            # Shorter at both ends, where those at risk change fastest.
            angle = np.arccos(1 - 2 * (np.cumsum(deaths) - deaths / 2) / deaths.sum())
            spans = (angle / np.pi * _MOST_SPANS).astype(int)
            self._span = np.unique(spans, return_inverse=True)[1]
        self._deaths = np.bincount(self._span, deaths)
        self.location = np.zeros(len(self._deaths))
        ends = np.cumsum(lengths := np.bincount(self._span, self._jumps))
        self._marginal = np.append(0.0, np.cumsum(self._jumps))[
            np.searchsorted(self.times, time, "right")
        ]
        self._at_risk = np.clip(self._marginal[:, None] - (ends - lengths), 0.0, lengths)

    def derivatives(self, mean: Floats, variance: Floats) -> Derivatives:
        outcome = self.model.with_cumulative_hazard(self._hazard())
        return count_derivatives(integrate(outcome, mean, variance), variance)

    def baseline(self, derivatives: Derivatives) -> Baseline:
        shares = self._at_risk * np.exp(self.location) / self._hazard()[:, None]
        expected = np.maximum(self._event - derivatives.score, 0.0)
        information = np.diag(expected @ shares) - (shares.T * expected) @ shares
        return Baseline(shares, self._deaths - self._event @ shares, information)

    @property
    def intercept(self) -> float:
        return 0.0

    def parameters(self) -> dict[str, Floats]:
        """At `times`, for Xβ = 0."""
        return {"cumulative_hazard": np.cumsum(self._jumps * np.exp(self.location[self._span]))}

    def _hazard(self) -> Floats:
        return np.maximum(self._at_risk @ np.exp(self.location), 1e-30)
