"""SparseEIV: the posterior of one joint model of X, its readings, y and β (docs/sparse-eiv.md)."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from cazn.joint.gaussian import Gaussian
from cazn.joint.model import Data, Settings, fit_joint
from cazn.measurement.columns import summarise
from cazn.optim.fit import Fit
from cazn.solvers.contract import BaseSolver, Problem


@dataclass(frozen=True)
class Solver(Settings, BaseSolver):
    label: ClassVar[str] = "SparseEIV"

    def fit(self, problem: Problem) -> Fit:
        summary, coef = summarise(problem.Z), np.zeros(problem.Z.shape[1])
        usable = np.flatnonzero(summary.variance > 0)
        noise = problem.noise.columns(usable)
        found = fit_joint(
            Data(problem.Z, usable, noise, summary.columns(usable), Gaussian(problem.y)), self
        )
        coef[usable], fault = found.coef, found.diagnostics.fault
        return Fit(
            coef, not fault, found.diagnostics.sweeps, found.diagnostics.probability_error, fault,
            intervals=np.column_stack(found.marginals.interval(0.95, coef[coef != 0])),
        )  # fmt: skip
