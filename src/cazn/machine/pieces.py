"""Work through a table a few rows at a time, so that it stays in cache and is not copied."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from cazn.arrays import Indices
from cazn.machine.parallel import as_done

_CELLS = 2**17  # a megabyte: long enough a task for threads not to queue for Python's lock
_FEWEST_ROWS = 128
_ENOUGH = 16  # pieces to share out, past which they grow to twice that and threads queue less

# glibc returns freed memory to the system until it has seen a large block freed (see mallopt's
# M_MMAP_THRESHOLD). Each piece's arrays would then be paged in anew, which triples the time.
np.empty(30 * 2**20, np.uint8)


def pieces(n: int, p: int) -> list[slice]:
    """The same for any number of threads, so that sums do not depend on it.

    A piece may give a p × p sum, so it has at least p / 4 rows.
    """
    count = -(-n * p // _CELLS)
    count = min(count, max(count // 2, _ENOUGH), n // max(_FEWEST_ROWS, p // 4))
    count -= count % 2
    ends = np.linspace(0, n, max(count, 1) + 1).astype(int).tolist()
    return list(map(slice, ends, ends[1:]))


def summed(task: Callable[[Any], Any], items: Iterable[Any]) -> Any:
    """The sum of the tasks' arrays, or the sums of their tuples of arrays."""
    results = as_done(task, items)
    total = next(results)
    for result in results:
        total = tuple(map(np.add, total, result)) if isinstance(total, tuple) else total + result
    return total


def as_index(columns: Indices) -> Indices | slice:
    """A slice if the columns are consecutive, since that takes no copy."""
    if len(columns) and (np.diff(columns) == 1).all():
        return slice(int(columns[0]), int(columns[-1]) + 1)
    return columns
