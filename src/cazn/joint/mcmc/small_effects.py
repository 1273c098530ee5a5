"""The variance h of the small effects that every term may have, as in `model/priors.py`.

Under a normal likelihood with information L and shift s, effects that are N(0, V) integrate out
in closed form, and leave the same kind of likelihood for whatever is added to them:

    L' = L − L (L + V⁻¹)⁻¹ L        s' = s − L (L + V⁻¹)⁻¹ s

So h is drawn with the large effects integrated out, and those are searched for with the small ones
integrated out.
"""

import numpy as np

from cazn.arrays import Floats, Indices, Mask
from cazn.joint.model.priors import small_effect_log_prior
from cazn.joint.updates.normal import Normal

_PARTS = 3  # an odd number, so that the grid's own levels stay on it


def integrate_out(
    information: Floats, shift: Floats, columns: Mask, prior_precision: Floats
) -> tuple[Floats, Floats]:
    """L' and s', for effects of these columns. `prior_precision` runs over all columns."""
    own = information[columns]
    normal = Normal(own[:, columns] + np.diag(prior_precision[columns]))
    explained = normal.whiten(own)
    return information - explained.T @ explained, shift - normal.whiten(shift[columns]) @ explained


def draw_level(levels: Floats, information: Floats, shift: Floats, rng: np.random.Generator) -> int:
    """A Gibbs draw of h's place on its grid, given the likelihood of the small effects."""
    spectrum, directions = np.linalg.eigh(information)
    growth = 1 + levels[:, None] * np.maximum(spectrum, 0.0)
    evidence = levels * ((shift @ directions) ** 2 / growth).sum(axis=1) - np.log(growth).sum(
        axis=1
    )
    log_posterior = small_effect_log_prior(len(levels)) + evidence / 2
    return int(np.argmax(log_posterior + rng.gumbel(size=len(levels))))


def log_evidence(
    information: Floats, shift: Floats, columns: Mask, prior_precision: Floats
) -> float:
    """The log marginal likelihood of effects of these columns, against none."""
    normal = Normal(information[columns][:, columns] + np.diag(prior_precision[columns]))
    whitened = normal.whiten(shift[columns])
    shrinkage = np.log(prior_precision[columns] / normal.pivots**2).sum()
    return float(whitened @ whitened + shrinkage) / 2


def log_bayes_factors(mean: Floats, covariance: Floats, owner: Indices, variance: float) -> Floats:
    """For each term, of its N(0, variance) effects against none, by Savage and Dickey's ratio.

    The arguments are the posterior of the coefficients, and the term that each belongs to.
    """
    root = Normal(covariance * (owner[:, None] == owner))
    spread = np.log(root.pivots**2 / variance)
    return np.bincount(owner, root.whiten(mean) ** 2 + spread) / 2


def refined(levels: Floats, resolvable: float) -> tuple[Floats, float]:
    """The grid with each level split evenly, since a chain crosses short steps more readily."""
    if len(levels) < 2:
        return levels, resolvable
    places = np.arange(len(levels) - 1)
    finer = (np.arange(_PARTS * len(places)) + 0.5) / _PARTS - 0.5
    split = np.exp(np.interp(finer, places, np.log(levels[1:])))
    return np.append(0.0, split), split[_PARTS * np.sum(levels[1:] <= resolvable) - 1]
