"""SparseEIV: spike-and-slab regression on the calibrated design, with row weights.

Given Z, y has mean E[X | Z] β and variance σ² + Σ βⱼ² Var(Xⱼ | Z). That is an ordinary
weighted regression, with no indefinite matrix to repair and no penalty to tune.
docs/sparse-eiv.md gives the method in full.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from cazn.arrays import Floats
from cazn.calibration.design import CalibratedDesign
from cazn.calibration.screening import most_related
from cazn.errors import InputError, check_count, check_number
from cazn.measurement.sample import WIDE_COLUMNS, Sample
from cazn.memory import require_memory
from cazn.optim.fit import Fit
from cazn.optim.spike_slab import Posterior, sample_supports
from cazn.solvers.contract import BaseSolver, Problem

_ROUNDS = 3  # the first two only set the weights and the slab
_PRIOR_SHARE = 0.25  # the slab starts as one effect that explains this share of y
# Nothing is selected unless this many effects are expected, or one is this likely.
_SOME_EFFECTS, _LIKELY = 1.25, 0.8
_SCREENED = 1000
_UNEVENNESS = np.array([0.0, 0.2, 0.4, 0.6, 0.7, 0.8, 0.9, 0.95])


@dataclass(frozen=True)
class Solver(BaseSolver):
    label: ClassVar[str] = "SparseEIV"

    threshold: float = 0.15  # the least inclusion probability of a selected column
    sweeps: int = 150
    seed: int = 0

    def __post_init__(self) -> None:
        check_number("threshold", self.threshold, 0, strict=True)
        if self.threshold >= 1:
            raise InputError(f"threshold must be below 1, not {self.threshold}.")
        check_count("sweeps", self.sweeps, 10)
        check_count("seed", self.seed, 0)

    def fit(self, problem: Problem) -> Fit:
        sample = Sample(problem.Z, problem.y, problem.noise, center=True, standardize=True)
        fit, _ = self.estimate(sample, standardize=True)
        return Fit(sample.to_user_units(fit.coef), fit.converged, fit.iterations, reason=fit.reason)

    def estimate(self, sample: Sample, *, standardize: bool) -> tuple[Fit, Floats]:
        """Coefficients in the sample's working units, and inclusion probabilities."""
        coef, inclusion = np.zeros((2, sample.p))
        if not sample.y.any() or not sample.p:
            return Fit(coef), inclusion
        columns, residual = np.arange(sample.p), sample.y
        # A wide table is screened twice: against y, then against what the first fit leaves.
        for _ in range(2 if sample.p > WIDE_COLUMNS else 1):
            if sample.p > WIDE_COLUMNS:
                columns = np.union1d(
                    most_related(sample, residual, _SCREENED), np.flatnonzero(coef)
                )
            require_memory(
                8.0 * 10 * sample.n * len(columns),
                f"Calibrating {sample.n:,} rows of {len(columns):,} columns",
                "CaZnRLSCV reads a tall table in pieces.",
            )
            design = CalibratedDesign(sample.restricted(columns), sample.p)
            units = np.ones(len(columns)) if standardize else design.sd / design.sd.mean()
            posterior, chosen, residual = self._average(design, units, sample)
            coef, inclusion = np.zeros((2, sample.p))
            coef[columns], inclusion[columns] = chosen * units / design.sd, posterior.inclusion
        reason = "the model grew to half as many terms as rows" if posterior.saturated else ""
        return Fit(coef, not reason, self.sweeps, reason=reason), inclusion

    def _average(
        self, design: CalibratedDesign, units: Floats, sample: Sample
    ) -> tuple[Posterior, Floats, Floats]:
        """The posterior, the sparse estimate drawn from it, and the residuals."""
        rng, y = np.random.default_rng(self.seed), sample.y
        n, prior = sample.n - sample.center, _PRIOR_SHARE * float(np.mean(y**2))
        weights: Floats = np.ones(sample.n)
        support, slab = np.empty(0, np.intp), 2 * _PRIOR_SHARE
        for round_ in range(1, _ROUNDS + 1):
            X, target = design.values * units, y
            if sample.center:
                X -= weights @ X / weights.sum()
                target = y - weights @ y / weights.sum()
            root = np.sqrt(weights)
            X *= root[:, None]
            gram, cross = X.T @ X, (target * root) @ X
            sweeps = self.sweeps if round_ == _ROUNDS else max(5, self.sweeps // 8)
            total = float(weights @ target**2)
            posterior = sample_supports(gram, cross, total, n, slab, sample.p, support, sweeps, rng)
            support, residual = posterior.last, target - X @ posterior.mean / root
            if round_ < _ROUNDS:
                weights = _row_weights(residual, design.uncertainty @ (posterior.square * units**2))
                effect = (posterior.square.sum() + prior) / (posterior.inclusion.sum() + 1)
                slab = effect / max(float(np.mean(weights * residual**2)), 1e-9 * prior)
        kept = posterior.inclusion >= self.threshold
        kept &= posterior.inclusion.sum() >= _SOME_EFFECTS or posterior.inclusion.max() >= _LIKELY
        return posterior, np.where(kept, posterior.mean, 0.0), residual


def _row_weights(residual: Floats, uncertainty: Floats) -> Floats:
    """Inverse variances, with the share of variance due to X chosen by likelihood."""
    if not uncertainty.any() or not residual.any():
        return np.ones(len(residual))
    variances = 1 + _UNEVENNESS[:, None] * (uncertainty / uncertainty.mean() - 1)
    deviance = np.log(variances).mean(axis=1) + np.log((residual**2 / variances).mean(axis=1))
    weights = 1 / variances[np.argmin(deviance)]
    return weights / weights.mean()
