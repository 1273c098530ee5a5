"""Published and reference values, on tables that are kept beside the checkout."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import LassoCV
from sklearn.model_selection import ShuffleSplit, cross_val_score

import cazn
from benchmarks.real_tables import imputed

pytestmark = [pytest.mark.filterwarnings("ignore"), pytest.mark.usefixtures("short_chains")]
CRIME = ("communities_crime.csv", "ViolentCrimesPerPop")


@pytest.fixture
def load(public_table):
    def run(file, *outcome):
        Z = pd.read_csv(public_table(file)).drop(columns="ID", errors="ignore")
        columns = [Z.pop(name) for name in outcome]
        return Z, columns[0] if len(columns) == 1 else np.rec.fromarrays(
            columns, names="event,time"
        )

    return run


def held_out(model, Z, y, splits=10):
    return cross_val_score(model, Z, y, cv=ShuffleSplit(splits, test_size=0.3, random_state=0))


@pytest.mark.parametrize("name", ["CaZnRLSCV", "CoCoLassoCV", "NonconvexLassoCV"])
def test_cv_estimators_hold_up_on_a_block_of_gaps(name, load):
    scores = held_out(getattr(cazn, name)(), *load(*CRIME), 5)
    assert scores.mean() >= 0.5
    assert scores.min() >= 0.4


@pytest.mark.parametrize("table", [CRIME, ("nhanes_bp.csv", "TotChol"), ("eyedata.csv", "TRIM32")])
@pytest.mark.usefixtures("token_chains")
def test_sparse_eiv_predicts_as_well_as_imputation(table, load):
    Z, y = load(*table)
    ours, theirs = (
        held_out(m, Z[:3000], y[:3000], 5)
        for m in (cazn.SparseEIVRegressor(), imputed(LassoCV(eps=1e-2)))
    )
    assert ours.mean() >= theirs.mean() - 0.02


def test_probabilities_agree_between_seeds(load):
    fits = [cazn.SparseEIVRegressor(random_state=seed).fit(*load(*CRIME)) for seed in range(3)]
    assert np.ptp([fit.inclusion_probabilities_ for fit in fits], axis=0).max() < 0.1


def test_genotypes_have_a_set_for_each_causal_column(load):
    sets = cazn.SparseEIVRegressor().fit(*load("genotypes.csv.gz", "y")).credible_sets_
    causal = ["snp402", "snp652", "snp772"]
    assert sorted([term for term in one["terms"] if term in causal] for one in sets) == [
        [c] for c in causal
    ]


def test_reported_bmi_as_an_auxiliary_column(load):
    Z, y = load("self_report.csv", "waist")
    model = cazn.SparseEIVRegressor(auxiliary=["bmi_reported"]).fit(
        Z := Z.drop(columns="bmi_all"), y
    )
    found = cazn.confidence_intervals(model, Z, y)
    assert found["refit"]["bmi"] == pytest.approx(2.208, abs=0.05)
    assert found["refit"]["female"] == pytest.approx(-4.62, abs=0.5)
    assert found["standard_error"]["bmi"] < 0.023


def test_replicated_blood_pressure_against_inlamemi(load):
    Z, y = load("framingham.csv", "disease")
    Z, error = cazn.average_replicates(Z, {"sbp": ["sbp1", "sbp2"]})
    assert_allclose(
        cazn.SparseEIVClassifier(error=error, always=list(Z)).fit(Z, y).coef_,
        [0.399, 1.897],
        atol=0.15,
    )
    Z, y = load("nhanes3_survival.csv", "d", "t")
    Z, error = cazn.average_replicates(Z, {"sbp": ["sbp1", "sbp2"]})
    model = cazn.SparseEIVCox(error=error, always=list(Z)).fit(Z, y)
    found = cazn.confidence_intervals(model, Z, y)
    expected = pd.Series(
        {"sbp": 0.113, "age": 0.906, "smoke": 0.270, "sex": 0.446, "diabetes": 0.592}
    )
    assert abs(found["refit"]["sbp"] - 0.113) < 0.049 / 2
    # The reference is a Weibull fit, and gives no SD for the other terms.
    assert ((found["refit"] - expected[found.index]).abs() < found["standard_error"]).all()


def test_a_case_cohort_design_recovers_the_whole_cohorts_hazard_ratio(load):
    Z, y = load("wilms.csv", "relapse", "days")
    Z.loc[(Z.pop("in_subcohort") == 0) & (y["event"] == 0), "central_histology"] = np.nan
    formula = "central_histology + C(stage) + age_years"
    model = cazn.SparseEIVCox(formula=formula, auxiliary=["local_histology"], sweeps=60).fit(Z, y)
    found = cazn.confidence_intervals(model, Z, y).loc["central_histology"]
    # The subset alone gives 1.05, and the local reading 1.33.
    assert 1.33 < found["lower"] < 1.584 < found["upper"]
