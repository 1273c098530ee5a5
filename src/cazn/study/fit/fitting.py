"""Run one solver on one block of replicates."""

import gc
import time
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

import numpy as np

from cazn.optim.fit import Fit
from cazn.solvers.contract import BaseSolver, Problem
from cazn.study.environment import describe_environment
from cazn.study.fit.metrics import score
from cazn.study.registry import load_solver
from cazn.study.simulate.designs import TUNING_REPLICATE, DataSet, simulate
from cazn.study.simulate.problems import pose


def fit_block(
    spec: dict[str, Any], sets: Iterable[tuple[int, DataSet]], choices: dict[str, Any]
) -> dict[str, Any]:
    """A row for each replicate. `choices` holds the tuned α, by replicate or once for all."""
    with _uncollected():
        solver, design = load_solver(spec["solver"], spec["options"]), spec["design"]
        _warm_up(solver, design)
    common = choices.get(str(TUNING_REPLICATE), {"alpha_ratio": spec["alpha_ratio"], "reason": ""})
    rows = []
    for replicate, data in sets:
        choice = choices.get(str(replicate), common)
        row = {"replicate": replicate, "alpha_ratio": choice["alpha_ratio"], "converged": False}
        if choice["alpha_ratio"] is not None or not solver.tuned:
            row |= _fit_one(solver, _problem(solver, design, data, choice["alpha_ratio"]), data)
        if choice["reason"]:
            row |= {"converged": False, "reason": choice["reason"]}
        rows.append(row)
    return {"rows": rows, "environment": describe_environment()}


def _problem(
    solver: BaseSolver, design: dict[str, Any], data: DataSet, alpha_ratio: float | None
) -> Problem:
    truth = data.truth.copy() if solver.knows else None
    return replace(pose(design, data), alpha_ratio=alpha_ratio, truth=truth)


@contextmanager
def _uncollected() -> Iterator[None]:
    """Hide what is loaded here from the garbage collector, which saves a third of start-up."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def _warm_up(solver: BaseSolver, design: dict[str, Any]) -> None:
    """Load compiled code on a toy problem, so that no replicate's time includes it."""
    toy = {key: value for key, value in design.items() if key != "coefficients"}
    toy |= {"p": 70, "sparsity": 2}
    with suppress(Exception):  # a real fault recurs below, where it is reported
        solver.fit(_problem(solver, toy, simulate(toy, 40, 0), 0.5))


def _fit_one(solver: BaseSolver, problem: Problem, data: DataSet) -> dict[str, Any]:
    started = time.process_time()
    try:
        fit = solver.fit(problem)
        seconds = time.process_time() - started
        if not isinstance(fit, Fit):
            raise TypeError(f"fit must return Fit(coef), not {type(fit).__name__}")
        if np.shape(fit.coef) != data.truth.shape or not np.isfinite(fit.coef).all():
            raise ValueError(f"the coefficients must be {len(data.truth)} finite numbers")
    except Exception as error:  # one replicate's fault becomes one flagged row
        traceback.print_exc()
        return {"reason": f"{type(error).__name__}: {error}"}
    support = np.flatnonzero(fit.coef)
    return score(fit.coef, data.truth) | {
        "seconds": seconds,
        "converged": bool(fit.converged),
        "reason": fit.reason or ("" if fit.converged else "did not converge"),
        "iterations": int(fit.iterations),
        "residual": float(fit.residual),
        "support": support.tolist(),
        "coefficients": fit.coef[support].tolist(),
    }
