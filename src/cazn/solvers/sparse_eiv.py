"""SparseEIV: the posterior of one joint model of X, its readings, y and β (docs/sparse-eiv.md)."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from cazn.joint.data import Data, Settings
from cazn.joint.engines import fit_joint
from cazn.joint.normal.model import memory_needed
from cazn.joint.outcomes.binomial import Binomial
from cazn.joint.outcomes.cox import Cox
from cazn.joint.outcomes.gaussian import Gaussian
from cazn.joint.outcomes.outcome import Outcome
from cazn.joint.outcomes.poisson import Poisson
from cazn.measurement.columns import summarise
from cazn.measurement.layout import Layout
from cazn.optim.fit import Fit
from cazn.solvers.contract import FAMILIES, BaseSolver, Problem


@dataclass(frozen=True)
class Solver(Settings, BaseSolver):
    label: ClassVar[str] = "SparseEIV"
    families: ClassVar[tuple[str, ...]] = FAMILIES

    def memory(self, n: int, p: int) -> float:
        return memory_needed(n, p)

    def seconds(self, n: int, p: int) -> float:
        return 0.4 + 6e-6 * n * min(p, 2000) + 3e-7 * n * p

    def fit(self, problem: Problem) -> Fit:
        summary, coef = summarise(problem.Z), np.zeros(problem.Z.shape[1])
        usable = np.flatnonzero(summary.variance > 0)
        noise = problem.noise.columns(usable)
        outcome, layout = _outcome(problem), Layout(*problem.Z.shape)
        data = Data(problem.Z, usable, noise, summary.columns(usable), outcome, layout)
        found = fit_joint(data, self)
        coef[usable], fault = found.coef, found.diagnostics.fault
        return Fit(
            coef, not fault, found.diagnostics.sweeps, found.diagnostics.probability_error, fault,
            intervals=np.column_stack(found.marginals.interval(0.95, coef[coef != 0])),
        )  # fmt: skip


def _outcome(problem: Problem) -> Outcome:
    match problem.family:
        case "binomial":
            return Binomial(problem.y)
        case "poisson":
            return Poisson(problem.y, np.ones(len(problem.y)))
        case "cox":
            return Cox(np.asarray(problem.event, bool), problem.y)
    return Gaussian(problem.y)
