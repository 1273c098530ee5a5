"""Refuse work that cannot fit in memory before allocating for it."""

import math
import os
from contextlib import suppress
from pathlib import Path

from cazn.errors import InputError

_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_ALWAYS_FITS = 2**20


def memory_limit() -> float:
    """Bytes that a fit may use: CAZN_MEMORY_GB, or the machine's or its container's memory."""
    if stated := os.environ.get("CAZN_MEMORY_GB"):
        try:
            return float(stated) * 1e9
        except ValueError:
            raise InputError(f"CAZN_MEMORY_GB must be a number, not {stated!r}.") from None
    limit = math.inf
    with suppress(AttributeError, OSError, ValueError):
        limit = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    for path in _CGROUP_LIMITS:
        with suppress(OSError, ValueError):
            limit = min(limit, int(Path(path).read_text()))
    return limit


def require_memory(needed: float, work: str, advice: str) -> None:
    if needed > _ALWAYS_FITS and needed > (limit := memory_limit()):
        raise InputError(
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
