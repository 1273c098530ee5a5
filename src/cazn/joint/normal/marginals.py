"""Each selected coefficient's posterior, as a mixture over the sampled supports."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri, stdtrit

from cazn.arrays import Floats, Indices, Mask
from cazn.joint.normal.design import Uncertainty
from cazn.joint.normal.exploring import Exploration
from cazn.joint.normal.likelihood import Likelihood, scatter, scatter_sums
from cazn.machine.pieces import summed
from cazn.measurement.noise import Noise
from cazn.measurement.occasions import estimation_spread


@dataclass(frozen=True, eq=False)
class Marginals:
    """Mixtures of Student's t, a column a term. A component with no scale is a point mass."""

    weight: Floats  # (components, k)
    centre: Floats
    scale: Floats
    dof: float

    @property
    def sd(self) -> Floats:
        mean = (self.weight * self.centre).sum(axis=0)
        return np.sqrt((self.weight * ((self.centre - mean) ** 2 + self.scale**2)).sum(axis=0))

    def interval(self, level: float, estimate: Floats) -> tuple[Floats, Floats]:
        """Equal tails, stretched to the estimate where a rare other mode pulls that outside."""
        tail = (1 - level) / 2
        lower, upper = self._quantile(self.centre, tail), -self._quantile(-self.centre, tail)
        return np.minimum(lower, estimate) + 0.0, np.maximum(upper, estimate) + 0.0

    def draws(self, chains: int) -> Floats:
        """(k, chains, draws): one from each sampled support, in the chains' own order."""
        rng, count = np.random.default_rng(0), len(self.weight) // 2
        large, small = slice(0, count), slice(count, 2 * count)
        total = self.weight[large] + self.weight[small]
        values = self.centre + self.scale * rng.standard_normal(self.scale.shape)
        found = np.where(
            rng.random(total.shape) * total < self.weight[large], values[large], values[small]
        )
        return found.T.reshape(-1, chains, count // chains)

    def or_zero(self, chance: Floats, kept: Mask) -> "Marginals":
        """The `kept` terms, each with this chance and else zero."""
        nothing = np.zeros(len(chance))
        parts = (self.weight * chance, 1 - chance), (self.centre, nothing), (self.scale, nothing)
        weight, centre, scale = (np.vstack(part)[:, kept] for part in parts)
        return Marginals(weight, centre, scale, self.dof)

    def _quantile(self, centre: Floats, chance: float) -> Floats:
        # Each t is replaced by the normal that has the same quantile here, which is far quicker.
        reach = stdtrit(self.dof, chance)
        ends = centre + reach * self.scale
        low, high = ends.min(axis=0, initial=np.inf), ends.max(axis=0, initial=-np.inf)
        scale = np.maximum(self.scale * reach / ndtri(chance), 1e-150)

        def below(value: Floats, mass: float) -> Floats:
            standard = (value - centre) / scale
            shares = np.where(self.scale > 0, ndtr(standard), standard > -mass)
            return (self.weight * shares).sum(axis=0)

        zero = np.zeros(centre.shape[1])
        at_zero = (below(zero, 0.0) <= chance) & (chance <= below(zero, 1.0))
        for _ in range(26):
            middle = (low + high) / 2
            under = below(middle, 0.0) < chance
            low, high = np.where(under, middle, low), np.where(under, high, middle)
        return np.where(at_zero, 0.0, (low + high) / 2)


def marginals(
    found: Exploration, columns: Indices, unit: Floats, factor: Floats, added: Floats
) -> Marginals:
    """In units of `unit`. A large effect's variance is times `factor`, plus `added`."""
    inside, score, information, rss = (
        np.vstack([getattr(batch, name)[:, columns] for batch in found.batches]).astype(float)
        for name in ("chance", "score", "information", "rss")
    )
    h = np.concatenate([batch.variance for batch in found.batches])[:, None]
    slab, dof = found.problem.prior.variances[columns], found.problem.spectral.dof
    growth, unresolved = 1 + slab * information, np.maximum(1 - h * information, 0.0)
    left = np.maximum(rss - slab * score**2 / growth, 1e-6 * rss)
    with_large = (slab + h) * unresolved / growth * left / dof * factor + added
    return Marginals(
        np.vstack([inside, 1 - inside]) / len(inside),
        np.vstack([(slab + h) * score / growth, h * score]) * unit,
        np.sqrt(np.vstack([with_large, h * unresolved * rss / dof])) * unit,
        dof,
    )


def misfit(likelihood: Likelihood, found: Exploration, columns: Indices) -> Floats:
    """How far the scatter of the rows' scores is from the information that the model claims.

    More scatter means heavy tails or uneven variance, for which this is the sandwich estimate.
    Less means that gaps follow y, and then the scatter is the true information.
    """
    rows = found.rows
    parts = [(rows.means, rows.plain)]
    if rows.variances is not None:
        parts.append((rows.variances, rows.variances.residual))
    inverse = np.linalg.inv(_information(found, columns))
    inverse /= np.sqrt(np.diag(inverse))  # which changes no ratio, and keeps fourth powers finite
    scale = max(float(np.mean(rows.means.residual**2)), 1e-300) if rows.dof else 1.0

    def task(own: slice) -> Floats:
        influence, claimed = np.zeros((2, own.stop - own.start, len(columns)))
        for part, residual in parts:
            leverage = part.piece(own, columns) @ inverse
            influence += leverage * residual[own, None]
            claimed += leverage**2
        return scatter_sums(influence**2 / scale, claimed)

    ratio = scatter(summed(task, rows.means.pieces))
    ratio = np.maximum(ratio, 1 / ratio) if len(parts) > 1 else ratio
    return 1 + np.maximum(ratio - likelihood.dispersion, 0.0) / rows.inflation


def calibration_variance(
    likelihood: Likelihood,
    found: Exploration,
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

    both, centre, products, any_doubt = summed(task, rows.means.pieces)
    if not any_doubt:
        return np.zeros(size)
    moved = both[:, :size] - both[:, size:] * centre
    freely = np.diag(np.linalg.inv(products - np.outer(centre, centre) + 1e-6 * np.eye(size)))
    shifts = np.linalg.solve(_information(found, columns), moved)
    variance = shifts**2 @ freely**2 * (2 - likelihood.freedom) / n
    # The sampler has allowed for the share `freedom` of each covariance already.
    covariance = design.covariance(columns)
    linked = (covariance != 0) & ~np.eye(size, dtype=bool)
    pairs = freely * (linked @ (freely * likelihood.mean_covariance[columns] ** 2)) / n
    inverse = np.linalg.inv(covariance)
    levels = np.diag(inverse @ estimation_spread(noise, error, coef[columns]) @ inverse)
    return variance + ((1 - likelihood.freedom) * pairs + levels) / unit**2


def _information(found: Exploration, columns: Indices) -> Floats:
    spectral = found.problem.spectral
    gram = spectral.columns[columns] @ spectral.columns[columns].T
    gram = gram * found.rows.inflation + np.diag(1 / found.problem.prior.variances[columns])
    return gram + 1e-12 * np.diag(np.diag(gram))
