"""Whether independent chains agree."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cazn.joint.normal.sampler import Batch

CHAINS = 4
AIM = 0.02  # chains run longer until every inclusion probability is this precise
_TOLERATED = 0.05


@dataclass(frozen=True)
class Diagnostics:
    """How a fit's computation ended."""

    chains: int = CHAINS
    sweeps: int = 0  # of each chain, in the run that is reported
    probability_error: float = 0.0  # the largest Monte Carlo SE of an inclusion probability
    expansions: int = 0  # of the likelihood
    settled: bool = True  # the last expansion was at the posterior mean
    covariance_settled: bool = True
    saturated: bool = False

    @property
    def fault(self) -> str:
        """Why the fit cannot be called converged, or nothing."""
        if self.saturated:
            return "the model grew to half as many terms as rows"
        if self.probability_error > _TOLERATED:
            return (
                f"after {self.sweeps} sweeps the chains still disagree on an inclusion "
                f"probability (standard error {self.probability_error:.2f}); raise sweeps"
            )
        if not self.covariance_settled:
            return "the covariates' covariance was still changing; some may be too rarely observed"
        return "" if self.settled else f"the estimate still moved after {self.expansions} rounds"


def probability_error(batches: Sequence[Batch]) -> float:
    """From the halves of chains with different starts, so a stuck or drifting one shows."""
    inclusion = np.array([batch.notable for batch in batches])
    return float(inclusion.std(axis=0, ddof=1).max(initial=0.0) / np.sqrt(len(batches)))
