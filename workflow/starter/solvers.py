"""A solver takes a problem and its options, and returns a Fit."""

import numpy as np

from cazn.optim.fit import Fit
from cazn.solvers.contract import Problem


def screened(problem: Problem, share: float = 0.3) -> Fit:
    """Corrected least squares on the columns that covary most with y, with sandwich intervals."""
    moments = problem.moments()
    strength = np.abs(moments.cross_moment)
    kept = np.flatnonzero(strength >= share * strength.max())
    inverse = np.linalg.inv(moments.gram[np.ix_(kept, kept)])
    coef = np.zeros(len(strength))
    coef[kept] = inverse @ moments.cross_moment[kept]

    Z = np.nan_to_num(problem.Z[:, kept])
    scores = Z * (problem.y - Z @ coef[kept])[:, None]
    margin = 1.96 * (scores @ inverse).std(axis=0) / np.sqrt(len(Z))
    return Fit(coef, intervals=np.column_stack([coef[kept] - margin, coef[kept] + margin]))
