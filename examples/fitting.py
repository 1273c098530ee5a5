"""A study's problem through the estimators, which make the checks that the solver leaves out."""

import warnings
from typing import Any

import pandas as pd

import cazn

_ESTIMATORS = {
    "gaussian": cazn.SparseEIVRegressor,
    "binomial": cazn.SparseEIVClassifier,
    "ordinal": cazn.SparseEIVOrdinal,
    "poisson": cazn.SparseEIVPoisson,
    "cox": cazn.SparseEIVCox,
}


def estimator(problem: Any, **options: Any) -> Any:
    error = (problem.variables or problem).error
    return _ESTIMATORS[problem.family](error=error, formula=problem.formula, **options)


def fit_arguments(problem: Any) -> tuple[pd.DataFrame, Any, dict[str, Any]]:
    """Z, y and the keywords. A column named `exposure` is that of a count, and no covariate."""
    table, y = problem.variables or problem, problem.y
    Z = pd.DataFrame(table.Z, columns=table.names)
    given = {key: getattr(table, key) for key in ("groups", "strata", "sample_weight", "entry")}
    if problem.event is not None:
        y = pd.DataFrame({"event": problem.event > 0, "time": y})
    if problem.validated is not None:
        y, given["proxy"] = problem.validated, y
    if table.trials is not None:
        given["trials"] = table.trials
    if "exposure" in Z:
        given["exposure"] = Z.pop("exposure")
    return Z, y, given


def fitted(problem: Any, **options: Any) -> Any:
    """Its warnings are in `findings_`."""
    Z, y, given = fit_arguments(problem)
    with warnings.catch_warnings(action="ignore"):
        return estimator(problem, random_state=problem.seed, **options).fit(Z, y, **given)
