"""Fit one method to a user's table, and collect all that its outputs show."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from cazn.analysis.assumptions import error_models
from cazn.analysis.methods import make_estimator
from cazn.analysis.options import FitOptions
from cazn.analysis.terms import Term, choose_terms, evaluate, labels
from cazn.errors import InputError
from cazn.estimators.base import Regressor
from cazn.inference.uncertainty import confidence_intervals, selection_frequencies, sensitivity
from cazn.measurement.models import Missing
from cazn.tables.reading import Table

_FEWEST_ROWS = 4


@dataclass(frozen=True, eq=False)
class Analysis:
    method: str
    options: FitOptions
    response: str
    rows: int
    terms: list[Term]
    estimator: Regressor
    coefficients: pd.DataFrame  # a row a term, indexed by name
    sensitivity: pd.DataFrame | None
    assumptions: list[str]
    notices: list[str]  # about reading the table
    warnings: list[str]  # about the fit

    @property
    def selected(self) -> pd.DataFrame:
        """The selected terms, largest effect first."""
        chosen = self.coefficients[self.coefficients["selected"]]
        return chosen.sort_values("per_sd", key=abs, ascending=False, kind="stable")


def analyse(table: Table, method: str, options: FitOptions, remove_share: float = 0.0) -> Analysis:
    """`remove_share` blanks that share of the covariates' cells first, as a demonstration."""
    notices = list(table.notices)
    column = table.find(options.response, "response")
    response, y = table.names[column], _response(table, column)
    answered = ~np.isnan(y)
    if answered.sum() < _FEWEST_ROWS:
        raise InputError(
            f"Only {answered.sum()} rows have a response; {_FEWEST_ROWS} is the least."
        )
    if not answered.all():
        notices.append(f"Dropped {(~answered).sum()} rows with a missing response.")
        table, y = table.only(answered), y[answered]
    if np.ptp(y) == 0:
        raise InputError(f"The response {response!r} is constant.")
    terms = choose_terms(table, options, notices)
    values, cell_sd = evaluate(terms, table, notices)
    if remove_share:
        rng = np.random.default_rng(options.seed)
        values.flat[rng.choice(values.size, round(remove_share * values.size), False)] = np.nan
        notices.append(f"Removed {remove_share:.0%} of the covariates' cells at random.")
    Z = pd.DataFrame(values, columns=[term.name for term in terms], copy=False)
    models, assumptions = error_models(options, terms, cell_sd)
    estimator = make_estimator(method, options, models, _groups(table, options), len(y))

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        estimator.fit(Z, y)
        coefficients = _coefficients(estimator, Z, y, options)
        varied = None
        if options.sensitivity and not all(isinstance(model, Missing) for model in models):
            varied = sensitivity(estimator, Z, y, verbose=True)
    said = list(dict.fromkeys(str(warning.message) for warning in caught))
    return Analysis(
        method, options, response, len(y), terms, estimator, coefficients, varied, assumptions,
        notices, said,
    )  # fmt: skip


def _response(table: Table, column: int) -> Any:
    if table.words(column).mean() > 0.9:
        raise InputError(
            f"{table.where(int(np.argmax(table.words(column))), column)} is not a number. The "
            "response must be numeric: cazn fits linear regressions."
        )
    return table.numbers(column)


def _groups(table: Table, options: FitOptions) -> list[str | None] | None:
    if options.groups is None:
        return None
    column = table.find(options.groups)
    groups = labels(table, column)
    if None in groups:
        raise InputError(f"{table.where(groups.index(None), column)}: the group is missing.")
    return groups


def _coefficients(
    estimator: Regressor, Z: pd.DataFrame, y: Any, options: FitOptions
) -> pd.DataFrame:
    frame = pd.DataFrame({"coefficient": estimator.coef_}, pd.Index(Z.columns, name="term"))
    frame["selected"] = estimator.coef_ != 0
    frame["per_sd"] = estimator.coef_ * estimator.scale_
    frame = frame.join(confidence_intervals(estimator, Z, y, level=options.level))
    frame["selection_frequency"] = np.nan
    if options.subsamples:
        frame["selection_frequency"] = selection_frequencies(
            estimator, Z, y, subsamples=options.subsamples, random_state=options.seed, verbose=True
        )
    frame["inclusion_probability"] = getattr(estimator, "inclusion_probabilities_", np.nan)
    frame["missing_share"] = Z.isna().mean()
    return frame
