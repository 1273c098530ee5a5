"""CoCoLasso as a scikit-learn estimator."""

from typing import Any

from numpy.typing import ArrayLike

from cazn.estimators.penalised import CrossValidated, FixedPenalty
from cazn.measurement.models import Errors
from cazn.optim.fit import TOL
from cazn.projection.gram import FLOOR
from cazn.solvers.cocolasso import Solver


class _Lasso:
    def _solver(self: Any) -> Solver:
        return Solver(
            projection=self.projection,
            floor=self.floor,
            lasso_solver=self.lasso_solver,
            tol=self.tol,
            max_iter=self.max_iter,
        )


class CoCoLasso(_Lasso, FixedPenalty):
    """Minimise βᵀΣ̄β / 2 − ξ̂ᵀβ + λ‖β‖₁, with Σ̄ the max-norm projection of Σ̂ (Datta and Zou).

    alpha : λ; 0.1 if neither it nor alpha_ratio is given
    alpha_ratio : the paper's α, for λ = max(0.01, α ‖ξ̂‖∞)
    error : Additive, Multiplicative, Missing, or a list of them; missing values need none
    fit_intercept, standardize : with both false, this is exactly the paper's estimator;
        standardising scales y too, so λ has no units
    projection : "max"; "algorithm4" for the paper's slower ADMM; or "hmlasso", which makes
        this HMLasso
    floor : the eigenvalue floor ε̂
    lasso_solver : "coordinate_descent", or the paper's "newton_alm"
    tol, max_iter : the optimality residual to reach, as a share of ‖ξ̂‖∞, and the cap on passes

    A fit sets `coef_` (p,), `intercept_`, `alpha_`, `converged_`, `n_iter_` and `scale_` (p,).
    """

    def __init__(
        self,
        alpha: float | None = None,
        *,
        alpha_ratio: float | None = None,
        error: Errors = None,
        fit_intercept: bool = True,
        standardize: bool = True,
        projection: str = "max",
        floor: float = FLOOR,
        lasso_solver: str = "coordinate_descent",
        tol: float = TOL,
        max_iter: int = 100_000,
    ) -> None:
        self.alpha = alpha
        self.alpha_ratio = alpha_ratio
        self.error = error
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.projection = projection
        self.floor = floor
        self.lasso_solver = lasso_solver
        self.tol = tol
        self.max_iter = max_iter


class CoCoLassoCV(_Lasso, CrossValidated):
    """CoCoLasso with λ chosen by corrected cross-validation.

    alphas : penalties to try, in any order; by default a grid that adapts to the data
    cv : a number of folds, a splitter, or a list of (train, test) splits
    one_se : choose the largest λ within one standard error of the best
    verbose : show a progress bar
    n_jobs : threads for the folds; None uses the cores available. Results do not depend on it.

    The other parameters are CoCoLasso's. Besides its attributes, a fit sets `alphas_` (m,),
    `coef_path_` (p, m), `mse_path_` (m, folds) and `path_ended_`.
    """

    def __init__(
        self,
        *,
        alphas: ArrayLike | None = None,
        cv: Any = 5,
        one_se: bool = False,
        error: Errors = None,
        fit_intercept: bool = True,
        standardize: bool = True,
        projection: str = "max",
        floor: float = FLOOR,
        lasso_solver: str = "coordinate_descent",
        tol: float = TOL,
        max_iter: int = 100_000,
        verbose: bool = False,
        n_jobs: int | None = None,
    ) -> None:
        self.alphas = alphas
        self.cv = cv
        self.one_se = one_se
        self.error = error
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.projection = projection
        self.floor = floor
        self.lasso_solver = lasso_solver
        self.tol = tol
        self.max_iter = max_iter
        self.verbose = verbose
        self.n_jobs = n_jobs
