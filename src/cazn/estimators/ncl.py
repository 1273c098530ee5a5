"""NCL as a scikit-learn estimator."""

from typing import Any

from numpy.typing import ArrayLike

from cazn.estimators.penalised import CrossValidated, FixedPenalty
from cazn.findings import Finding
from cazn.measurement.models import Errors
from cazn.measurement.moments import Moments
from cazn.optim.fit import TOL, Fit
from cazn.projection.gram import Gram
from cazn.solvers.ncl import Solver

_BALL_ALLOWANCE = 5  # how far past the usual guard a stated radius may hold the loss


class _Ball:
    def _solver(self: Any) -> Solver:
        return Solver(radius=self.radius, tol=self.tol, max_iter=self.max_iter)


class NonconvexLasso(_Ball, FixedPenalty):
    """A local minimum of βᵀΣ̂β / 2 − ξ̂ᵀβ + λ‖β‖₁ with ‖β‖₁ ≤ radius (Loh and Wainwright).

    Give a radius for the constrained form, a penalty for the penalised form, or both.

    radius : in the same units as λ; None for no ball
    penalise_gaps : weight each |βⱼ| by √(most values in a column / values in column j)
    alpha : λ; if neither it nor alpha_ratio is given, 0 with a radius and 0.1 without
    alpha_ratio : the paper's α, for λ = max(0.01, α ‖ξ̂‖∞)
    error : Additive, Multiplicative, Missing, or a list of them; missing values need none
    fit_intercept, standardize : with both false, this is exactly the paper's estimator;
        standardising scales y too, so λ has no units
    tol, max_iter : the optimality residual to reach, as a share of ‖ξ̂‖∞, and the cap on steps

    A fit sets `coef_` (p,), `intercept_`, `alpha_`, `converged_`, `n_iter_` and `scale_` (p,).
    """

    def __init__(
        self,
        alpha: float | None = None,
        *,
        alpha_ratio: float | None = None,
        radius: float | None = None,
        penalise_gaps: bool = False,
        error: Errors = None,
        fit_intercept: bool = True,
        standardize: bool = True,
        tol: float = TOL,
        max_iter: int = 100_000,
    ) -> None:
        self.alpha = alpha
        self.alpha_ratio = alpha_ratio
        self.radius = radius
        self.penalise_gaps = penalise_gaps
        self.error = error
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.tol = tol
        self.max_iter = max_iter

    def _penalty(self, moments: Moments) -> float:
        unset = self.alpha is None and self.alpha_ratio is None
        return 0.0 if unset and self.radius is not None else super()._penalty(moments)

    def _retreat(
        self, gram: Gram, moments: Moments, alpha: float
    ) -> tuple[Fit, float, list[Finding]]:
        if self.radius is not None:
            lowest = _BALL_ALLOWANCE * moments.lowest_objective
            fit = self._solver().solve(gram, moments.cross_moment, alpha, None, lowest)
            if not fit.runaway:
                said = "The corrected loss is nearly unbounded, and only the radius holds the fit."
                advice = "Lower the radius, or raise alpha."
                return fit, alpha, [Finding("unbounded_loss", said, advice)]
        return super()._retreat(gram, moments, alpha)


class NonconvexLassoCV(_Ball, CrossValidated):
    """NonconvexLasso with λ chosen by corrected cross-validation.

    alphas : penalties to try, in any order; by default a grid that adapts to the data
    cv : a number of folds, a splitter, or a list of (train, test) splits
    one_se : choose the largest λ within one standard error of the best
    penalise_gaps : on by default here, because a few rarely observed columns can bend Σ̂ so
        much that the path would end long before the others are fitted
    verbose : show a progress bar
    n_jobs : threads for the folds; None uses the cores available. Results do not depend on it.

    The other parameters are NonconvexLasso's. Besides its attributes, a fit sets `alphas_` (m,),
    `coef_path_` (p, m), `mse_path_` (m, folds) and `path_ended_`.
    """

    def __init__(
        self,
        *,
        alphas: ArrayLike | None = None,
        cv: Any = 5,
        one_se: bool = False,
        radius: float | None = None,
        penalise_gaps: bool = True,
        error: Errors = None,
        fit_intercept: bool = True,
        standardize: bool = True,
        tol: float = TOL,
        max_iter: int = 100_000,
        verbose: bool = False,
        n_jobs: int | None = None,
    ) -> None:
        self.alphas = alphas
        self.cv = cv
        self.one_se = one_se
        self.radius = radius
        self.penalise_gaps = penalise_gaps
        self.error = error
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.tol = tol
        self.max_iter = max_iter
        self.verbose = verbose
        self.n_jobs = n_jobs
