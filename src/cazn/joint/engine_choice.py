"""Choose an engine from the table alone, and fit. docs/sparse-eiv.md has the rule as a table."""

from dataclasses import replace

from cazn.arrays import Indices
from cazn.errors import InputError, list_names
from cazn.joint.error_models.factors import beyond_the_sampler
from cazn.joint.model.data import ModelData
from cazn.joint.normal.terms import fit_normal
from cazn.joint.posterior import Posterior
from cazn.joint.settings import Settings
from cazn.joint.shortlist import finish, quick_columns, shortlist
from cazn.joint.suitability import (
    beyond_normal,
    columns_in_use,
    has_coarse_times,
    needs_own_model,
    shape_matters,
)

# Coefficients that the sampler takes without a shortlist, and uncertain columns if it is asked for.
_MOST_WHOLE, MOST_WHOLE_IF_ASKED, _UNCERTAIN_IF_ASKED = 60, 500, 40
# Past either, only the normal engine is affordable: a sweep would take about 0.1 s.
_MOST_UNCERTAIN, _MOST_CELLS = 30, 400_000
_LAPLACE_ROWS = 10_000  # from which a posterior with nothing unknown but β is as good as normal


def run_engine(data: ModelData, settings: Settings, *, brief: bool = False) -> Posterior:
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
        return fit_normal(data, settings, brief=brief)

    asked = settings.engine == "exact" or data.designed
    uncertain = _UNCERTAIN_IF_ASKED if asked else quick_columns(len(data.Z))
    coefficients = MOST_WHOLE_IF_ASKED if asked else _MOST_WHOLE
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
    return first


def _screened_without_design(
    data: ModelData, needed: Indices, settings: Settings, brief: bool
) -> Posterior:
    plain = replace(data, outcome=data.outcome.plain(), strata=None, survey=None)
    listed = shortlist(data, fit_normal(plain, settings, brief=True, screen=True), needed, settings)
    found = finish(data, listed, None, settings, brief)
    if not listed.data.unlisted:
        return found
    return replace(found, diagnostics=replace(found.diagnostics, shortlist=len(listed.terms)))


def _prefers_exact(data: ModelData, first: Posterior | None = None) -> bool:
    """After a `first` fit by the normal engine, only the columns that it selected count."""
    if any(not term.is_column for term in data.terms or ()) or has_coarse_times(data):
        return True
    if not data.outcome.normal:
        return bool(data.uncertain.any()) or len(data.Z) < _LAPLACE_ROWS
    if first is None:
        return bool(needs_own_model(data).any())
    # An error that is alike within groups can hide a column from the normal engine altogether.
    among = slice(None) if data.groups is not None else columns_in_use(data, first.coef)
    shapes = shape_matters(data, first.coef * first.scale, first.parameters["residual_sd"])
    return bool(needs_own_model(data)[among].any() or shapes.size)


def _affordable(data: ModelData) -> bool:
    uncertain = int(data.uncertain.sum())
    cells = len(data.Z) * (uncertain + 1 + data.coefficients / 20)
    return uncertain <= _MOST_UNCERTAIN and cells <= _MOST_CELLS
