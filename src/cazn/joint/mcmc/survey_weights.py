"""Sampling weights: a pseudo-posterior, whose covariance is then made the design's.

Each row counts by its weight in all that is learned of the parameters, while its own true values
are drawn as ever. That centres the chains on the pseudo-maximum-likelihood estimate. The draws are
then mapped linearly about their mean (Williams and Savitsky, 2021), by the root of the matrix of
design effects (Rao and Scott, 1981): the linearised covariance under the survey's design (Binder,
1983) relative to that under the model. Both use each row's score averaged over its true values,
and the information is by Louis's (1982) identity.
"""

import numpy as np

from cazn.arrays import Floats, Mask
from cazn.data.survey import Survey
from cazn.joint.maximum_likelihood import fit_maximum_likelihood
from cazn.joint.outcomes.outcome import Outcome
from cazn.joint.updates.products import weighted_gram

_LEAST_INFORMATION = 0.05  # of the completed table's, since Louis's difference is a noisy one
SUMS = ("row_scores", "score_products", "information")


def chain_weights(survey: Survey, outcome: Outcome, design: Floats, searches: bool) -> Floats:
    """For a search they are cut by the mean design effect, as in Lumley and Scott's (2015) BIC.

    Clustered rows would else make false terms look sure.
    """
    weight = survey.scaled
    if not searches or 5 * len(design) > len(weight):
        return weight
    fit = fit_maximum_likelihood(outcome.weighted(weight), design)
    effects = (np.diag(fit.sandwich(survey)) / np.diag(fit.covariance))[1:]
    return weight / max(float(np.mean(effects)), 1.0)


def sweep_sums(outcome: Outcome, eta: Floats, design: Floats) -> dict[str, Floats]:
    """What a sweep adds towards the design effects."""
    assert outcome.weight is not None
    scores = outcome.row_scores(eta, design)
    found = scores, weighted_gram(scores, outcome.weight), outcome.information(eta, design)
    return dict(zip(SUMS, found, strict=True))


def design_adjustment(
    survey: Survey,
    weight: Floats,
    means: dict[str, Floats],
    active: Mask,
    deviations: Floats,
    *,
    complete: bool,
) -> Floats:
    """What to add to draws that lie these `deviations` from their mean, on the working scale.

    Only the `active` coefficients move. If the model is `complete`, with no unknown values and no
    selection, the draws' own covariance is the model's, which saves Monte Carlo error.
    """
    scores, products, information = (means[name] for name in SUMS)
    block, scores, own = np.ix_(active, active), scores[active], deviations[:, active]
    whitening = _root(information[block], -0.5)
    missing = whitening.T @ (products[block] - (scores * weight) @ scores.T) @ whitening
    lost, directions = np.linalg.eigh(missing)
    root = whitening @ directions / np.sqrt(np.maximum(1 - lost, _LEAST_INFORMATION))
    by_model = root @ root.T
    by_design = by_model @ survey.covariance(scores * weight) @ by_model
    if complete:
        root = _root(own.T @ own / (len(own) - 1), 0.5)
    inverse = np.linalg.pinv(root)
    effects, directions = np.linalg.eigh(inverse @ by_design @ inverse.T)
    growth = (directions * (np.sqrt(np.maximum(effects, 0.0)) - 1)) @ directions.T
    adjustment = np.zeros(deviations.shape)
    adjustment[:, active] = own @ (root @ growth @ inverse).T
    return adjustment


def _root(matrix: Floats, power: float) -> Floats:
    """R such that R Rᵀ is the matrix to twice this power, without its null space."""
    values, vectors = np.linalg.eigh(matrix)
    kept = values > 1e-11 * values.max(initial=0.0)
    return vectors[:, kept] * values[kept] ** power
