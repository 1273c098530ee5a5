"""Print held-out R² on real tables, for docs/choosing.md. Give FILE:RESPONSE arguments."""

import sys
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LassoCV
from sklearn.model_selection import ShuffleSplit, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import cazn
from cazn.arrays import Floats


def imputed_lasso() -> Any:
    return make_pipeline(SimpleImputer(), StandardScaler(), LassoCV())


def held_out(model: Any, path: Path, response: str) -> tuple[Floats, float]:
    """R² on ten random 30% splits, and the mean number of terms."""
    Z = pd.read_csv(path).drop(columns="ID", errors="ignore")
    y, splits = Z.pop(response), ShuffleSplit(10, test_size=0.3, random_state=0)
    done = cross_validate(model, Z, y, cv=splits, return_estimator=True, error_score="raise")
    fits = [fit[-1] if hasattr(fit, "steps") else fit for fit in done["estimator"]]
    return done["test_score"], float(np.mean([np.count_nonzero(fit.coef_) for fit in fits]))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    names = ("SparseEIVRegressor", "CaZnRLSCV", "CoCoLassoCV", "NonconvexLassoCV")
    models = {name: getattr(cazn, name)() for name in names} | {"imputed LassoCV": imputed_lasso()}
    for argument in sys.argv[1:]:
        file, response = argument.rsplit(":", 1)
        for name, model in models.items():
            scores, terms = held_out(model, Path(file), response)
            figures = f"{scores.mean():.3f} | {scores.min():.3f} | {terms:.0f}"
            print(f"| {Path(file).stem} | {name} | {figures} |")
