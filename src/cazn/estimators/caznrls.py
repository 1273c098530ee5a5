"""CaZnRLS as a scikit-learn estimator."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cazn.arrays import Indices
from cazn.estimators.penalised import CrossValidated, FixedPenalty
from cazn.measurement.models import Errors
from cazn.measurement.sample import Sample
from cazn.optim.fit import TOL, Fit
from cazn.projection.gram import FLOOR
from cazn.solvers.caznrls import Solver


class _Stages:
    def _solver(self: Any) -> Solver:
        return Solver(
            a=self.a,
            max_stages=self.max_stages,
            projection=self.projection,
            floor=self.floor,
            lasso_solver=self.lasso_solver,
            tol=self.tol,
            max_iter=self.max_iter,
        )

    def _record(self: Any, fit: Fit, sample: Sample, positions: Indices) -> None:
        self.stage_coefs_ = self._placed(sample.to_user_units(np.array(fit.stages)), positions)


class CaZnRLS(_Stages, FixedPenalty):
    """Minimise βᵀΣ̃β / 2 − ξ̂ᵀβ + λ‖β‖₀ by a few weighted lassos (Tao, Pan and Bi).

    Σ̃ is the Frobenius projection of the unbiased Σ̂.

    alpha : λ; 0.1 if neither it nor alpha_ratio is given
    alpha_ratio : the paper's α, for λ = max(0.01, α ‖ξ̂‖∞)
    error : Additive, Multiplicative, Missing, or a list of them; missing values need none
    fit_intercept, standardize : with both false, this is exactly the paper's estimator;
        standardising scales y too, so λ has no units
    a, max_stages : the shape of φ, and the cap on GEP-MSCRA's stages
    projection : "frobenius", or "hmlasso" to weight it by observed pair shares
    floor : the eigenvalue floor ε̂
    lasso_solver : "coordinate_descent", or the paper's "newton_alm"
    tol, max_iter : the optimality residual to reach, as a share of ‖ξ̂‖∞, and the cap on passes

    A fit sets `coef_` (p,), `intercept_`, `alpha_`, `converged_`, `n_iter_`, `scale_` (p,) and
    `stage_coefs_` (stages, p).
    """

    def __init__(
        self,
        alpha: float | None = None,
        *,
        alpha_ratio: float | None = None,
        error: Errors = None,
        fit_intercept: bool = True,
        standardize: bool = True,
        a: float = 6.0,
        max_stages: int = 4,
        projection: str = "frobenius",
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
        self.a = a
        self.max_stages = max_stages
        self.projection = projection
        self.floor = floor
        self.lasso_solver = lasso_solver
        self.tol = tol
        self.max_iter = max_iter


class CaZnRLSCV(_Stages, CrossValidated):
    """CaZnRLS with λ chosen by corrected cross-validation.

    alphas : penalties to try, in any order; by default a grid that adapts to the data
    cv : a number of folds, a splitter, or a list of (train, test) splits
    one_se : choose the largest λ within one standard error of the best
    verbose : show a progress bar
    n_jobs : threads for the folds; None uses the cores available. Results do not depend on it.

    The other parameters are CaZnRLS's. Besides its attributes, a fit sets `alphas_` (m,),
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
        a: float = 6.0,
        max_stages: int = 4,
        projection: str = "frobenius",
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
        self.a = a
        self.max_stages = max_stages
        self.projection = projection
        self.floor = floor
        self.lasso_solver = lasso_solver
        self.tol = tol
        self.max_iter = max_iter
        self.verbose = verbose
        self.n_jobs = n_jobs
