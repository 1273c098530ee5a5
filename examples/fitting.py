"""A study's problem through the estimators, which make the checks that the solver leaves out."""

import warnings
from typing import Any

import pandas as pd

from cazn import SparseEIVClassifier, SparseEIVCox, SparseEIVPoisson, SparseEIVRegressor

_ESTIMATORS = {
    "gaussian": SparseEIVRegressor,
    "binomial": SparseEIVClassifier,
    "poisson": SparseEIVPoisson,
    "cox": SparseEIVCox,
}


def fitted(problem: Any, **options: Any) -> Any:
    """Its warnings are in `findings_`."""
    table, y = problem.variables or problem, problem.y
    if problem.event is not None:
        y = pd.DataFrame({"event": problem.event > 0, "time": y})
    given = {key: getattr(table, key) for key in ("groups", "strata", "sample_weight", "entry")}
    model = _ESTIMATORS[problem.family](
        error=table.error, formula=problem.formula, random_state=problem.seed, **options
    )
    with warnings.catch_warnings(action="ignore"):
        return model.fit(pd.DataFrame(table.Z, columns=table.names), y, **given)
