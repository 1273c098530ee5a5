"""Memory and time to ask a cluster for. Each retry doubles them."""

import math

_BASE_MB, _BASE_MINUTES = 600, 5
# Generous multiples of one p × p eigendecomposition, which takes 0.15 s at p = 1000.
_DECOMPOSITIONS = {"caznrls": 4, "ncl": 3, "oracle": 1, "sparse_eiv": 20, "cocolasso": 60}
_UNKNOWN_SOLVER = 200


def memory_mb(n: int, p: int, attempt: int, *, held: int = 1, dense: bool = True) -> int:
    """For a job that holds `held` data sets at once, and p × p matrices if `dense`."""
    cells = (4 * held + 4) * n * p + (16 * p * p if dense else 0)
    return math.ceil(_BASE_MB + 8e-6 * cells) * 2 ** (attempt - 1)


def seconds(n: int, p: int, solver: str | None) -> float:
    """For one fit of a solver, or for simulating one data set if it is None."""
    total = 2e-7 * n * p
    if solver is not None:
        decomposition = 0.15 * (p / 1000) ** 3 + 0.02 * (p / 250) ** 2 + 4e-11 * n * p * p
        total += _DECOMPOSITIONS.get(solver, _UNKNOWN_SOLVER) * decomposition
    return total


def minutes(work_seconds: float, attempt: int) -> int:
    return math.ceil(_BASE_MINUTES + work_seconds / 60) * 2 ** (attempt - 1)
