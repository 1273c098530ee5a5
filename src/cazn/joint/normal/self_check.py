"""Measures of the normal engine's own error on one table, which `doubts.py` judges."""

import numpy as np

from cazn.arrays import Floats, Indices, Mask
from cazn.joint.normal.families.family import Derivatives
from cazn.joint.normal.iteration import IterativeFit
from cazn.joint.normal.likelihood import Likelihood
from cazn.joint.normal.marginals import information_on, marginals
from cazn.joint.posterior import Expansion
from cazn.machine.pieces import summed


def self_check(
    likelihood: Likelihood,
    found: IterativeFit,
    derivatives: Derivatives,
    variance: Floats,
    held: Indices,
    selected: Mask,
    factor: Floats,
    added: Floats,
) -> Expansion:
    """Of the `selected` among the columns that are `held` in. The last two are as in `marginals`,
    and `variance` is that of each row's linear predictor given its readings."""
    chosen, inflation = held[selected], found.rows.inflation
    whole, plain = (
        marginals(found, chosen, np.ones(len(chosen)), factor, one).sd ** 2 + 1e-300
        for one in (added, 0 * added)
    )
    spread = shift = 0.0
    if not likelihood.outcome.model.normal:
        least = 2 / likelihood.weight.sum()  # as for an intercept and one term
        spread = max([least, *_linear_spread(likelihood, found, held)[selected]])
        shift = max([0.0, *_omitted_shift(likelihood, found, derivatives, held)[selected]])
    return Expansion(
        spread=float(spread),
        widening=float(np.max(likelihood.dispersion + (factor - 1) * inflation, initial=1.0))
        ** 0.5,
        from_covariance=float(
            np.max(1 - plain / whole * likelihood.dispersion / inflation, initial=0.0)
        ),
        unexplained=float(np.mean(variance * likelihood.weight)),
        shift=float(shift),
    )


def _linear_spread(likelihood: Likelihood, found: IterativeFit, columns: Indices) -> Floats:
    """The posterior variance of the rows' linear predictors, weighted by their say in each
    coefficient. A likelihood that is not normal is quadratic only over a small one."""
    inverse, means = np.linalg.inv(information_on(found, columns)), found.rows.means

    def task(own: slice) -> tuple[Floats, Floats]:
        rows = means.piece(own, columns)
        leverage = rows @ inverse
        variance = np.einsum("ij,ij->i", leverage, rows) / likelihood.weight[own]
        return variance @ leverage**2, np.sum(leverage**2, axis=0)

    weighted, total = summed(task, means.pieces)
    return weighted / np.maximum(total, 1e-300)


def _omitted_shift(
    likelihood: Likelihood, found: IterativeFit, derivatives: Derivatives, columns: Indices
) -> Floats:
    """In SDs: a Newton step on what the rows say of the variance that they all share.

    The expansion leaves that to a count's overdispersion, which takes it up only if the counts are
    negative binomial.
    """
    if derivatives.spread_score is None or not likelihood.outcome.has_dispersion:
        return np.zeros(len(columns))
    inverse = np.linalg.inv(information_on(found, columns))
    shared = (likelihood.mean_covariance * likelihood.unit)[columns]
    return np.abs(inverse @ shared * derivatives.spread_score.sum()) / np.sqrt(np.diag(inverse))
