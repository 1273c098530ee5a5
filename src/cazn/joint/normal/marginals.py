"""Each coefficient's posterior, as a Rao-Blackwellised mixture over the sampled supports."""

import numpy as np

from cazn.arrays import Floats, Indices
from cazn.joint.coefficients import CoefficientMixture
from cazn.joint.normal.calibration import Uncertainty
from cazn.joint.normal.iteration import IterativeFit
from cazn.joint.normal.likelihood import Likelihood, scatter, scatter_sums
from cazn.machine.pieces import summed
from cazn.measurement.noise import Noise
from cazn.measurement.occasions import estimation_spread

_CLEAR = 2.0  # standard errors
_RECORDS_A_BATCH = 8  # 64 in all, which place a term's bounds well enough for a list of the rest


def marginals(
    found: IterativeFit,
    columns: Indices,
    unit: Floats,
    factor: Floats,
    added: Floats,
    every: int = 1,
) -> CoefficientMixture:
    """In units of `unit`. A large effect's variance is times `factor`, plus `added`.

    There are two components for `every` so many of the sampler's records.
    """
    inside, score, information, rss = (
        np.vstack([getattr(batch, name)[::every, columns] for batch in found.batches]).astype(float)
        for name in ("chance", "score", "information", "rss")
    )
    h = np.concatenate([batch.variance[::every] for batch in found.batches])[:, None]
    slab, dof = found.problem.prior.variances[columns], found.problem.spectral.dof
    growth, unresolved = 1 + slab * information, np.maximum(1 - h * information, 0.0)
    left = np.maximum(rss - slab * score**2 / growth, 1e-6 * rss)
    with_large = (slab + h) * unresolved / growth * left / dof * factor + added
    return CoefficientMixture(
        np.vstack([inside, 1 - inside]) / len(inside),
        np.vstack([(slab + h) * score / growth, h * score]) * unit,
        np.sqrt(np.vstack([with_large, h * unresolved * rss / dof])) * unit,
        dof,
    )


def condensed_marginals(found: IterativeFit, columns: Indices, unit: Floats) -> CoefficientMixture:
    """Small enough to keep for every term: a large effect, a small one or none, by moments."""
    every = len(found.batches[0].variance) // _RECORDS_A_BATCH + 1
    whole = marginals(found, columns, unit, np.ones(1), np.zeros(1), every)
    large = np.arange(len(whole.weight))[:, None] < len(whole.weight) // 2
    weights = whole.weight * np.array(
        [large & (whole.scale >= 0), ~large & (whole.scale > 0), ~large & (whole.scale == 0)]
    )
    total = weights.sum(axis=1)
    weights /= np.maximum(total, 1e-300)[:, None]
    centre = np.einsum("cij,ij->cj", weights, whole.centre)
    second = np.einsum("cij,ij->cj", weights, whole.centre**2 + whole.scale**2)
    return CoefficientMixture(
        total, centre, np.sqrt(np.maximum(second - centre**2, 0.0)), whole.dof
    )


def correlation(found: IterativeFit, columns: Indices, held: Indices) -> Floats:
    """Between these coefficients, over the supports and within one. `held` has all that are in."""
    means = np.vstack([batch.coef[:, columns] for batch in found.batches]).astype(float)
    present, means = (means != 0) * 1.0, means - means.mean(axis=0)
    own = np.searchsorted(held, columns)
    within = np.linalg.inv(information_on(found, held))[np.ix_(own, own)] * found.rows.inflation
    within *= (
        float(np.mean([batch.rss.min(axis=1) for batch in found.batches]))
        / found.problem.spectral.dof
    )
    covariance = (means.T @ means + within * (present.T @ present + np.eye(len(own)))) / len(means)
    sd = np.sqrt(np.diag(covariance))
    return covariance / np.outer(sd, sd)


def sandwich_ratio(likelihood: Likelihood, found: IterativeFit, columns: Indices) -> Floats:
    """How far the scatter of the rows' scores is from the information that the model claims.

    More scatter means heavy tails or uneven variance, for which this is the sandwich estimate.
    Less means that missingness follows y, and then the scatter is the true information.
    """
    rows = found.rows
    parts = [(rows.means, rows.plain)]
    if rows.variances is not None:
        parts.append((rows.variances, rows.variances.residual))
    inverse = np.linalg.inv(information_on(found, columns))
    inverse /= np.sqrt(np.diag(inverse))  # which changes no ratio, and keeps fourth powers finite
    scale = max(float(np.mean(rows.means.residual**2)), 1e-300) if rows.dof else 1.0

    def task(own: slice) -> Floats:
        influence, claimed = np.zeros((2, own.stop - own.start, len(columns)))
        for part, residual in parts:
            leverage = part.piece(own, columns) @ inverse
            influence += leverage * residual[own, None]
            claimed += leverage**2
        return scatter_sums(influence**2 / scale, claimed)

    ratio = scatter(sums := summed(task, rows.means.pieces))
    # By Breiman's garrote, so that chance alone seldom widens an interval.
    by_chance = _CLEAR**2 * 2 * sums[3] / np.maximum(sums[1], 1e-150) ** 2
    ratio **= np.maximum(1 - by_chance / np.maximum(np.log(ratio) ** 2, 1e-300), 0.0)
    ratio = np.maximum(ratio, 1 / ratio) if len(parts) > 1 else ratio
    return 1 + np.maximum(ratio - likelihood.dispersion, 0.0) / rows.inflation


def calibration_variance(
    likelihood: Likelihood,
    found: IterativeFit,
    unknown: Uncertainty,
    columns: Indices,
    noise: Noise,
    error: Floats,
) -> Floats:
    """What estimating the selected columns' own covariances adds, by the delta method.

    An error δ in Σ⁻¹ moves a row's mean by −uᵀδm and its variance by −uᵀδu, where u = Vβ.
    `noise` and its covariance `error` are these columns'; replicates leave that uncertain too.
    """
    design, rows, unit = likelihood.design, found.rows, likelihood.unit[columns]
    coef = found.point.coef * likelihood.unit
    n, size = len(design.mean), len(columns)

    def task(own: slice) -> tuple[Floats, ...]:
        u, weight = unknown.covariances(own)[:, columns], likelihood.weight[own, None]
        mean, weighted = design.mean[own][:, columns], np.sqrt(weight) * u
        both = rows.means.piece(own, columns).T @ np.hstack([weighted * mean, weighted])
        if rows.variances is not None:
            both[:, :size] += rows.variances.piece(own, columns).T @ weighted**2 / np.sqrt(2)
        return both, mean.sum(axis=0) / n, mean.T @ mean / n, np.abs(u).sum()

    both, centre, products, any_uncertain = summed(task, rows.means.pieces)
    if not any_uncertain:
        return np.zeros(size)
    moved = both[:, :size] - both[:, size:] * centre
    freely = np.diag(np.linalg.inv(products - np.outer(centre, centre) + 1e-6 * np.eye(size)))
    shifts = np.linalg.solve(information_on(found, columns), moved)
    variance = shifts**2 @ freely**2 * (2 - likelihood.freedom) / n
    # The sampler has allowed for the share `freedom` of each covariance already.
    covariance = design.covariance(columns)
    linked = (covariance != 0) & ~np.eye(size, dtype=bool)
    pairs = freely * (linked @ (freely * likelihood.mean_covariance[columns] ** 2)) / n
    inverse = np.linalg.inv(covariance)
    levels = np.diag(inverse @ estimation_spread(noise, error, coef[columns]) @ inverse)
    return variance + ((1 - likelihood.freedom) * pairs + levels) / unit**2


def information_on(found: IterativeFit, columns: Indices) -> Floats:
    spectral = found.problem.spectral
    gram = spectral.columns[columns] @ spectral.columns[columns].T
    gram = gram * found.rows.inflation + np.diag(1 / found.problem.prior.variances[columns])
    return gram + 1e-12 * np.diag(np.diag(gram))
