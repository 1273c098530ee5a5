"""What every solver returns, and the optimality residual that judges a lasso."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from cazn.arrays import Floats

TOL = 1e-9  # of the optimality residual, as a share of ‖ξ̂‖∞


@dataclass(frozen=True, eq=False)
class Fit:
    coef: Floats
    converged: bool = True
    iterations: int = 0
    residual: float = 0.0  # of the optimality conditions
    reason: str = ""  # why it did not converge
    runaway: bool = False  # stopped because the objective was falling almost without bound
    stages: tuple[Floats, ...] = ()  # the iterates of a multi-stage method
    intervals: Floats | None = None  # 95%: (k, 2), a row for each nonzero coefficient
    inclusion: Floats | None = None  # (p,): the probability that each coefficient is not zero
    extra: Mapping[str, float | str] = field(
        default_factory=dict
    )  # each makes a column `extra.<name>`


def violations(gradient: Floats, coef: Floats, penalty_weights: Floats) -> Floats:
    """Each coordinate's distance from 0 ∈ gradient + ω ∂|β|."""
    outside = np.maximum(np.abs(gradient) - penalty_weights, 0.0)
    return np.where(coef == 0, outside, np.abs(gradient + penalty_weights * np.sign(coef)))


def judged(coef: Floats, iterations: int, residual: float, limit: float, runaway: bool) -> Fit:
    """The record of an iteration that stopped at this residual."""
    reason = ""
    if runaway:
        reason = "the corrected loss is nearly unbounded at this penalty"
    elif not residual <= limit:
        reason = f"optimality residual {residual:.1e} after {iterations} iterations"
    return Fit(coef, not reason, iterations, float(residual), reason, runaway)
