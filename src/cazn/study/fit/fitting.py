"""Run one solver on one block of replicates."""

import time
import traceback
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from cazn.memory import uncollected
from cazn.optim.fit import Fit
from cazn.solvers.contract import BaseSolver, Problem
from cazn.study.compiling import compile_once
from cazn.study.environment import describe_environment
from cazn.study.fit.command import fit_by_command
from cazn.study.fit.faults import is_numerical
from cazn.study.fit.metrics import scored
from cazn.study.registry import load_solver
from cazn.study.simulate.designs import TUNING_REPLICATE, DataSet, simulate
from cazn.study.simulate.problems import pose

_TOY = {
    "name": "toy", "seed": 0, "beta": "fixed", "sparsity": 2, "distribution": "normal",
    "correlation": {"kind": "ar", "rho": 0.8}, "off_support_sd": 1, "noise_sd": 0.5,
}  # fmt: skip
# Some kernels serve only wide tables. They are compiled once, and load quickly when first needed.
_COMPILING_COLUMNS, _LOADING_COLUMNS = 420, 70


def fit_block(
    spec: dict[str, Any], sets: Iterable[tuple[int, DataSet]], choices: dict[str, Any]
) -> dict[str, Any]:
    """A row for each replicate. `choices` holds the tuned α, by replicate or once for all."""
    rows = fit_by_command(spec, sets) if "command" in spec else _fit_each(spec, sets, choices)
    return {"rows": list(rows), "environment": describe_environment()}


def ready_solver(spec: dict[str, Any]) -> BaseSolver:
    """The solver with its compiled code loaded, so that no replicate's time includes that."""
    with uncollected():
        solver = load_solver(spec["solver"], spec["options"])
        family = spec.get("design", {}).get("family", "gaussian")
        # Another family may need other kernels, which a study of the paper's is spared.
        other = {} if family == "gaussian" or not spec["kernels"] else {"family": family}
        compile_once(spec["kernels"] | other, lambda: _warm_up(solver, _COMPILING_COLUMNS, family))
        _warm_up(solver, _LOADING_COLUMNS, family)
    return solver


def _warm_up(solver: BaseSolver, p: int, family: str) -> None:
    for kind in ("additive", "missing"):
        toy = _TOY | {"p": p, "error": {"kind": kind, "level": 0.3}}
        if family != "gaussian":
            toy |= {"family": family, "distribution": "student_t", "p": 6}
        with suppress(Exception):  # a real fault recurs in the fits, where it is reported
            solver.fit(_problem(solver, toy, simulate(toy, 40, 0), 0.2))


def _fit_each(
    spec: dict[str, Any], sets: Iterable[tuple[int, DataSet]], choices: dict[str, Any]
) -> Iterator[dict[str, Any]]:
    solver, design = ready_solver(spec), spec["design"]
    common = choices.get(str(TUNING_REPLICATE), {"alpha_ratio": spec["alpha_ratio"], "reason": ""})
    for replicate, data in sets:
        choice = choices.get(str(replicate), common)
        row = {"replicate": replicate, "alpha_ratio": choice["alpha_ratio"], "converged": False}
        if choice["alpha_ratio"] is not None or not solver.tuned:
            row |= _fit_one(solver, design, data, choice["alpha_ratio"])
        if choice["reason"]:
            row |= {"converged": False, "reason": choice["reason"]}
        yield row


def _problem(
    solver: BaseSolver, design: dict[str, Any], data: DataSet, alpha_ratio: float | None
) -> Problem:
    truth = data.truth.copy() if solver.knows else None
    return replace(pose(design, data), alpha_ratio=alpha_ratio, truth=truth)


def _fit_one(
    solver: BaseSolver, design: dict[str, Any], data: DataSet, alpha_ratio: float | None
) -> dict[str, Any]:
    problem, started = _problem(solver, design, data, alpha_ratio), time.process_time()
    try:
        fit = solver.fit(problem)
    except Exception as error:
        if not is_numerical(error):
            raise
        traceback.print_exc()
        return {"reason": f"{type(error).__name__}: {error}"}
    seconds = time.process_time() - started
    if not isinstance(fit, Fit):
        return {"reason": f"TypeError: fit must return Fit(coef), not {type(fit).__name__}"}
    if np.shape(fit.coef) != data.truth.shape or not np.isfinite(fit.coef).all():
        return {"reason": f"ValueError: the coefficients must be {len(data.truth)} finite numbers"}
    return scored(fit, seconds, design, data)
