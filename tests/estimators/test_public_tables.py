import pytest

import cazn
from benchmarks.real_tables import held_out, imputed_lasso

pytestmark = pytest.mark.filterwarnings("ignore")
CRIME = ("communities_crime.csv", "ViolentCrimesPerPop")


@pytest.mark.parametrize("name", ["CaZnRLSCV", "CoCoLassoCV", "NonconvexLassoCV"])
def test_cv_estimators_hold_up_on_a_block_of_gaps(name, public_table):
    scores, _ = held_out(getattr(cazn, name)(), public_table(CRIME[0]), CRIME[1])
    assert scores.mean() >= 0.5
    assert scores.min() >= 0.4


@pytest.mark.parametrize(("file", "response"), [CRIME, ("nhanes_bp.csv", "TotChol")])
def test_sparse_eiv_predicts_as_well_as_imputation_with_fewer_terms(file, response, public_table):
    ours, our_terms = held_out(cazn.SparseEIVRegressor(), public_table(file), response)
    theirs, their_terms = held_out(imputed_lasso(), public_table(file), response)
    assert ours.mean() >= theirs.mean() - 0.01
    assert our_terms < their_terms
