"""From an estimator's arguments and a checked table to the terms and data of the joint model."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from cazn.arrays import Floats, Indices
from cazn.errors import InputError, list_names, suggest
from cazn.estimators.checks import usable_columns, warn
from cazn.estimators.inputs import Training, per_row
from cazn.joint.data import Data
from cazn.joint.groups import Groups
from cazn.joint.outcomes.designs import with_proxy, with_strata
from cazn.joint.outcomes.outcome import Outcome
from cazn.joint.terms.formula import Formula, category_term, formula_terms, parse_formula, source_of
from cazn.joint.terms.term import Term, coefficients_of, column_term
from cazn.measurement.layout import Layout


@dataclass(frozen=True, eq=False)
class Posed:
    data: Data
    positions: Indices  # of its coefficients among all of the estimator's
    twins: dict[int, int]  # each duplicated column, with the one that stands for it


def columns_named(given: Any, what: str, layout: Layout) -> list[int]:
    return layout.find(_as_list(given), what)


def read_formula(text: Any, layout: Layout, left_out: Sequence[int]) -> Formula:
    """A dot stands for the columns that are not `left_out`."""
    return parse_formula(text, [layout.name(j) for j in range(layout.p) if j not in left_out])


def terms_of(
    data: Training, formula: Formula | None, intercept: bool, indicator: str
) -> tuple[Term, ...] | None:
    """None where each column is a term as it stands."""
    layout = data.layout
    if formula is None and not layout.levels:
        return None
    source = source_of(data.noise.censor(data.Z)[0], layout)
    if formula is not None:
        return tuple(formula_terms(formula, source, intercept))
    return tuple(
        category_term(layout.name(j), source, indicator)
        if len(layout.levels.get(j, ())) > 1
        else column_term(j, layout.name(j))
        for j in range(layout.p)
    )


def pose(
    data: Training,
    terms: Sequence[Term] | None,
    *,
    always: Any,
    auxiliary: Any,
    select: bool,
    stated: bool,
    center: bool,
    standardize: bool,
    outcome: Outcome,
    named: bool,
) -> Posed:
    """The terms are `stated` if a formula gave them. A `named` table gets warnings and checks."""
    layout, helpers = data.layout, columns_named(auxiliary, "auxiliary", data.layout)
    if terms is None:
        forced = kept = columns_named(always, "always", layout)
        used = set(range(layout.p))
    else:
        forced = _terms_named(always, terms, layout)
        kept = sorted(set().union(*(terms[t].columns for t in forced)))
        used = set().union(*(term.columns for term in terms))
    covariates = used if stated else set(kept)
    if both := covariates & set(helpers):
        role = "in the formula" if stated else "always"
        raise InputError(f"Column {layout.listed(both)} cannot be both {role} and auxiliary.")
    if both := data.barred & {*covariates, *helpers}:
        raise InputError(f"Column {layout.listed(both)} holds SDs or limits, and is no covariate.")

    rank = np.ones(layout.p, np.intp)
    rank[kept], rank[helpers] = 0, 2
    barred = data.barred | (set(range(layout.p)) - used - set(helpers) if stated else set())
    columns, twins = usable_columns(
        data.Z, data.summary, center, layout if named else None, barred, rank
    )
    if named and (lost := np.setdiff1d(kept, columns)).size:
        raise InputError(
            f"Column {layout.listed(lost)} is in always, but it is constant, nearly empty or "
            "a copy of another such column, so its effect cannot be estimated."
        )
    covariate = np.setdiff1d(columns, helpers)
    level = _level_within_strata(data, covariate)
    if named and level:
        warn(
            f"Column {layout.listed(sorted(level))} is the same throughout each stratum, so the "
            "strata take up its effect: coefficient 0."
        )
    if terms is None and level:
        columns, covariate = (np.setdiff1d(one, list(level)) for one in (columns, covariate))
    if terms is None:
        own, positions = None, columns
        held = np.flatnonzero(np.isin(columns, forced if select else covariate))
    else:
        usable = set(covariate.tolist())
        covariate = np.flatnonzero(
            [term.columns <= usable and not term.columns <= level for term in terms]
        )
        own, positions = [terms[t] for t in covariate.tolist()], coefficients_of(terms, covariate)
        held = np.flatnonzero(np.isin(covariate, forced if select else covariate))
    if not covariate.size:
        raise InputError("No column varies, other than auxiliary ones: there is nothing to fit.")
    count = len(held) if own is None else len(coefficients_of(own, held))
    if named and count >= len(data.y) - 1:
        cause = "always names" if select else "select=False keeps"
        raise InputError(f"{cause} {count} columns, for only {len(data.y)} rows.")
    joint = Data(
        Z=data.Z,
        columns=columns,
        noise=data.noise.columns(columns),
        summary=data.summary.columns(columns),
        outcome=outcome,
        layout=layout,
        terms=own,
        groups=_group_codes(data),
        always=held,
        auxiliary=np.flatnonzero(np.isin(columns, helpers)),
        center=center,
        standardize=standardize,
        survey=data.design.survey,
    )
    discrete = {*joint.categories, *columns[list(joint.noise.misreadings)]}
    if both := discrete & set(columns[joint.noise.noisy | joint.past_limits]):
        raise InputError(
            f"Column {layout.listed(both)} is a category, so it cannot have a limit or a numeric "
            "error. Misclassified states how a category is misread."
        )
    if data.design.strata is not None:
        joint = with_strata(joint, data.design.strata)
    if data.design.proxy is not None and data.design.known is not None:
        joint = with_proxy(joint, data.design.known, data.design.proxy)
    return Posed(joint, positions, twins)


def common_limit(limit: Floats | None, outermost: Any) -> Floats | None:
    """For new rows: of limits that differed by row, the one that is past them all."""
    if limit is None or limit.ndim == 1:
        return limit
    unset = np.inf if outermost is np.min else -np.inf
    found = outermost(limit, axis=0, where=np.isfinite(limit), initial=unset)
    return np.where(np.isfinite(found), found, -unset)


def _as_list(given: Any) -> list[Any]:
    return (
        [] if given is None else [given] if isinstance(given, str | int | np.integer) else [*given]
    )


def _terms_named(given: Any, terms: Sequence[Term], layout: Layout) -> list[int]:
    """By a term's label or a coefficient's name; a column stands for its own terms."""

    def key(name: Any) -> frozenset[str]:
        return frozenset("".join(str(name).split()).split(":"))

    found: set[int] = set()
    for name in _as_list(given):
        own = {t for t, one in enumerate(terms) if key(name) in map(key, (one.label, *one.names))}
        if not own and (not isinstance(name, str) or name in map(layout.name, range(layout.p))):
            column = layout.find([name], "always")
            own = {t for t, one in enumerate(terms) if one.columns == set(column)}
        if not own:
            labels = [term.label for term in terms]
            hint = suggest(name, labels) or f" The terms are {list_names(labels)}."
            raise InputError(f"always names {name!r}, which is not a term.{hint}")
        found |= own
    return sorted(found)


def _level_within_strata(data: Training, columns: Indices) -> set[int]:
    if data.design.strata is None:
        return set()
    strata = Groups(data.design.strata)
    return {j for j in columns.tolist() if strata.shared(data.Z[:, j].astype(float)) is not None}


def _group_codes(data: Training) -> Indices | None:
    if data.groups is None:
        return None
    codes, labels = pd.factorize(per_row(data.groups, len(data.y), "groups"))
    if not 1 < len(labels) < len(codes):
        raise InputError(
            f"groups has {len(labels)} different labels in {len(codes)} rows. A random intercept "
            "needs at least two groups, and a group with two rows."
        )
    return np.asarray(codes)
