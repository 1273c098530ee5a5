"""A lasso on an indefinite matrix inside an L1 ball, by projected gradient on sparse iterates."""

import numpy as np
from scipy.linalg.lapack import dposv

from cazn.arrays import Floats
from cazn.machine.compiled import kernel
from cazn.optim.fit import TOL, Fit, judged

# The problem has many local minima. Short steps, like Loh and Wainwright's 0.05 on unit-variance
# columns, follow the gradient flow to the one that their code finds.
_LONGEST_STEP = 0.05
_STEADY_STEPS = 12
_PATIENCE = 5000  # steps; the authors' code stops there


def projected_gradient(
    matrix: Floats,
    cross_moment: Floats,
    penalty: float,
    radius: float,
    start: Floats | None = None,
    *,
    tol: float = TOL,
    max_iter: int = 100_000,
    lowest: float = -np.inf,
) -> Fit:
    """Find a local minimum of βᵀΣβ / 2 − ξᵀβ + λ‖β‖₁ subject to ‖β‖₁ ≤ radius.

    A step is halved until it descends, so the iteration converges on any design. Once the
    signs hold steady, a linear solve replaces the slow tail.
    """
    coef = np.zeros(len(cross_moment)) if start is None else start.copy()
    limit = tol * float(np.abs(cross_moment).max(initial=0.0))
    longest = _LONGEST_STEP / (float(np.abs(np.diag(matrix)).mean()) or 1.0)
    steps = 0
    while True:
        used, residual, objective = _follow(
            matrix, cross_moment, penalty, radius, coef, longest, limit, max_iter - steps, lowest
        )
        steps += used
        runaway = objective < lowest or not np.isfinite(objective)
        if runaway or residual <= limit or steps >= max_iter:
            return judged(coef, steps, residual, limit, runaway)
        _solve_on_face(matrix, cross_moment, penalty, radius, coef, steps > _PATIENCE)


def _solve_on_face(
    matrix: Floats, cross: Floats, penalty: float, radius: float, coef: Floats, impatient: bool
) -> None:
    """Move towards the minimum with the current signs, if the loss is convex there.

    If it is not, gradient steps leave the saddle by themselves, unless it is almost flat. Then,
    once `impatient`, follow the negative curvature to the edge of the face.
    """
    index = np.flatnonzero(coef)
    if not index.size:
        return
    block, now = matrix[np.ix_(index, index)], coef[index]
    signs = np.sign(now)
    descent, room = cross[index] - penalty * signs - block @ now, radius - signs @ now
    pressed = room <= 1e-12 * radius < np.inf and descent @ signs > 0
    if pressed:
        # On the ball's surface only directions along it count.
        along = np.eye(len(now)) - np.outer(signs, signs) / len(now)
        block = along @ block @ along + np.abs(np.diag(block)).max() * (np.eye(len(now)) - along)
        descent = along @ descent
    _, move, failed = dposv(block, descent)
    if failed:
        if not impatient:
            return
        flattest = np.linalg.eigh(block)[1][:, 0]
        move = flattest * np.copysign(np.linalg.norm(now), flattest @ descent)
    reach = np.full(len(now), np.inf)
    np.divide(-now, move, out=reach, where=move * signs < 0)
    step = min(1.0, reach.min())
    if not pressed and signs @ move > 0:
        step = min(step, max(room, 0.0) / (signs @ move))
    coef[index] = np.where(reach <= step, 0.0, now + step * move)


@kernel()
def _follow(
    matrix: Floats,
    cross: Floats,
    penalty: float,
    radius: float,
    coef: Floats,
    longest: float,
    limit: float,
    budget: int,
    lowest: float,
) -> tuple[int, float, float]:
    """Step until converged or the signs hold steady; return steps, residual and objective."""
    p = len(coef)
    gradient, trial, trial_gradient, sizes = np.empty(p), np.empty(p), np.empty(p), np.empty(p)
    _gradient(matrix, cross, coef, gradient)
    step, steady, residual, objective = longest, 0, np.inf, 0.0
    for iteration in range(1, budget + 1):
        for j in range(p):
            trial[j] = coef[j] - step * gradient[j]
        level = _threshold(trial, radius, step * penalty, sizes)
        for j in range(p):
            trial[j] -= min(max(trial[j], -level), level)
        _gradient(matrix, cross, trial, trial_gradient)
        curvature, length, largest, value, changed = 0.0, 0.0, 0.0, 0.0, False
        for j in range(p):
            if trial[j] != 0.0 or coef[j] != 0.0:
                move = trial[j] - coef[j]
                curvature += move * (trial_gradient[j] - gradient[j])
                length += move * move
                largest = max(largest, abs(move))
                value += trial[j] * (trial_gradient[j] - cross[j]) / 2 + penalty * abs(trial[j])
                changed |= trial[j] * coef[j] <= 0.0
        if step * curvature > 1.5 * length and largest > limit * step:
            step /= 2
            continue
        for j in range(p):
            coef[j], gradient[j] = trial[j], trial_gradient[j]
        residual, objective = largest / step, value
        steady = 0 if changed else steady + 1
        if residual <= limit or steady >= _STEADY_STEPS or not objective >= lowest:
            return iteration, residual, objective
        step = min(longest, 1.2 * step)
    return budget, residual, objective


@kernel()
def _gradient(matrix: Floats, cross: Floats, coef: Floats, out: Floats) -> None:
    p = len(coef)
    for i in range(p):
        out[i] = -cross[i]
    for j in range(p):
        if coef[j] != 0.0:
            row, value = matrix[j], coef[j]
            for i in range(p):
                out[i] += value * row[i]


@kernel()
def _threshold(values: Floats, radius: float, least: float, sizes: Floats) -> float:
    """The smallest level ≥ `least` whose soft threshold lies in the ball (Michelot's method)."""
    count, total = 0, 0.0
    for value in values:
        sizes[count] = abs(value)
        above = abs(value) > least
        count += above
        total += abs(value) * above
    if total - count * least <= radius:
        return least
    while True:
        level, kept, total = (total - radius) / count, 0, 0.0
        for i in range(count):
            size = sizes[i]
            sizes[kept] = size
            kept += size > level
            total += size * (size > level)
        if kept in (count, 0):
            return level
        count = kept
