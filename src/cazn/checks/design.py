"""Where a table contradicts the design that a fit was given: its groups, hazards or weights."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtr, stdtr

from cazn.arrays import Floats, Indices
from cazn.checks.completed import CompletedTerms, completed_terms
from cazn.data.groups import Groups
from cazn.data.survey import Survey
from cazn.errors import list_names
from cazn.findings import Finding, Option
from cazn.joint.maximum_likelihood import fit_maximum_likelihood
from cazn.joint.model.data import ModelData
from cazn.joint.outcomes.binomial import Binomial
from cazn.joint.outcomes.cox import Cox
from cazn.joint.outcomes.outcome import Outcome
from cazn.joint.posterior import Posterior

_FEWEST_GROUPS, _FEWEST_EVENTS = 10, 20  # for a test's normal approximation
_FALSE_ALARMS = 0.01  # of each check, over all of a fit's terms
_DIFFERENT = 0.3  # the least gap between two effects that matters, as a share of the larger
_MOST_TERMS = 40  # a cap on cost
_FEWEST_EFFECTIVE = 30  # rows, under which a linearised variance is much too small


def check_design(posterior: Posterior, data: ModelData) -> Iterator[Finding]:
    if data.survey:
        yield from single_cluster_strata(data.survey)
        yield from heavy_weights(data.survey)
    if isinstance(outcome := data.outcome, Cox):
        yield from changing_hazards(
            outcome.weighted(data.survey.scaled) if data.survey else outcome,
            completed_terms(posterior, data, posterior.selected),
        )
    if data.groups is not None and data.strata is None:
        matched = list(matched_sets(outcome, data.groups))
        yield from matched or within_and_between(
            outcome, data.groups, completed_terms(posterior, data, posterior.selected)
        )


def matched_sets(outcome: Outcome, codes: Indices) -> Iterator[Finding]:
    """Chance would seldom give nearly all groups the same number of cases, or share of them."""
    if not isinstance(outcome, Binomial) or len(groups := Groups(codes)) < _FEWEST_GROUPS:
        return
    cases = groups.sum(outcome.y)
    mixed = (cases > 0) & (cases < groups.sizes)
    for pattern in (cases, cases / groups.sizes):
        if np.unique(pattern[mixed], return_counts=True)[1].max(initial=0) >= 0.9 * len(groups):
            yield Finding(
                "groups_are_matched_sets",
                "The groups look like matched sets: their numbers of cases were fixed by design. "
                "Random intercepts then bias the odds ratios.",
                "Give them as {option} instead, for conditional logistic regression.",
                option=Option("strata"),
            )
            return


def within_and_between(
    outcome: Outcome, codes: Indices, terms: CompletedTerms
) -> Iterator[Finding]:
    """Mundlak's test: whether a term's group mean adds to the term."""
    groups, values, names, tested = Groups(codes), terms.values, terms.names, terms.drawn
    means = groups.mean(values).take(groups.codes, axis=1)
    shares = means.var(axis=1) / (values.var(axis=1) + 1e-300)
    tested = tested[(shares[tested] > 0.01) & (shares[tested] < 0.99)]
    degrees = len(groups) - 1 - len(tested) - int(np.sum(shares >= 0.99))
    if not tested.size or degrees < _FEWEST_GROUPS or len(values) > _MOST_TERMS:
        return
    fit = fit_maximum_likelihood(outcome, np.vstack([values, means[tested]]))
    own = slice(1 + len(values), None)
    variance = (
        np.diag(fit.sandwich(Survey(np.ones(len(codes)), codes)))[own] * len(groups) / degrees
    )
    chance = 2 * stdtr(degrees, -np.abs(fit.coef[own]) / np.sqrt(variance + 1e-300))
    effects = fit.coef[1:] * fit.to_user_units
    within, between = effects[tested], effects[tested] + effects[len(values) :]
    apart = np.abs(between - within) > _DIFFERENT * np.maximum(np.abs(within), np.abs(between))
    if (found := np.flatnonzero(apart & (chance < _FALSE_ALARMS / 2 / len(tested)))).size:
        worst = found[np.argmin(chance[found])]
        yield Finding(
            "within_differs_from_between",
            f"The effect of {list_names([names[j] for j in tested[found]])} within groups differs "
            f"from that between them (about {within[worst]:.2g} against {between[worst]:.2g} for "
            f"{names[tested[worst]]!r}), and random intercepts blend the two.",
            "Give the groups as {option} instead, for the effect within them.",
            columns=tuple(names[j] for j in tested[found]),
            figures={"within": float(within[worst]), "between": float(between[worst])},
            option=Option("strata"),
        )


def proportionality(outcome: Cox, values: Floats) -> tuple[Floats, Floats]:
    """Grambsch and Therneau's score test of each term against the rank of time.

    Returns the p-values, and each log hazard ratio's change per SD over the follow-up.
    """
    fit = fit_maximum_likelihood(outcome, values)
    assert isinstance(fit.outcome, Cox)
    ranks = fit.outcome.time_ranks() - 0.5
    (level, _), (score, cross), (_, information) = (
        fit.outcome.expand(fit.eta, fit.design, ranks**power) for power in range(3)
    )
    score = (score - cross @ fit.covariance @ level)[1:]
    variance = np.maximum(np.diag(information - cross @ fit.covariance @ cross)[1:], 1e-9)
    return 2 * ndtr(-np.abs(score) / np.sqrt(variance)), score / variance


def changing_hazards(outcome: Cox, terms: CompletedTerms) -> Iterator[Finding]:
    values, names = terms.values, terms.names
    if not 0 < len(values) <= _MOST_TERMS or outcome.event.sum() < _FEWEST_EVENTS:
        return
    chance, change = proportionality(outcome, values)
    found = np.flatnonzero((chance < _FALSE_ALARMS / len(values)) & (np.abs(change) > 0.1))
    if found.size:
        found = found[np.argsort(chance[found])]
        trend = "rises" if change[found[0]] > 0 else "falls"
        as_read = len(terms.drawn) < len(values)
        doubt = " This check took the readings as true, and their error alone makes ratios fade."
        yield Finding(
            "hazards_not_proportional",
            f"The hazards {'seem' if as_read else 'are'} not proportional for "
            f"{list_names([names[j] for j in found])}: the hazard ratio of {names[found[0]]!r} "
            f"{trend} over time (p = {chance[found[0]]:.1g}). "
            f"The fit gives an average over the follow-up.{doubt * as_read}",
            "Give such a column as {option} if it is a category, or fit early and late follow-up "
            "apart.",
            columns=tuple(names[j] for j in found),
            figures={"p_value": float(chance[found[0]])},
            option=Option("strata"),
        )


def single_cluster_strata(survey: Survey) -> Iterator[Finding]:
    if count := int(np.sum(survey.layers.sizes == 1)):
        yield Finding(
            "single_cluster_strata",
            f"{count} of the survey's strata have one cluster. Each was compared with the mean of "
            "all clusters, which widens the intervals.",
            "Merging it with a like stratum avoids that.",
            figures={"strata": count},
        )


def heavy_weights(survey: Survey) -> Iterator[Finding]:
    weight, effective = survey.weight, float(survey.scaled.sum())
    if effective < min(_FEWEST_EFFECTIVE, np.count_nonzero(weight) / 4):
        yield Finding(
            "uneven_weights",
            f"The sampling weights are so uneven that {len(weight):,} rows count as about "
            f"{effective:.0f}, so the intervals may be far too narrow. The largest, "
            f"{weight.max():g}, is {weight.max() / weight.sum():.0%} of their sum.",
            "Check it.",
            figures={"effective_rows": effective},
        )
