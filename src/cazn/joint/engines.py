"""Choose an engine from the table alone, and fit. docs/sparse-eiv.md has the rule as a table."""

from dataclasses import replace

from cazn.arrays import Floats, Indices, Mask
from cazn.errors import InputError, list_names
from cazn.joint.aliasing import aliased_as_read
from cazn.joint.data import Data, Settings
from cazn.joint.exact.model import Model
from cazn.joint.exact.running import spaced_draws
from cazn.joint.normal.flattening import fit_normal
from cazn.joint.posterior import Posterior
from cazn.joint.readings.factors import beyond_the_sampler
from cazn.joint.shortlist import finish, quick_columns, shortlist
from cazn.joint.suitability import (
    beyond_normal,
    columns_in_use,
    contradictions,
    has_coarse_times,
    needs_a_law,
    shape_matters,
)

# Coefficients that the sampler takes without a shortlist, and uncertain columns if it is asked for.
_MOST_WHOLE, _MOST_WHOLE_IF_ASKED, _UNCERTAIN_IF_ASKED = 60, 500, 40
# Past either, only the normal engine is affordable: a sweep would take about 0.1 s.
_MOST_UNCERTAIN, _MOST_CELLS = 30, 400_000
_MOST_IMPUTED = 200
_LAPLACE_ROWS = 10_000  # from which a posterior with nothing unknown but β is as good as normal


def fit_joint(data: Data, settings: Settings, *, brief: bool = False) -> Posterior:
    """A `brief` fit is a refit, of which only the coefficients and the selection are used."""
    needed = beyond_normal(data)
    required = bool(needed.size or data.noise.misreadings or data.designed)
    unsampled = data.columns[beyond_the_sampler(data.noise)]
    if settings.engine == "normal" and data.designed:
        raise InputError(
            "The normal engine takes no strata, late entry, weights or proxy; the exact one does."
        )
    if settings.engine == "normal" and required:
        raise InputError(
            "The normal engine takes no misclassified column, and only terms that are linear in "
            f"the uncertain values: not {list_names([data.all_terms[t].label for t in needed])}. "
            "The exact engine does."
        )
    required |= settings.engine == "exact"
    if unsampled.size and required:
        raise InputError(
            f"The exact engine cannot take column {data.layout.listed(unsampled)}, whose error is "
            "correlated with another column's and that has a limit or both kinds of error."
        )
    if settings.engine == "normal" or unsampled.size:
        return _checked(data, fit_normal(data, settings, brief=brief))

    asked = settings.engine == "exact" or data.designed
    uncertain = _UNCERTAIN_IF_ASKED if asked else quick_columns(len(data.Z))
    coefficients = _MOST_WHOLE_IF_ASKED if asked else _MOST_WHOLE
    small = data.coefficients <= coefficients and data.uncertain.sum() <= uncertain
    if small and (required or (_affordable(data) and _prefers_exact(data))):
        return finish(data, shortlist(data, None, needed, settings), None, settings, brief)
    if data.designed:
        return _screened_without_design(data, needed, settings, brief)
    first = fit_normal(data, settings, brief=brief, screen=required)
    if required or _prefers_exact(data, first):
        listed = shortlist(data, None if small else first, needed, settings)
        if required or _affordable(listed.data):
            return finish(data, listed, first, settings, brief)
    return _checked(data, first)


def _screened_without_design(
    data: Data, needed: Indices, settings: Settings, brief: bool
) -> Posterior:
    plain = replace(data, outcome=data.outcome.plain(), strata=None, survey=None)
    listed = shortlist(data, fit_normal(plain, settings, brief=True, screen=True), needed, settings)
    found = finish(data, listed, None, settings, brief)
    if not listed.data.unlisted:
        return found
    warning = (
        f"There are too many terms to sample them all, so {len(listed.terms)} were shortlisted "
        "by a fit that ignores the study's design. A term whose effect only the design reveals may "
        "have been left off: name it in always."
    )
    diagnostics = replace(found.diagnostics, shortlist=len(listed.terms))
    return replace(found, warnings=(*found.warnings, warning), diagnostics=diagnostics)


def _prefers_exact(data: Data, first: Posterior | None = None) -> bool:
    """After a `first` fit by the normal engine, only the columns that it selected count."""
    if any(not term.is_column for term in data.terms or ()) or has_coarse_times(data):
        return True
    if not data.outcome.normal:
        return bool(data.uncertain.any()) or len(data.Z) < _LAPLACE_ROWS
    if first is None:
        return bool(needs_a_law(data).any())
    # An error that is alike within groups can hide a column from the normal engine altogether.
    among = slice(None) if data.groups is not None else columns_in_use(data, first)
    return bool(needs_a_law(data)[among].any() or shape_matters(data, first).size)


def _affordable(data: Data) -> bool:
    uncertain = int(data.uncertain.sum())
    cells = len(data.Z) * (uncertain + 1 + data.coefficients / 20)
    return uncertain <= _MOST_UNCERTAIN and cells <= _MOST_CELLS


def _checked(data: Data, found: Posterior) -> Posterior:
    return replace(found, warnings=contradictions(data, found) + aliased_as_read(data))


def draw_true_values(
    data: Data, settings: Settings, count: int
) -> tuple[list[dict[int, Floats]], dict[int, Mask]]:
    """Completed columns from the exact engine, and the cells of each that were unknown."""
    uncertain = int(data.uncertain.sum())
    if uncertain > _MOST_IMPUTED or data.coefficients > _MOST_WHOLE_IF_ASKED:
        raise InputError(
            f"Imputations take at most {_MOST_IMPUTED} uncertain columns and "
            f"{_MOST_WHOLE_IF_ASKED} terms, and this fit has {uncertain} and {data.coefficients}. "
            "Fit the terms that matter, with a formula, and impute from that."
        )
    if (unsampled := data.columns[beyond_the_sampler(data.noise)]).size:
        raise InputError(f"The exact engine cannot draw column {data.layout.listed(unsampled)}.")
    model = Model(shortlist(data, None, data.always, settings).data)
    unknown = {column: seen.unknown for column, seen in model.variables.shown.items()}
    return spaced_draws(model, settings.sweeps, settings.seed, count), unknown
