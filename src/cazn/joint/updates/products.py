"""Products with a design of few columns and many rows, where BLAS spends its time starting up."""

import numpy as np

from cazn.arrays import Floats
from cazn.machine.compiled import kernel

_FEW = 16  # columns; measured on 2,000 rows


def combine(coef: Floats, design: Floats) -> Floats:
    """coef @ design"""
    total = np.zeros(design.shape[1])
    _combine(np.ascontiguousarray(coef), np.ascontiguousarray(design), total)
    return total


def weighted_gram(design: Floats, weight: Floats) -> Floats:
    """design @ diag(weight) @ design.T"""
    if len(design) > _FEW:
        return (design * weight) @ design.T
    gram = np.empty((len(design), len(design)))
    _weighted_gram(np.ascontiguousarray(design), weight, gram)
    return gram


@kernel(fastmath={"contract"})
def _combine(coef: Floats, design: Floats, total: Floats) -> None:
    for j in range(len(coef)):
        if coef[j]:
            for i in range(len(total)):
                total[i] += coef[j] * design[j, i]


@kernel(fastmath={"reassoc", "contract"})
def _weighted_gram(design: Floats, weight: Floats, gram: Floats) -> None:
    for a in range(len(design)):
        for b in range(a + 1):
            total = 0.0
            for i in range(len(weight)):
                total += design[a, i] * design[b, i] * weight[i]
            gram[a, b] = gram[b, a] = total
