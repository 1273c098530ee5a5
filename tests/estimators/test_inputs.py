"""Ordinary Python calls that could match things wrongly."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.feature_selection import SelectFromModel
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler, StandardScaler

from cazn import Additive, CaZnRLSCV, CaznWarning, SparseEIVRegressor

RNG = np.random.default_rng(0)
X = pd.DataFrame(RNG.standard_normal((2000, 3)) * [1.5, 1, 1], columns=list("abc"))
Y = X @ [1, 2, 0.3] + RNG.normal(0, 0.3, 2000)
Z = X.assign(a=X["a"] + RNG.normal(0, 0.8, 2000))
ERROR = Additive(sd={"a": 0.8})
every = pytest.mark.parametrize("kind", [SparseEIVRegressor, CaZnRLSCV])


def is_right(model):
    return np.allclose(model.coef_[:3], [1, 2, 0.3], atol=0.08)


@every
@pytest.mark.parametrize(
    "error",
    [
        Additive(sd={2: 0.8}),
        Additive(sd=pd.Series([0, 0, 0.8])),
        Additive(sd=pd.DataFrame({2: np.full(2000, 0.8)})),
        Additive(covariance=pd.DataFrame(np.diag([0, 0, 0.64]))),
    ],
)
def test_labels_win_over_positions(kind, error):
    model = kind(error=error).fit(numbered := Z.set_axis([2, 1, 0], axis=1), Y)
    assert is_right(model)
    with pytest.raises(ValueError, match="order"):
        model.predict(numbered[[0, 1, 2]])


@pytest.mark.parametrize(
    "sd", [pd.Series({"c": 0, "b": 0, "a": 0.8}), (Z * 0 + 0.1)[["c", "b", "a"]]]
)
def test_names_cannot_be_matched_to_an_array(sd):
    with pytest.raises(ValueError, match="no column names"):
        SparseEIVRegressor(error=Additive(sd=sd)).fit(Z.to_numpy(), Y)


@pytest.mark.parametrize("scaler", [StandardScaler, MinMaxScaler])
def test_a_scaler_before_an_sd_is_told_and_a_reliability_needs_no_telling(scaler, recwarn):
    model = SparseEIVRegressor(error=Additive(reliability=[2.25 / 2.89, 1, 1]))
    make_pipeline(scaler(), model).fit(Z, Y)
    assert not recwarn.list
    with pytest.warns(CaznWarning, match="rescaled.*reliability"):
        make_pipeline(scaler(), SparseEIVRegressor(error=Additive(sd=0.05))).fit(Z, Y)


@every
def test_sds_in_a_column_cannot_slip_and_those_in_a_frame_warn(kind):
    sd = pd.Series(np.linspace(0.05, 1.3, 2000))
    rows = X.assign(a=X["a"] + sd * np.random.default_rng(1).standard_normal(2000), a_sd=sd)
    rows, y = rows[1000:].reset_index(drop=True), Y[1000:].to_numpy()
    model = kind(error=Additive(sd={"a": "a_sd"})).fit(rows, y)
    assert_allclose(model.coef_, [1, 2, 0.3, 0], atol=0.13)
    assert_allclose(
        model.predict(rows), model.predict(rows.assign(a_sd=9), cell_sd={"a": rows["a_sd"]})
    )
    with pytest.warns(CaznWarning, match="index was reset"):
        kind(error=Additive(sd=sd.to_frame("a"))).fit(rows[list("abc")], y)


@every
def test_an_index_that_does_not_match_is_refused(kind):
    with pytest.raises(ValueError, match="index of y"):
        kind().fit(Z, Y.sample(frac=1, random_state=0))
    with pytest.raises(ValueError, match="index of groups"):
        kind().fit(Z, Y, groups=pd.Series(np.arange(2000) % 9)[::-1])


@every
def test_masks_and_pandas_na_are_gaps(kind):
    gaps = np.random.default_rng(2).random(Z.shape) < 0.1
    error = Additive(sd=[0.8, 0, 0])
    expected = kind(error=error).fit(Z.mask(gaps), Y)
    masked = np.ma.masked_array(np.where(gaps, -99, Z), gaps)
    for rows in (masked, Z.astype(object).mask(gaps, pd.NA), Z.astype("Float64").mask(gaps)):
        model = kind(error=error).fit(rows, Y)
        assert_allclose(model.coef_, expected.coef_)
        assert_allclose(model.predict(rows), expected.predict(Z.mask(gaps)))
    with pytest.raises(ValueError, match="y contains NaN"):
        kind().fit(Z, np.ma.masked_array(Y, gaps[:, 0]))


@pytest.mark.parametrize(
    ("column", "remedy"),
    [
        (pd.Categorical([10, 20] * 1000), "get_dummies"),
        (["x", "y"] * 1000, "get_dummies"),
        (pd.date_range("2024", periods=2000), "days since"),
    ],
)
def test_a_column_that_is_no_number_is_named(column, remedy):
    with pytest.raises(ValueError, match=f"'odd'.*{remedy}"):
        CaZnRLSCV().fit(Z.assign(odd=column), Y)


def test_select_from_model_keeps_the_selected_terms_by_the_documented_recipe():
    rows = Z.assign(noise=np.random.default_rng(3).standard_normal(2000))
    selector = SelectFromModel(SparseEIVRegressor(error=ERROR), threshold=1e-300).fit(rows, Y)
    assert list(selector.get_feature_names_out()) == list("abc")


def test_scikit_learns_conventions_for_seeds_and_nested_parameters():
    for state in (None, np.random.RandomState(0), np.random.default_rng(0)):
        assert is_right(SparseEIVRegressor(error=ERROR, random_state=state).fit(Z, Y))
    model = SparseEIVRegressor(error=(shared := Additive(sd=0.1)))
    assert model.get_params()["error__sd"] == 0.1
    assert is_right(model.set_params(error__sd=ERROR.sd).fit(Z, Y)) and shared.sd == 0.1
    search = GridSearchCV(make_pipeline(model), {"sparseeivregressor__error__sd": [0.1, 0.2]}, cv=2)
    assert np.isfinite(search.fit(Z, Y).best_score_)


@every
@pytest.mark.filterwarnings("ignore")
def test_a_right_error_is_not_refused_by_chance_and_a_variance_still_is(kind):
    rng = np.random.default_rng(0)
    true = rng.standard_normal((60, 900))
    rows, y = true + rng.normal(0, 1.4, true.shape), 3 * true[:, 0]
    assert (rows.var(axis=0) < 1.96).any()
    assert np.abs(kind(error=Additive(sd=1.4)).fit(rows, y).coef_).max() < 8
    with pytest.raises(ValueError, match="not a variance"):
        kind(error=Additive(sd=1.96)).fit(rows, y)
