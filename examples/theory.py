"""The plug-ins of config/theory.yaml, which tests the three theorems of the paper's Section 4."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from cazn import Additive
from cazn.optim.fit import Fit
from cazn.solvers import caznrls
from cazn.solvers.contract import BaseSolver, Problem


def design(
    n: int,
    rng: np.random.Generator,
    p: int,
    s: int,
    irrepresentable: float,
    error_sd: float,
    effect: float = 1.0,
) -> dict[str, Any]:
    """s equal effects on independent columns, and one null column that follows their sum.

    `irrepresentable` is ‖Σ(Sᶜ, S) Σ(S, S)⁻¹‖∞, which the lasso's sign consistency needs under 1.
    The smallest eigenvalue of Σ is 1 − irrepresentable / √s.
    """
    X, share = rng.standard_normal((n, p)), irrepresentable / s
    X[:, s] = share * X[:, :s].sum(axis=1) + np.sqrt(1 - s * share**2) * X[:, s]
    truth = np.where(np.arange(p) < s, effect, 0.0)
    y, Z = X @ truth + 0.5 * rng.standard_normal(n), X + error_sd * rng.standard_normal((n, p))
    return {"X": X, "Z": Z, "y": y, "truth": truth, "error": Additive(sd=error_sd)}


@dataclass(frozen=True)
class Staged(BaseSolver):
    """CaZnRLS after some stages, at a multiple of the noise ‖ε̃‖∞. The theorems ask for 8."""

    label: ClassVar[str] = "CaZnRLS"
    knows: ClassVar[str] = "the size of the noise, to set λ"
    multiple: float = 1.0
    stages: int = 4

    def fit(self, problem: Problem) -> Fit:
        solver, moments, truth = (
            caznrls.Solver(max_stages=self.stages),
            problem.moments(),
            problem.truth,
        )
        assert truth is not None
        gram, support = solver.project(moments), np.flatnonzero(truth)
        projected, cross = gram.dense().matrix, moments.cross_moment
        penalty = self.multiple * float(np.abs(cross - projected @ truth).max())
        fit = solver.solve(gram, cross, penalty, None, -np.inf)
        oracle = np.zeros(len(truth))
        oracle[support] = np.linalg.solve(projected[np.ix_(support, support)], cross[support])
        distance = float(np.linalg.norm(fit.coef - oracle))
        extra = {
            "penalty": penalty,
            "scaled_error": float(np.linalg.norm(fit.coef - truth)) / penalty / len(support) ** 0.5,
            "from_oracle": distance / float(np.linalg.norm(truth)),
            "is_oracle": float(distance < 1e-6),
        }
        return replace(fit, extra=extra)


def condition(fit: Fit, truth: np.ndarray, data: Any) -> float:
    """24 s ‖D‖max over the smallest eigenvalue of Σ on the support, which κ cannot exceed.

    Every theorem needs κ > 24 s ‖D‖max, so none applies where this is 1 or more.
    """
    n, support = len(data.y), np.flatnonzero(truth)
    true = data.X.T @ data.X / n
    surrogate = data.Z.T @ data.Z / n - data.error.sd**2 * np.eye(len(truth))
    least = np.linalg.eigvalsh(true[np.ix_(support, support)])[0]
    return float(24 * len(support) * np.abs(surrogate - true).max() / least)
