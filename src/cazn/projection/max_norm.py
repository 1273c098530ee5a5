"""The nearest matrix with eigenvalues at least ε̂ in the max norm, by a well-scaled ADMM.

This is the splitting of Appendix D in its one-variable form, T = B + Γ / μ. It is fast because
μ and the start come from the Frobenius correction, which is nearly a dual solution; because it
runs in single precision where that is enough; and because it stops on a proven gap.
"""

import numpy as np

from cazn.arrays import Floats
from cazn.memory import require_dense
from cazn.projection.gram import FLOOR, DenseGram
from cazn.projection.l1_ball import l1_threshold
from cazn.projection.spectrum import is_positive_definite, positive_factor, shifted

_RELAXATION = 1.8
_PENALTY = 8.0  # μ times the L1 norm of the Frobenius correction
_BALANCE_EVERY = 10
_SINGLE_FROM_SIZE, _SINGLE_FROM_TOL = 64, 1e-4
_TIGHTEST, _LOOSEST = 1e-5, 0.33


def max_norm(
    matrix: Floats, floor: float = FLOOR, *, tol: float | None = None, max_iter: int = 20_000
) -> DenseGram:
    """Return W ⪰ floor · I with ‖W − matrix‖max at most (1 + tol) times the least possible.

    By default the tolerance is set to end below Algorithm 4; see `_matching_tolerance`.
    """
    require_dense(len(matrix), copies=9)
    target = shifted(matrix, -floor)
    if is_positive_definite(target):
        return DenseGram(matrix)
    norm = float(np.linalg.norm(matrix))
    reach = 1e-4 * min(1 + norm, norm / (float(np.abs(np.diag(matrix)).mean()) or 1.0))
    size = float(np.abs(target).max()) or 1.0
    target /= size
    outcome = None
    if len(matrix) >= _SINGLE_FROM_SIZE:
        outcome = _iterate(target.astype(np.float32), tol, reach, min(max_iter, 1000))
    if outcome is None or not outcome[1]:
        outcome = _iterate(target, tol, reach, max_iter)
    assert outcome is not None
    factor, converged, iterations = outcome
    # A product F Fᵀ formed in double precision holds the floor, whatever precision F came from.
    factor = factor.astype(float) * np.sqrt(size)
    return DenseGram(shifted(factor @ factor.T, floor), converged, iterations)


def _iterate(
    target: Floats, tol: float | None, reach: float, max_iter: int
) -> tuple[Floats, bool, int] | None:
    """The best factor, whether it met `tol`, and the steps; None if it needs double precision."""
    best = positive_factor(target)
    correction = best @ best.T - target
    upper, lower = _largest(correction), _dual_bound(correction, target)
    rounding = 10 * float(np.finfo(target.dtype).eps * np.linalg.norm(target))
    if target.dtype == np.float32 and rounding > 0.5 * lower:
        return None
    if upper <= rounding:
        return best, True, 1
    slack = rounding if target.dtype == np.float64 else 0.0
    radius = float(np.abs(correction).sum()) / _PENALTY
    level = 1.5 * lower
    state = correction / _PENALTY + np.clip(3 * correction, -level, level)
    balance_at = 3 * _BALANCE_EVERY // 2
    for iteration in range(2, max_iter + 1):
        level = l1_threshold(state, radius, level)
        bounded = np.clip(state, -level, level)
        reflected = target + bounded
        reflected += bounded
        reflected -= state
        factor = positive_factor(reflected)
        current = factor @ factor.T
        dual = np.subtract(current, reflected, out=reflected)
        lower = max(lower, _dual_bound(dual, target))
        gap = _matching_tolerance(dual, reach) if tol is None else tol
        if gap < _SINGLE_FROM_TOL and target.dtype == np.float32:
            return None
        objective, factor = _trim_diagonal(current, factor, target, 1.1 * level)
        current -= target
        if objective < upper:
            upper, best = objective, factor
        if upper <= (1 + gap) * lower + slack:
            return best, True, iteration
        current -= bounded
        if iteration == balance_at:
            # Ever rarer changes of μ leave ADMM's convergence intact.
            balance_at += max(_BALANCE_EVERY, iteration // 4)
            change = _rebalance(objective, level, lower)
            state = bounded + (state - bounded) * change
            radius *= change
        current *= _RELAXATION
        state += current
    return best, False, max_iter


def _matching_tolerance(dual: Floats, reach: float) -> float:
    """A relative gap below the one that Algorithm 4 leaves under the rule of Section 5.

    That rule accepts a dual residual of `reach`, whatever the size of the multiplier Γ. Its gap
    grows with reach / ‖Γ‖_F: about 1% at p = 60, 13% at 250, and 35% to 50% at 1,000.
    """
    looseness = reach * float(np.abs(dual).sum()) / (float(np.linalg.norm(dual)) or 1.0)
    return min(_LOOSEST, max(_TIGHTEST, 0.12 * looseness * min(1.0, 2 * looseness)))


def _largest(matrix: Floats) -> float:
    return float(max(matrix.max(), -matrix.min()))


def _dual_bound(semidefinite: Floats, target: Floats) -> float:
    """Any Y ⪰ 0 bounds the optimum from below by −⟨Y, target⟩ / ‖Y‖₁."""
    norm = float(np.abs(semidefinite).sum())
    return max(0.0, -float((semidefinite * target).sum()) / norm) if norm > 0 else 0.0


def _trim_diagonal(
    current: Floats, factor: Floats, target: Floats, level: float
) -> tuple[float, Floats]:
    """The better of W and D W D, where D pulls in the diagonal, which settles last."""
    plain = _largest(current - target)
    diagonal = np.diag(current)
    allowed = np.maximum(np.diag(target) + level, 0)
    shrink = np.sqrt(np.divide(allowed, diagonal, np.ones_like(allowed), where=diagonal > allowed))
    trimmed = current * shrink
    trimmed *= shrink[:, None]
    trimmed -= target
    objective = _largest(trimmed)
    return (objective, factor * shrink[:, None]) if objective < plain else (plain, factor)


def _rebalance(objective: float, level: float, lower: float) -> float:
    """The factor for 1 / μ. A larger μ closes the gap above ‖B‖max, a smaller one that below."""
    above, below = max(objective - level, 1e-300), max(level - lower, 0.0)
    return float(np.clip(np.sqrt(below / above), 0.5, 2.0))
