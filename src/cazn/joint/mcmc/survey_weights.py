"""Sampling weights: a pseudo-posterior, whose spread is then made the design's.

Each row counts by its weight in all that is learned of the parameters, while its own true values
are drawn as ever. That centres the chains on the pseudo-maximum-likelihood estimate. A
coefficient's draws are then stretched by its design effect: its linearised variance under the
survey's design (Binder, 1983) over that under the model. Both use each row's score averaged over
its true values, and the model's is by Louis's (1982) identity.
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
    found = scores, weighted_gram(scores, outcome.weight), outcome.expand(eta, design)[1]
    return dict(zip(SUMS, found, strict=True))


def design_variances(
    survey: Survey, weight: Floats, means: dict[str, Floats], active: Mask, basis: Floats
) -> tuple[Floats, Floats]:
    """Each coefficient's variance by the design and by the model, with the `active` ones in.

    `basis` takes the working coefficients to those that are reported.
    """
    scores, products, information = (means[name] for name in SUMS)
    block, scores = np.ix_(active, active), scores[active]
    directions = np.linalg.pinv(information[block], 1e-11, hermitian=True) @ basis[active]
    missing = products[block] - (scores * weight) @ scores.T
    by_design, completed, lost = (
        np.einsum("ij,ik,kj->j", directions, one, directions)
        for one in (survey.covariance(scores * weight), information[block], missing)
    )
    return by_design, np.maximum(completed - lost, _LEAST_INFORMATION * completed)
