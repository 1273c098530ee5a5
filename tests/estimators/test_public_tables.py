import numpy as np
import pandas as pd
import pytest
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LassoCV
from sklearn.model_selection import ShuffleSplit, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import cazn

pytestmark = pytest.mark.filterwarnings("ignore")


def held_out(model, path, response):
    Z = pd.read_csv(path).drop(columns="ID", errors="ignore")
    y, splits = Z.pop(response), ShuffleSplit(10, test_size=0.3, random_state=0)
    return cross_validate(model, Z, y, cv=splits, return_estimator=True, error_score="raise")


@pytest.mark.parametrize("name", ["CaZnRLSCV", "CoCoLassoCV", "NonconvexLassoCV"])
def test_cv_estimators_hold_up_on_a_block_of_gaps(name, public_table):
    path = public_table("communities_crime.csv")
    scores = held_out(getattr(cazn, name)(), path, "ViolentCrimesPerPop")["test_score"]
    assert scores.mean() >= 0.5
    assert scores.min() >= 0.4


@pytest.mark.parametrize(
    ("file", "response"),
    [("communities_crime.csv", "ViolentCrimesPerPop"), ("nhanes_bp.csv", "TotChol")],
)
def test_sparse_eiv_predicts_as_well_as_imputation_with_fewer_terms(file, response, public_table):
    ours = held_out(cazn.SparseEIVRegressor(), public_table(file), response)
    rival = make_pipeline(SimpleImputer(), StandardScaler(), LassoCV())
    theirs = held_out(rival, public_table(file), response)
    assert ours["test_score"].mean() >= theirs["test_score"].mean() - 0.01
    terms = sum(np.count_nonzero(model.coef_) for model in ours["estimator"])
    assert terms < sum(np.count_nonzero(model[-1].coef_) for model in theirs["estimator"])
