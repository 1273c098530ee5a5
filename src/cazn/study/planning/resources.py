"""Memory and time to ask a cluster for. Each retry doubles them."""

import math
from typing import Any

from cazn.solvers.contract import decomposition_seconds

_BASE_MB, _BASE_MINUTES = 600, 5
_UNKNOWN_SOLVER = 200  # eigendecompositions
_SAMPLING_SECONDS, _SAMPLING_SECONDS_A_ROW = 60, 0.05  # SparseEIV's exact engine, on a shortlist
_TUNING_COPIES = 1.5


def memory_mb(n: int, p: int, attempt: int, *, held: int = 1, dense: bool = True) -> int:
    """For a job that holds `held` data sets at once, and p × p matrices if `dense`."""
    cells = (4 * held + 4) * n * p + (16 * p * p if dense else 0)
    return math.ceil(_BASE_MB + 8e-6 * cells) * 2 ** (attempt - 1)


def fit_memory_mb(
    n: int, p: int, attempt: int, solver: Any, stated: dict[str, Any], *, tuning: bool
) -> int:
    """What the config states, or else what the solver does, or else enough for a dense one."""
    if "mem_mb" in stated:
        return int(stated["mem_mb"]) * 2 ** (attempt - 1)
    if (own := solver.memory(n, p)) is None:
        return memory_mb(n, p, attempt)
    # Tuning works on folds, whose moments are dense whatever the solver's own are.
    own = _TUNING_COPIES * max(own, 8.0 * 8 * p * p) if tuning else own
    return math.ceil(_BASE_MB + 1e-6 * (own + 8 * 5 * n * p)) * 2 ** (attempt - 1)


def seconds(
    n: int,
    p: int,
    solver: Any = None,
    stated: dict[str, Any] | None = None,
    family: str = "gaussian",
) -> float:
    """For one fit of a solver, or for simulating one data set if it is None. Generous."""
    total = 1e-7 * n * p
    if stated and "seconds" in stated:
        return total + float(stated["seconds"])
    if solver is not None:
        own = solver.seconds(n, p)
        total += _UNKNOWN_SOLVER * decomposition_seconds(n, p) if own is None else own
        if getattr(solver, "engine", None) == "exact" or family != "gaussian":
            total += _SAMPLING_SECONDS + _SAMPLING_SECONDS_A_ROW * n
    return float(total)


def minutes(work_seconds: float, attempt: int) -> int:
    return math.ceil(_BASE_MINUTES + work_seconds / 60) * 2 ** (attempt - 1)
