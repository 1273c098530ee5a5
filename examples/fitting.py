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


def fitted(problem: Any, **options: Any) -> Any:
    """Its warnings are in `findings_`."""
    table, y = problem.variables or problem, problem.y
    if problem.event is not None:
        y = pd.DataFrame({"event": problem.event > 0, "time": y})
    given = {key: getattr(table, key) for key in ("groups", "strata", "sample_weight", "entry")}
    given |= {} if table.trials is None else {"trials": table.trials}
    model = _ESTIMATORS[problem.family](
        error=table.error, formula=problem.formula, random_state=problem.seed, **options
    )
    with warnings.catch_warnings(action="ignore"):
        return model.fit(pd.DataFrame(table.Z, columns=table.names), y, **given)
