"""Keep the normal approximation where checks on the table support it, and else sample.

Size decides only what is affordable: the whole table, a shortlist of its terms, or neither.
"""

from dataclasses import replace

import numpy as np

from cazn.arrays import Indices
from cazn.errors import InputError, list_names
from cazn.joint.diagnostics import Doubt
from cazn.joint.doubts import MOST_UNCERTAIN, NOT_FOR_THE_SAMPLER, doubts_about
from cazn.joint.error_models.factors import beyond_the_sampler
from cazn.joint.mcmc.cost import sampling_forecast, sampling_seconds
from cazn.joint.model.data import ModelData
from cazn.joint.model.priors import relations_are_free
from cazn.joint.normal.terms import fit_normal
from cazn.joint.posterior import Posterior
from cazn.joint.settings import Settings
from cazn.joint.shortlist import finish, shortlist

# The sampler takes this much without a shortlist: terms by default, or coefficients if asked for.
_MOST_TERMS, MOST_WHOLE_IF_ASKED = 60, 500
_MOST_SECONDS = 600  # of one core
# Past these, chains of the default length may not converge: with few rows a column, and with many.
_MOST_UNEXPLAINED = 0.4, 0.8
_OF_PRECISION = {
    "error_dominates",
    "intervals_widened",
    "covariate_not_normal",
    "multiplier_by_moments",
    NOT_FOR_THE_SAMPLER,
}


class _BreakdownError(InputError):
    """The normal approximation gave no numbers."""


def run_engine(data: ModelData, settings: Settings, *, refit_of: str | None = None) -> Posterior:
    """A refit is brief, and stays with the engine that it names."""
    brief, needed = refit_of is not None, beyond_normal(data)
    required = bool(needed.size or data.noise.misreadings or data.noise.ranges or data.designed)
    _refuse_what_the_engine_cannot_take(data, settings.engine, needed, required)
    required |= "exact" in (settings.engine, refit_of)
    if "normal" in (settings.engine, refit_of) or beyond_the_sampler(data.noise).any():
        return _approximate(data, settings, brief)

    possible = data.coefficients <= MOST_WHOLE_IF_ASKED and data.uncertain.sum() <= MOST_UNCERTAIN
    asked = settings.engine == "exact" or data.designed
    whole = possible and (asked or (len(data.all_terms) <= _MOST_TERMS and _affordable(data)))
    # The normal engine's prior is on each column as it stands, which suits no curve or product.
    curved = any(not term.is_column for term in data.terms or ())
    if whole and (required or curved):
        return _sample(data, needed, settings, brief)
    try:
        if data.designed:
            return _screened_without_design(data, needed, settings, brief)
        sentence = "Checking the normal approximation; if it fails, about {} left"
        with sampling_forecast(sentence, data, settings.sweeps, shown=whole and not brief):
            first = _approximate(data, settings, brief, screen=required)
    except _BreakdownError:
        if not possible:
            raise
        return _sample(data, needed, settings, brief)
    # A shortlist from chains that disagree would only hide that they do.
    unmended = {NOT_FOR_THE_SAMPLER} if whole else {NOT_FOR_THE_SAMPLER, "not_converged"}
    doubted = curved or any(one.code not in unmended for one in first.doubts)
    if not (required or (doubted and not _too_slow_for_the_gain(first, data))):
        return first
    doubts = first.doubts
    if whole:
        del first  # which holds a copy of the table
        return _explained(_sample(data, needed, settings, brief), doubts)
    listed = shortlist(data, first, needed, settings)
    if required or (listed.data.uncertain.sum() <= MOST_UNCERTAIN and _affordable(listed.data)):
        return _explained(finish(data, listed, first, settings, brief), doubts)
    return first


def beyond_normal(data: ModelData) -> Indices:
    """The terms that the normal engine cannot state: misread, or curved in an uncertain value."""
    if data.terms is None:
        return np.array(sorted(data.noise.misreadings), np.intp)
    uncertain = set(data.columns[data.uncertain].tolist())
    misread = set(data.columns[list(data.noise.misreadings)].tolist())
    found = [term.columns & (misread if term.is_column else uncertain) for term in data.terms]
    return np.flatnonzero(list(map(bool, found)))


def _refuse_what_the_engine_cannot_take(
    data: ModelData, engine: str, needed: Indices, required: bool
) -> None:
    if engine == "normal" and (data.designed or data.noise.ranges):
        raise InputError(
            "The normal engine takes no strata, late entry, weights or proxy, no random terms, "
            "ordinal outcome, trials or range of errors, and an offset only for counts. The exact "
            "engine does."
        )
    if engine == "normal" and required:
        raise InputError(
            "The normal engine takes no misclassified column, and only terms that are linear in "
            f"the uncertain values: not {list_names([data.all_terms[t].label for t in needed])}. "
            "The exact engine does."
        )
    unsampled = data.columns[beyond_the_sampler(data.noise)]
    if unsampled.size and (required or engine == "exact"):
        raise InputError(
            f"The exact engine cannot take column {data.layout.listed(unsampled)}, whose error is "
            "correlated with another column's and that has a limit or both kinds of error."
        )


def _approximate(
    data: ModelData, settings: Settings, brief: bool, *, screen: bool = False
) -> Posterior:
    """With its doubts, unless it only serves as a `screen` or a refit."""
    try:
        with np.errstate(all="ignore"):
            found = fit_normal(data, settings, brief=brief, screen=screen)
            assert found.coefficients is not None
            numbers = [*found.mean, *found.inclusion, *found.coefficients.sd, found.intercept]
        if not np.isfinite(numbers).all():
            raise FloatingPointError("an estimate is not finite")
    except (ArithmeticError, np.linalg.LinAlgError) as error:
        raise _BreakdownError(
            f"The normal approximation broke down on this table ({error}). The exact engine does "
            f"not need it for up to {MOST_WHOLE_IF_ASKED} coefficients and {MOST_UNCERTAIN} "
            "uncertain columns: ask for that engine, with fewer terms if need be."
        ) from error
    if brief or screen:
        return found
    doubts = tuple(doubts_about(found, data))
    return replace(found, diagnostics=replace(found.diagnostics, doubts=doubts))


def _sample(data: ModelData, needed: Indices, settings: Settings, brief: bool) -> Posterior:
    return finish(data, shortlist(data, None, needed, settings), None, settings, brief)


def _explained(sampled: Posterior, doubts: tuple[Doubt, ...]) -> Posterior:
    return replace(sampled, diagnostics=replace(sampled.diagnostics, doubts=doubts))


def _screened_without_design(
    data: ModelData, needed: Indices, settings: Settings, brief: bool
) -> Posterior:
    plain = replace(data, outcome=data.outcome.for_screening(), strata=None, survey=None)
    listed = shortlist(data, _approximate(plain, settings, True, screen=True), needed, settings)
    found = finish(data, listed, None, settings, brief)
    if not listed.data.unlisted:
        return found
    return replace(found, diagnostics=replace(found.diagnostics, shortlist=len(listed.terms)))


def _too_slow_for_the_gain(first: Posterior, data: ModelData) -> bool:
    """Unknown covariates that make a share u of the noise slow the chains by about 1 / (1 − u)².

    That is worth it to remove a bias, but not where a linear fit would only be a little sharper.
    """
    assert first.rows is not None and first.rows.expansion is not None
    codes = {one.code for one in first.doubts}
    sharper = data.outcome.normal and bool(codes) and codes <= _OF_PRECISION
    free = relations_are_free(len(data.Z), len(data.columns))
    return sharper and first.rows.expansion.unexplained >= _MOST_UNEXPLAINED[free]


def _affordable(data: ModelData) -> bool:
    return sampling_seconds(data) <= _MOST_SECONDS
