"""The authors' choice of α: five-fold corrected cross-validation on their grid."""

import traceback
from collections.abc import Iterable
from typing import Any

from cazn.measurement.sample import Sample
from cazn.solvers.contract import PathSolver, Problem, paper_penalty
from cazn.study.fit.faults import is_numerical
from cazn.study.fit.fitting import ready_solver
from cazn.study.simulate.designs import DataSet
from cazn.study.simulate.problems import pose
from cazn.tuning.cross_validation import contiguous_splits, cross_validate

ALPHA_RATIOS = (0.32, 0.29, 0.26, 0.24, 0.22, 0.20, 0.18, 0.16, 0.14, 0.11, 0.08, 0.06)
_FOLDS = 5


def choose_alpha(solver: PathSolver, problem: Problem) -> dict[str, Any]:
    sample = Sample(problem.Z, problem.y, problem.noise)
    moments = sample.moments()
    penalties = [paper_penalty(ratio, moments) for ratio in ALPHA_RATIOS]
    scores = cross_validate(solver, sample, contiguous_splits(sample.n, _FOLDS), penalties)
    return {
        "alpha_ratio": ALPHA_RATIOS[scores.best() if len(scores.losses) else 0],
        "losses": scores.mean.tolist(),
        "reason": "" if scores.converged else "a cross-validation fit did not converge",
    }


def tune_block(spec: dict[str, Any], sets: Iterable[tuple[int, DataSet]]) -> dict[str, Any]:
    solver = ready_solver(spec)
    assert isinstance(solver, PathSolver)
    choices = {}
    for replicate, data in sets:
        try:
            choices[str(replicate)] = choose_alpha(solver, pose(spec["design"], data))
        except Exception as error:
            if not is_numerical(error):
                raise
            traceback.print_exc()
            reason = f"tuning raised {type(error).__name__}: {error}"
            choices[str(replicate)] = {"alpha_ratio": None, "reason": reason}
    return {"choices": choices}
