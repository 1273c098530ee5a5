"""Find a solver: a file in src/cazn/solvers, or a plug-in that the config declares."""

import importlib
import inspect
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from cazn.errors import InputError, suggest
from cazn.optim.fit import Fit
from cazn.solvers import contract
from cazn.study.fit.estimator import EstimatorSolver
from cazn.study.jobs.plugins import check_call, load_plugin, one_line


@dataclass(frozen=True)
class _FunctionSolver(contract.BaseSolver):
    function: Callable[[contract.Problem], Fit]

    def fit(self, problem: contract.Problem) -> Fit:
        return self.function(problem)


def solver_names() -> list[str]:
    files = Path(contract.__file__).parent.glob("*.py")
    return sorted(file.stem for file in files if file.stem[0] != "_" and file.stem != "contract")


def load_solver(
    name: str, options: dict[str, Any], plugin: dict[str, str] | None = None
) -> contract.BaseSolver:
    """`plugin` has the `module:name` of a `solver` or of an `estimator`."""
    if plugin and "estimator" in plugin:
        return EstimatorSolver(name, _built(name, load_plugin(plugin["estimator"]), options))
    kind = load_plugin(plugin["solver"]) if plugin else _in_the_folder(name)
    if not isinstance(kind, type):
        check_call(name, kind, "problem", **options)
        return _FunctionSolver(partial(kind, **options))
    if not issubclass(kind, contract.BaseSolver):
        raise InputError(
            f"{name}: the class {kind.__name__} must extend cazn.solvers.contract.BaseSolver. "
            "Name one of scikit-learn's kind as `estimator`."
        )
    solver: contract.BaseSolver = _built(name, kind, options)
    return solver


def _in_the_folder(name: str) -> type:
    if name not in solver_names():
        hint = suggest(name, solver_names()) or " Declare your own under python_solvers."
        raise InputError(f"there is no solver file src/cazn/solvers/{name}.py.{hint}")
    try:
        kind = getattr(importlib.import_module(f"cazn.solvers.{name}"), "Solver", None)
    except (ImportError, SyntaxError) as error:
        raise InputError(f"{name}.py does not import: {one_line(error)}") from None
    if not isinstance(kind, type):
        raise InputError(f"{name}.py must define a class Solver that extends BaseSolver.")
    return kind


def _built(name: str, kind: Callable[..., Any], options: dict[str, Any]) -> Any:
    check_call(name, kind, **options)
    parameters, options = inspect.signature(kind).parameters, dict(options)
    for key in options.keys() & parameters.keys():
        counts = re.fullmatch(r"<class 'int'>|int( \| None)?", str(parameters[key].annotation))
        if counts and isinstance(options[key], float) and options[key].is_integer():
            options[key] = int(options[key])  # as for max_iter: 1e4
    try:
        return kind(**options)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name}: {error}") from None
