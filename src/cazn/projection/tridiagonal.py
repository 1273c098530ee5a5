"""Householder reduction to tridiagonal form, on one thread.

LAPACK's sytrd reads the matrix to multiply by it, and again to update it. Here one pass does
both. The matrix is held as M + Mᵀ, with M lower triangular by blocks and its diagonal blocks
halved, so that every inner loop runs over whole SIMD vectors.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from scipy.linalg import get_blas_funcs, get_lapack_funcs

from cazn.arrays import Floats
from cazn.compiled import kernel

_WIDTH, _ROWS = 16, 4  # the blocks' size, and the rows that are swept together
_PANEL = 48  # reflectors applied at once


class Tridiagonal:
    """Q T Qᵀ = matrix, in the matrix's own precision. T has `diagonal` and `beside`."""

    def __init__(self, matrix: Floats) -> None:
        p = len(matrix)
        size = -(-p // _WIDTH) * _WIDTH
        # A power of two scales exactly, and keeps squares from overflowing or vanishing.
        scale = 2.0 ** np.frexp(max(matrix.max(), -matrix.min()))[1].item()
        # Rows a power of two apart would compete for the same cache lines.
        work = _aligned_zeros(size + 4, size | _WIDTH, matrix.dtype)
        self._reflectors = work[:size]
        _pack(np.ascontiguousarray(matrix), 1 / scale, self._reflectors)
        diagonal, beside, self._tau = _reduce(
            self._reflectors, p, work[size:], float(np.finfo(matrix.dtype).eps) ** 4
        )
        self.diagonal, self.beside = diagonal * scale, beside[1:] * scale

    def restore(self, vectors: Floats) -> Floats:
        """Q times the columns of `vectors`: eigenvectors of T become the matrix's."""
        multiply, by_triangle = get_blas_funcs(("gemm", "trmm"), (vectors,))
        (invert,) = get_lapack_funcs(("trtri",), (vectors,))
        result, p = np.array(vectors, order="C"), len(vectors)
        for last in reversed(range(p, 1, -_PANEL)):
            first = max(last - _PANEL, 1)
            # Together these reflectors are I − V S Vᵀ; S⁻¹ is the upper triangle of VᵀV.
            panel = np.ascontiguousarray(self._reflectors[first:last, :last]).T
            inverse = multiply(1, panel, panel, trans_a=True)
            np.fill_diagonal(inverse, 1 / self._tau[first:last])
            rows = result[:last].T
            weights = by_triangle(1, invert(inverse)[0], multiply(1, rows, panel), side=1)
            multiply(-1, weights, panel, 1, rows, trans_b=True, overwrite_c=True)
        return result


def _aligned_zeros(rows: int, columns: int, dtype: np.dtype) -> Floats:
    """Rows that start on a cache line, so that no load straddles two."""
    spare = np.zeros(rows * columns + 16, dtype)
    start = -spare.ctypes.data % 64 // spare.itemsize
    return spare[start : start + rows * columns].reshape(rows, columns)


@kernel()
def _pack(matrix: Floats, factor: float, half: Floats) -> None:
    for i in range(len(matrix)):
        start = i - i % _WIDTH
        for j in range(start):
            half[i, j] = factor * matrix[i, j]
        for j in range(start, i + 1):
            half[i, j] = half[j, i] = 0.5 * factor * matrix[i, j]


@kernel(fastmath=True)
def _reduce(
    half: Floats, p: int, vectors: Floats, negligible: float
) -> tuple[Floats, Floats, Floats]:
    """Clear the rows from the last to the first, leaving each one's reflector in its place."""
    diagonal, beside, tau = np.zeros(p, half.dtype), np.zeros(p, half.dtype), np.ones(p, half.dtype)
    # The last step's update, u wᵀ + w uᵀ, is still owed; v is this step's reflector.
    u, w, v, product = vectors[0], vectors[1], vectors[2], vectors[3]
    for k in range(p - 1, -1, -1):
        row, start, uk, wk = half[k], k - k % _WIDTH, u[k], w[k]
        for j in range(start, k + 1):
            row[j] += row[j]
        for j in range(k + 1):
            row[j] -= uk * w[j] + wk * u[j]
        diagonal[k] = row[k]
        if k == 0:
            break
        row[k : start + _WIDTH] = 0
        u[k] = w[k] = v[k] = 0
        tail = 0.0
        for j in range(k - 1):
            tail += np.float64(row[j]) ** 2
        pivot = np.float64(row[k - 1])
        if tail > negligible:
            length = -np.copysign(np.sqrt(tail + pivot * pivot), pivot)
            beside[k], tau[k], shrink = length, 1 - pivot / length, 1 / (pivot - length)
        else:
            beside[k], shrink = pivot, 0.0
        for j in range(k):
            v[j] = row[j] = row[j] * shrink
            product[j] = 0
        v[k - 1] = row[k - 1] = shrink != 0
        _update_and_multiply(half, k, vectors)
        along = 0.0
        for j in range(k):
            along += np.float64(product[j]) * v[j]
        along *= 0.5 * tau[k]
        for j in range(k):
            u[j], w[j] = v[j], tau[k] * (product[j] - along * v[j])
    return diagonal, beside, tau


@kernel()
def _update_and_multiply(half: Floats, k: int, vectors: Floats) -> None:
    """Subtract u wᵀ + w uᵀ from the leading k rows, and multiply them by v.

    u, w and v are zero from k on, so rows past k come to no harm.
    """
    for start in range((k - 1) // _WIDTH * _WIDTH, -1, -_WIDTH):
        # Halve u and w as this diagonal block is halved. The blocks still to come end before it.
        for j in range(start, start + _WIDTH):
            vectors[0, j] *= 0.5
            vectors[1, j] *= 0.5
        for first in range(start, min(start + _WIDTH, k), _ROWS):
            _sweep_rows(half, first, start + _WIDTH, vectors)  # type: ignore[call-arg]


@intrinsic
def _sweep_rows(typing: Any, half: Any, first: Any, stop: Any, vectors: Any) -> Any:
    """For `_ROWS` rows i from `first`, and all j below `stop`, with vectors = (u, w, v, y):

        half[i, j] -= 2 u[i] w[j] + 2 w[i] u[j]
        y[i] += half[i, j] v[j]
        y[j] += half[i, j] v[i]

    Written in LLVM's vectors, since a plain loop is slowed by its checks for overlapping arrays.
    """

    def generate(context: Any, code: Any, signature: Any, arguments: Any) -> None:
        number, index = context.get_value_type(half.dtype), context.get_value_type(types.intp)
        lanes = 512 // half.dtype.bitwidth
        vector, fused = ir.VectorType(number, lanes), ("contract",)

        def cell(argument: int, i: Any, j: Any) -> Any:
            kind = signature.args[argument]
            array = context.make_array(kind)(context, code, arguments[argument])
            return cgutils.get_item_pointer(context, code, kind, array, [i, j])

        def load(pointer: Any) -> Any:
            return code.load(code.bitcast(pointer, vector.as_pointer()), align=4)

        def store(value: Any, pointer: Any) -> None:
            code.store(value, code.bitcast(pointer, vector.as_pointer()), align=4)

        def shuffle(value: Any, order: list[int]) -> Any:
            return code.shuffle_vector(value, value, ir.VectorType(ir.IntType(32), lanes)(order))

        def spread(which: int, i: Any, factor: float) -> Any:
            value = code.fmul(code.load(cell(3, index(which), i)), number(factor))
            return shuffle(code.insert_element(vector(None), value, index(0)), [0] * lanes)

        def add_product(total: Any, left: Any, right: Any) -> Any:
            return code.fadd(total, code.fmul(left, right, flags=fused), flags=fused)

        rows = [code.add(arguments[1], index(offset)) for offset in range(_ROWS)]
        own = [(spread(0, i, -2), spread(1, i, -2), spread(2, i, 1)) for i in rows]
        sums = [cgutils.alloca_once(code, vector, zfill=True) for _ in rows]
        with cgutils.for_range_slice(code, index(0), arguments[2], index(lanes)) as (j, _):
            u, w, v, y = (load(cell(3, index(which), j)) for which in range(4))
            entries = [load(cell(0, i, j)) for i in rows]
            for i, entry, (ui, wi, vi), total in zip(rows, entries, own, sums, strict=True):
                entry = add_product(add_product(entry, ui, w), wi, u)
                store(entry, cell(0, i, j))
                code.store(add_product(code.load(total), entry, v), total)
                y = add_product(y, entry, vi)
            store(y, cell(3, index(3), j))
        for i, total in zip(rows, sums, strict=True):
            folded, target = code.load(total), cell(3, index(3), i)
            for bit in reversed(range(lanes.bit_length() - 1)):
                folded = code.fadd(folded, shuffle(folded, [n ^ 1 << bit for n in range(lanes)]))
            code.store(code.fadd(code.load(target), code.extract_element(folded, index(0))), target)

    return types.void(half, types.intp, types.intp, vectors), generate
