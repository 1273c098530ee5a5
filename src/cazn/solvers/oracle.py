"""A reference: corrected least squares on the true support."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from cazn.measurement.sample import Sample
from cazn.optim.fit import Fit
from cazn.solvers.contract import BaseSolver, Problem


@dataclass(frozen=True)
class Solver(BaseSolver):
    label: ClassVar[str] = "Oracle"
    knows: ClassVar[str] = "the true support"

    def memory(self, n: int, p: int) -> float:
        return 8.0 * n * p

    def seconds(self, n: int, p: int) -> float:
        return 1e-8 * n * p

    def fit(self, problem: Problem) -> Fit:
        assert problem.truth is not None
        coef, support = np.zeros(len(problem.truth)), np.flatnonzero(problem.truth)
        if not support.size:
            return Fit(coef)
        moments = Sample(
            problem.Z, problem.y, problem.noise.columns(support), columns=support
        ).moments()
        coef[support] = np.linalg.solve(moments.gram, moments.cross_moment)
        if np.linalg.eigvalsh(moments.gram)[0] <= 0:
            return Fit(coef, False, reason="the corrected loss has no minimum on the support")
        return Fit(coef)
