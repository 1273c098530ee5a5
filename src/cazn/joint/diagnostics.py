"""Whether independent chains agree."""

from dataclasses import dataclass

CHAINS = 4  # as Vehtari and others (2021) advise
MOST_LENGTHENING = 20  # times the first length; a cap on cost
# Chains run longer until they meet these aims. The last two are Vehtari and others' (2021).
AIM = 0.02  # the Monte Carlo SE of every inclusion probability
AIMED_R_HAT, AIMED_DRAWS = 1.01, 400
# At their longest, they have converged if they are within these.
_TOLERATED, _TOLERATED_R_HAT, _TOLERATED_DRAWS = 0.05, 1.05, 100


@dataclass(frozen=True)
class Diagnostics:
    """How a fit's computation ended."""

    chains: int = CHAINS
    sweeps: int = 0  # of each chain, in the run that is reported
    probability_error: float = 0.0  # the largest Monte Carlo SE of an inclusion probability
    # The normal engine's:
    expansions: int = 0  # of the likelihood
    settled: bool = True  # the last expansion was at the posterior mean
    covariance_settled: bool = True
    saturated: bool = False
    # The exact engine's, over the intercept and the coefficients, and R̂ over the SDs too:
    r_hat: float | None = None  # the largest
    effective_draws: float | None = None  # the fewest
    slowest: str = ""  # which has the fewest
    shortlist: int = 0  # how many terms it was given, if not all
    least_agreed: str = ""  # which has the largest R̂

    @property
    def fault(self) -> str:
        """Why the fit cannot be called converged, or nothing."""
        if self.saturated:
            return "the model grew to half as many terms as rows"
        if self.r_hat is not None and self.effective_draws is not None:  # noqa: SIM102
            if not (self.r_hat <= _TOLERATED_R_HAT and self.effective_draws >= _TOLERATED_DRAWS):
                return (
                    f"after {self.sweeps} sweeps R-hat is {self.r_hat:.3f} for "
                    f"{self.least_agreed or 'a coefficient'}, and {self.slowest} has "
                    f"{self.effective_draws:.0f} effective draws; raise sweeps"
                )
        if self.probability_error > _TOLERATED:
            return (
                f"after {self.sweeps} sweeps the chains still disagree on an inclusion "
                f"probability (standard error {self.probability_error:.2f}); raise sweeps"
            )
        if not self.covariance_settled:
            return "the covariates' covariance was still changing; some may be too rarely observed"
        return "" if self.settled else f"the estimate still moved after {self.expansions} rounds"
