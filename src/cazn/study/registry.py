"""Find a solver by its file's name, so that no list of solvers is kept by hand."""

import importlib
import inspect
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cazn.errors import InputError, list_names, suggest
from cazn.solvers import contract


@dataclass(frozen=True)
class CommandSolver:
    """What the plan needs to know of a solver that is a program."""

    label: str
    families: tuple[str, ...]
    timeout: float
    knows, tuned = "", False

    def memory(self, n: int, p: int) -> None:
        return None

    def seconds(self, n: int, p: int) -> float:
        return min(self.timeout, 200 * contract.decomposition_seconds(n, p) + 5)


def solver_of(name: str, config: dict[str, Any]) -> contract.BaseSolver | CommandSolver:
    if (declared := config["command_solvers"].get(name)) is None:
        return load_solver(name, dict(config["solver_options"].get(name, {})))
    return CommandSolver(declared["label"], tuple(declared["families"]), declared["timeout"])


def solver_names() -> list[str]:
    files = Path(contract.__file__).parent.glob("*.py")
    return sorted(file.stem for file in files if file.stem[0] != "_" and file.stem != "contract")


def load_solver(name: str, options: dict[str, Any]) -> contract.BaseSolver:
    if name not in solver_names():
        hint = suggest(name, solver_names())
        raise InputError(f"there is no solver file src/cazn/solvers/{name}.py.{hint}")
    kind = getattr(importlib.import_module(f"cazn.solvers.{name}"), "Solver", None)
    if not (isinstance(kind, type) and issubclass(kind, contract.BaseSolver)):
        raise InputError(f"{name}.py must define a class Solver that extends BaseSolver.")
    parameters = inspect.signature(kind).parameters
    known, options = list(parameters), dict(options)
    for key, value in options.items():
        if key not in known:
            hint = suggest(key, known) or f" It has: {list_names(known, 12) or 'none'}."
            raise InputError(f"{name} has no option {key!r}.{hint}")
        counts = re.fullmatch(r"<class 'int'>|int( \| None)?", str(parameters[key].annotation))
        if counts and isinstance(value, float) and value.is_integer():
            options[key] = int(value)  # as for max_iter: 1e4
    try:
        return kind(**options)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
