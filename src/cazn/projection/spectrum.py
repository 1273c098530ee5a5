"""One side of a symmetric matrix's spectrum, without paying for the other."""

from typing import Literal

import numpy as np
from scipy.linalg import get_lapack_funcs

from cazn.arrays import Floats
from cazn.projection.bisection import positive_eigenpairs
from cazn.projection.tridiagonal import Tridiagonal

_LAPACK_BLOCK = 64
_BISECTION_FROM_SIZE = 400
_LAPACK_FROM_SIZE = 2048  # beyond any cache, where LAPACK gains most from several threads


def shifted(matrix: Floats, amount: float) -> Floats:
    """A copy of the matrix plus amount · I."""
    result = matrix.copy()
    result[np.diag_indices_from(result)] += amount
    return result


def is_positive_definite(matrix: Floats) -> bool:
    (cholesky,) = get_lapack_funcs(("potrf",), (matrix,))
    return bool(cholesky(matrix.T, lower=True, clean=False)[1] == 0)


def eigenpairs(
    matrix: Floats, side: Literal["positive", "smaller"] = "positive"
) -> tuple[Floats, Floats]:
    """The positive eigenvalues, or whichever sign has fewer, with their vectors as columns.

    These are the three steps of LAPACK's syevd, in the matrix's own precision. The last, which
    undoes the reduction to tridiagonal form, is applied to the wanted vectors alone.
    """
    p = len(matrix)
    if p == 1:
        keep = matrix[0] > 0 if side == "positive" else matrix[0] != 0
        return matrix[0, keep], np.ones_like(matrix)[:, keep]
    reduced = Tridiagonal(matrix) if p < _LAPACK_FROM_SIZE else _LapackTridiagonal(matrix)
    pairs = None
    if matrix.dtype == np.float32 and side == "positive" and p >= _BISECTION_FROM_SIZE:
        pairs = positive_eigenpairs(reduced.diagonal, reduced.beside)
    values, vectors = pairs or _divide_and_conquer(reduced.diagonal, reduced.beside, side)
    return values, reduced.restore(vectors) if values.size else vectors


def _divide_and_conquer(diagonal: Floats, beside: Floats, side: str) -> tuple[Floats, Floats]:
    (solve,) = get_lapack_funcs(("stevd",), (diagonal,))
    values, vectors, failed = solve(diagonal, beside)
    if failed:
        raise np.linalg.LinAlgError("The eigendecomposition did not converge.")
    first, p = int(np.searchsorted(values, 0, side="right")), len(values)
    wanted = slice(0, first) if side == "smaller" and 0 < first < p / 2 else slice(first, p)
    return values[wanted], vectors[:, wanted]


class _LapackTridiagonal:
    def __init__(self, matrix: Floats) -> None:
        reduce, self._undo = get_lapack_funcs(("sytrd", "ormqr"), (matrix,))
        self._work = _LAPACK_BLOCK * (len(matrix) + _LAPACK_BLOCK + 1)
        self._reflectors, self.diagonal, self.beside, self._tau, _ = reduce(
            matrix.T, lower=True, lwork=self._work
        )

    def restore(self, vectors: Floats) -> Floats:
        reflectors = self._reflectors[1:, :-1]
        vectors[1:] = self._undo("L", "N", reflectors, self._tau, vectors[1:], self._work)[0]
        return vectors


def positive_factor(matrix: Floats) -> Floats:
    """F such that F Fᵀ is the projection of the matrix onto the semidefinite cone."""
    values, vectors = eigenpairs(matrix)
    return vectors * np.sqrt(values)


def positive_part(matrix: Floats) -> Floats:
    """The projection onto the semidefinite cone, rebuilt from the smaller side."""
    values, vectors = eigenpairs(matrix, "smaller")
    factor = vectors * np.sqrt(np.abs(values))
    rebuilt = factor @ factor.T
    if values.size and values[0] <= 0:
        rebuilt += matrix
    return rebuilt
