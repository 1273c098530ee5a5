"""Refuse work that cannot fit in memory before allocating for it."""

import gc
import math
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from cazn.errors import TooLargeError
from cazn.machine.cgroups import limits

_ALWAYS_FITS = 2**20


def memory_limit() -> float:
    """Bytes that a fit may use: CAZN_MEMORY_GB, or what the machine, its cgroup or SLURM allows."""
    if stated := os.environ.get("CAZN_MEMORY_GB"):
        try:
            return float(stated) * 1e9
        except ValueError:
            raise TooLargeError(f"CAZN_MEMORY_GB must be a number, not {stated!r}.") from None
    limit = math.inf
    with suppress(AttributeError, OSError, ValueError):
        limit = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    for file in ("memory.max", "memory.limit_in_bytes"):
        limit = min([limit, *(int(text) for _, text in limits("memory", file) if text.isdigit())])
    with suppress(KeyError, ValueError):  # SLURM may enforce its limit without a cgroup
        limit = min(limit, int(os.environ["SLURM_MEM_PER_NODE"]) * 2**20 or limit)
    return limit


@contextmanager
def uncollected() -> Iterator[None]:
    """Hide what is loaded here from the garbage collector, which saves a third of start-up."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def require_memory(needed: float, work: str, advice: str) -> None:
    if needed > _ALWAYS_FITS and needed > (limit := memory_limit()):
        raise TooLargeError(
            f"{work} needs about {needed / 1e9:.3g} GB of memory, and the limit is "
            f"{limit / 1e9:.3g} GB (CAZN_MEMORY_GB changes it). {advice}"
        )


def require_dense(p: int, copies: float) -> None:
    """Make sure that `copies` dense p × p matrices fit."""
    require_memory(
        8.0 * p * p * copies,
        f"Working on a dense {p:,} × {p:,} matrix",
        "SparseEIVRegressor, and CaZnRLS with standardize=True, need no such matrix when the "
        "errors of different columns are independent. Or screen the columns first.",
    )
