"""The nearest matrix with eigenvalues at least ε̂ in the Frobenius norm (equation 2.2)."""

import numpy as np

from cazn.arrays import Floats
from cazn.measurement.columns import chunks
from cazn.measurement.moments import Moments
from cazn.projection.gram import FLOOR, DenseGram, Gram, LowRankGram
from cazn.projection.spectrum import eigenpairs, is_positive_definite, positive_part, shifted


def frobenius(matrix: Floats, floor: float = FLOOR) -> DenseGram:
    lowered = shifted(matrix, -floor)
    if is_positive_definite(lowered):
        return DenseGram(matrix)
    result = positive_part(lowered)
    result[np.diag_indices_from(result)] += floor
    return DenseGram(result)


def project_frobenius(moments: Moments, floor: float = FLOOR) -> Gram:
    """Project Σ̂, through the n × n Gram matrix where its form allows.

    With Σ̂ − ε̂I = RᵀR − E for a diagonal E, the result is ε̂I + E^½ [E^-½ RᵀR E^-½ − I]₊ E^½.
    That is the Frobenius projection if E is a multiple of I. Otherwise it is the projection in
    units where the errors have equal variance, which only standardised wide tables and
    held-out folds ask for.
    """
    rows, excess = moments.rows, moments.excess
    if rows is None or not (moments.wide or np.ptp(excess) <= 1e-13 * excess.max()):
        return frobenius(moments.gram, floor)
    n, p = rows.shape
    whitener = 1 / np.sqrt(excess + floor)
    kernel = -np.eye(n)
    for part in chunks(p, n, fewest=2048):
        white = rows[:, part] * whitener[part]
        kernel += white @ white.T
    values, vectors = eigenpairs(kernel)
    return LowRankGram(rows, (vectors * np.sqrt(values / (1 + values))).T, floor)
