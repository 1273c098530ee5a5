"""Normal conditioning of each row on what it shows.

The readings with only their base error are N(0, Ω⁻¹). A cell with extra error is doubtful, and
a row's doubtful cells d have covariance W = (Ω_dd + diag(1 / extra_d))⁻¹ given all its readings.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from cazn.arrays import Floats
from cazn.machine.compiled import kernel
from cazn.machine.parallel import in_parallel

_NO_CELLS = np.empty((0, 0))
_ROWS_PER_TASK = 8192


def cells_together(n: int) -> int:
    """How many of a row's doubtful cells keep their covariances. It grows, for consistency."""
    return max(48, n // 50)


def condition(
    precision: Floats,
    extra: Floats,
    values: Floats | Callable[[slice], Floats],
    filled: Floats,
    together: int,
    *,
    covariance: bool = False,
    cell_variance: Floats = _NO_CELLS,
) -> Floats:
    """Move `filled`, in place, to the rows' conditional means; return Σᵢ Wᵢ if asked for it.

    A row with more than `together` doubtful cells gets one block Gauss–Seidel sweep.
    `values` may give some rows' values on request, which spares a copy of the table.
    """
    size = len(precision) * (covariance or cell_variance.size > 0)

    def task(rows: slice) -> Floats:
        total = np.zeros((size, size))
        own = values(rows) if callable(values) else values[rows]
        _sweep(
            precision, extra[rows], own, np.zeros(len(precision)), filled[rows],
            together, total, cell_variance[rows],
        )  # fmt: skip
        return total

    lower: Any = sum(in_parallel(task, row_tasks(*extra.shape)))
    return lower + np.tril(lower, -1).T


def covariance_times(precision: Floats, extra: Floats, vector: Floats, together: int) -> Floats:
    """Wᵢ @ vector for each row."""
    result = np.zeros(extra.shape)
    _sweep(precision, extra, _NO_CELLS, vector, result, together, _NO_CELLS, _NO_CELLS)
    return result


def row_tasks(n: int, p: int) -> list[slice]:
    """The same split for any number of threads, so that sums do not depend on it."""
    step = max(_ROWS_PER_TASK, n // 16) if n * p < 100_000 or n > 2 * _ROWS_PER_TASK else n // 2 + 1
    return [slice(start, start + step) for start in range(0, n, step)]


@kernel(fastmath={"reassoc", "contract", "arcp", "nsz"})
def _sweep(
    precision: Floats,
    extra: Floats,
    values: Floats,
    pull: Floats,
    filled: Floats,
    together: int,
    total: Floats,
    cell_variance: Floats,
) -> None:
    n, p = extra.shape
    most = min(together, p)
    doubtful, last, last_extra = np.empty(p, np.intp), np.empty(most, np.intp), np.empty(most)
    padded = (most + 3, most + 3)  # rows are taken four at a time
    lower, inverse, work = np.zeros(padded), np.empty(padded), np.empty(padded)
    step, last_size = np.empty(most), 0
    for i in range(n):
        count, row = 0, filled[i]
        for j in range(p):
            doubtful[count] = j
            count += extra[i, j] > 0
        blocks = -(-count // most)
        for block in range(blocks):
            cells = doubtful[block * count // blocks : (block + 1) * count // blocks]
            size = len(cells)
            same = size == last_size
            for a in range(size):
                same = same and last[a] == cells[a] and last_extra[a] == extra[i, cells[a]]
                last[a], last_extra[a] = cells[a], extra[i, cells[a]]
            if not same:
                last_size = size
                _factorise(precision, cells, last_extra, lower)
                if total.size:
                    _invert(lower, size, work, inverse)
            for a in range(size):
                j, line, part = cells[a], precision[cells[a]], lower[a]
                slope = pull[j] - row[j] / last_extra[a]
                if values.size:
                    slope += values[i, j] / last_extra[a]
                if values.size or block:
                    for b in range(p):
                        slope -= line[b] * row[b]
                for b in range(a):
                    slope -= part[b] * step[b]
                step[a] = slope * part[a]
            for a in range(size - 1, -1, -1):
                part = lower[a]
                move = step[a] * part[a]
                row[cells[a]] += move
                for b in range(a):
                    step[b] -= part[b] * move
            if total.size:
                for a in range(size):
                    line, part = total[cells[a]], inverse[a]
                    for b in range(a + 1):
                        line[cells[b]] += part[b]
                    if cell_variance.size:
                        cell_variance[i, cells[a]] = part[a]


@kernel(fastmath={"reassoc", "contract", "arcp", "nsz"}, error_model="numpy")
def _factorise(precision: Floats, cells: Any, extra: Floats, lower: Floats) -> None:
    """Cholesky's factor, with reciprocals on its diagonal."""
    size = len(cells)
    for a in range(size):
        line, row = precision[cells[a]], lower[a]
        for b in range(a + 1):
            row[b] = line[cells[b]]
    for a in range(size, size + 3):
        for b in range(size):
            lower[a, b] = 0.0
    for first in range(0, size, 4):
        for b in range(first):
            sums, pivot = _four_products(lower, first, lower, b, 0, b), lower[b, b]
            for k in range(4):
                lower[first + k, b] = (lower[first + k, b] - sums[k]) * pivot
        for b in range(first, min(first + 4, size)):
            sums = _four_products(lower, first, lower, b, 0, b)
            left = lower[b, b] - sums[b - first] + 1 / extra[b]
            pivot = 1 / np.sqrt(max(left, 1e-14 * lower[b, b]))
            for k in range(b - first + 1, 4):
                lower[first + k, b] = (lower[first + k, b] - sums[k]) * pivot
            lower[b, b] = pivot


@kernel(fastmath={"reassoc", "contract", "arcp", "nsz"}, error_model="numpy")
def _invert(lower: Floats, size: int, work: Floats, inverse: Floats) -> None:
    """The lower half of (L Lᵀ)⁻¹, by way of L⁻ᵀ in `work`."""
    for first in range(0, size, 4):
        for b in range(first, size):
            sums, pivot = _four_products(work, first, lower, b, first, b), lower[b, b]
            for k in range(4):
                work[first + k, b] = ((b == first + k) - sums[k]) * pivot
        for b in range(min(first + 4, size)):
            sums = _four_products(work, first, work, b, first, size)
            for k in range(4):
                inverse[first + k, b] = sums[k]


@kernel(fastmath={"reassoc", "contract", "arcp", "nsz"})
def _four_products(
    rows: Floats, at: int, others: Floats, other: int, start: int, stop: int
) -> tuple:
    """These products are short, and one at a time each would wait for the last."""
    first = second = third = fourth = 0.0
    for c in range(np.uintp(start), np.uintp(stop)):  # unsigned, so that it is vectorised
        first += rows[at, c] * others[other, c]
        second += rows[at + 1, c] * others[other, c]
        third += rows[at + 2, c] * others[other, c]
        fourth += rows[at + 3, c] * others[other, c]
    return first, second, third, fourth
