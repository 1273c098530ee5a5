"""The matrix uncertainty selector as a scikit-learn estimator."""

from typing import Any

from cazn.arrays import Floats, Indices
from cazn.estimators.on_moments import MomentRegressor
from cazn.machine.memory import require_memory
from cazn.measurement.models import Errors
from cazn.measurement.sample import Sample
from cazn.optim.fit import Fit
from cazn.solvers.mus import Solver


class MatrixUncertaintySelector(MomentRegressor):
    """Minimise ‖β‖₁ with ‖Zᵀ(y − Zβ) / n‖∞ ≤ λ + δ‖β‖₁ (Rosenbaum and Tsybakov).

    It selects without knowing the error's size, and does not correct the coefficients for it.

    alpha : λ; by default that of a cross-validated lasso
    delta : δ; 0 gives the Dantzig selector, and more keeps fewer terms
    error : not needed; if given, it sets the columns' scales, `predict` and the intervals
    fit_intercept, standardize : standardising scales y too, so λ and δ have no units

    A fit sets `coef_` (p,), `intercept_`, `alpha_`, `converged_`, `n_iter_` and `scale_` (p,).
    """

    def __init__(
        self,
        alpha: float | None = None,
        *,
        delta: float = Solver.delta,
        error: Errors = None,
        fit_intercept: bool = True,
        standardize: bool = True,
    ) -> None:
        self.alpha = alpha
        self.delta = delta
        self.error = error
        self.fit_intercept = fit_intercept
        self.standardize = standardize

    def _estimate(self, sample: Sample, positions: Indices, groups: Any) -> Fit:
        work = f"Fitting {sample.n:,} rows of {sample.p:,} columns"
        require_memory(
            8.0 * 4 * sample.n * sample.p, work, "CaZnRLSCV reads a tall table in pieces."
        )
        fit, self.alpha_ = Solver(self.delta, self.alpha).estimate(sample.values(), sample.y)
        return fit

    def _again(self, sample: Sample) -> Floats:
        return Solver(self.delta, self.alpha_).estimate(sample.values(), sample.y)[0].coef
