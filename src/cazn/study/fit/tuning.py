"""The authors' choice of α: five-fold corrected cross-validation on their grid."""

import traceback
from typing import Any

from cazn.measurement.sample import Sample
from cazn.solvers.contract import PathSolver, Problem, paper_penalty
from cazn.study.fit.earlier import earlier_rows
from cazn.study.fit.faults import is_numerical, naming_the_data
from cazn.study.fit.fitting import ready_solver
from cazn.study.simulate.designs import TUNING_REPLICATE, DataSet, simulate
from cazn.study.simulate.problems import pose
from cazn.study.simulate.records import Record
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


def tune_block(spec: dict[str, Any], record: Record | None) -> dict[str, Any]:
    """With no record, once on a data set of its own."""
    solver, design = ready_solver(spec), spec["design"]
    assert isinstance(solver, PathSolver)

    def choose(replicate: int, data: DataSet) -> dict[str, Any]:
        with naming_the_data(spec, replicate):
            return _choice(solver, pose(design, data))

    if record is None:
        data = simulate(design, spec["n"], TUNING_REPLICATE)
        return {"choices": {str(TUNING_REPLICATE): choose(TUNING_REPLICATE, data)}}
    choices = {
        replicate: {"alpha_ratio": row["alpha_ratio"], "reason": ""}
        for replicate, row in earlier_rows(spec, "cv_each").items()
    }
    if choices:
        again = choose(min(choices), record.data(min(choices)))
        choices = choices if again["alpha_ratio"] == choices[min(choices)]["alpha_ratio"] else {}
    for replicate, data in record.sets(r for r in record.replicates if r not in choices):
        choices[replicate] = choose(replicate, data)
    return {"choices": {str(replicate): choices[replicate] for replicate in record.replicates}}


def _choice(solver: PathSolver, problem: Problem) -> dict[str, Any]:
    try:
        return choose_alpha(solver, problem)
    except Exception as error:
        if not is_numerical(error):
            raise
        traceback.print_exc()
        return {"alpha_ratio": None, "reason": f"tuning raised {type(error).__name__}: {error}"}
