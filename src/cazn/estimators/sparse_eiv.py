"""SparseEIV as a scikit-learn estimator."""

from typing import Any

from cazn.arrays import Floats, Indices
from cazn.errors import check_count
from cazn.estimators.base import Regressor
from cazn.measurement.models import Errors
from cazn.measurement.sample import Sample
from cazn.optim.fit import Fit
from cazn.solvers.sparse_eiv import Solver


class SparseEIVRegressor(Regressor):
    """Spike-and-slab regression of y on E[X | Z]. It needs no penalty, and is the one to try first.

    error : Additive, Multiplicative, Missing, or a list of them; gaps need none
    fit_intercept : whether to fit one
    standardize : whether the prior is on effects per SD, or per unit of each column
    threshold : the least inclusion probability of a selected column
    sweeps : passes of the Gibbs sampler; more make the probabilities steadier
    random_state : the sampler's seed, a whole number

    A fit sets `coef_` (p,), `intercept_`, `inclusion_probabilities_` (p,), `converged_`,
    `n_iter_` and `scale_` (p,).
    """

    def __init__(
        self,
        *,
        error: Errors = None,
        fit_intercept: bool = True,
        standardize: bool = True,
        threshold: float = Solver.threshold,
        sweeps: int = Solver.sweeps,
        random_state: int = 0,
    ) -> None:
        self.error = error
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.threshold = threshold
        self.sweeps = sweeps
        self.random_state = random_state

    def _estimate(self, sample: Sample, positions: Indices, groups: Any) -> Fit:
        fit, inclusion = self._solver().estimate(sample, standardize=self.standardize)
        self.inclusion_probabilities_ = self._placed(inclusion, positions)
        return fit

    def _again(self, sample: Sample) -> Floats:
        return self._solver().estimate(sample, standardize=self.standardize)[0].coef

    def _solver(self) -> Solver:
        check_count("random_state", self.random_state, 0)
        return Solver(self.threshold, self.sweeps, self.random_state)
