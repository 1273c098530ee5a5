"""Completed tables, pooled elsewhere, give the fit's own answer. So does an effect's plot."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy.special import expit

import cazn
from cazn import Additive, confidence_intervals, impute, plot_effect

ERROR = Additive(sd={"a": 0.5})


def trial(n=400):
    rng = np.random.default_rng(0)
    a, arm = rng.gamma(4, 0.5, n) - 2, rng.choice(["-old", "new"], n)
    b = 0.5 * a + rng.normal(size=n)
    Z = pd.DataFrame({"a": a + rng.normal(0, 0.5, n), "b": b, "arm": arm})
    Z[["b", "arm"]] = Z[["b", "arm"]].mask(rng.random((n, 2)) < [0.3, 0.1])
    return rng, Z, a * (0.5 + (arm == "new")) - 0.5 * b


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_rubins_rules_give_the_fits_own_estimate_and_standard_error(family):
    (rng, Z, eta), m = trial(), 60
    if family == "gaussian":
        y, kind, other = eta + rng.normal(size=len(Z)), cazn.SparseEIVRegressor, smf.ols
    else:
        y, kind, other = 1 * (rng.random(len(Z)) < expit(eta)), cazn.SparseEIVClassifier, smf.logit
    model = kind(error=ERROR, formula="a * arm + b", select=False).fit(Z, y)
    own, tables = confidence_intervals(model, Z, y), impute(model, Z, y, m=m)
    quiet = {"disp": False} if family == "binomial" else {}
    fits = [other("y ~ a * arm + b", one.assign(y=y)).fit(**quiet) for one in tables]
    estimates = pd.DataFrame([one.params for one in fits])[own.index]
    within = pd.DataFrame([one.bse**2 for one in fits]).mean()[own.index]
    error = np.sqrt(within + (1 + 1 / m) * estimates.var())
    assert (abs(estimates.mean() - own["refit"]) < 0.3 * error).all()
    assert_allclose(error, own["standard_error"], rtol=0.15)
    assert all(one.notna().all(axis=None) and (one["a"] != Z["a"]).all() for one in tables)
    pd.testing.assert_frame_equal(tables[0][["b", "arm"]].where(Z.notna()), Z[["b", "arm"]])


@pytest.mark.usefixtures("short_chains")
def test_the_file_has_the_long_form_of_mice_and_keeps_text_as_text(fit):
    rng, Z, eta = trial(100)
    Z.assign(y=eta + rng.normal(size=100), id=np.arange(100) + 1).to_csv("t.csv", index=False)
    fit("t.csv", "--formula", "a + b + arm", "--error-sd", "a=0.5", "--imputations", 3)
    found = pd.read_csv("out/imputations.csv")
    assert list(found) == [".imp", ".id", "a", "b", "arm", "y", "id"]
    assert list(found[".imp"]) == list(np.repeat(range(4), 100))
    assert found["id"].equals(found[".id"])
    assert found[:100].isna().sum().to_dict() == dict.fromkeys(found, 0) | dict(
        Z.isna().sum(), a=100
    )
    assert found[100:].notna().all(axis=None)
    assert set(found["arm"][100:]) == {"-old", "new"}


def test_an_estimator_with_no_model_of_the_true_values_names_one():
    _, Z, eta = trial(60)
    model = cazn.CoCoLasso().fit(Z[["a", "b"]], eta)
    with pytest.raises(ValueError, match="SparseEIV"):
        impute(model, Z[["a", "b"]], eta)


def test_an_effects_lines_and_bands_are_those_of_least_squares():
    rng, Z, eta = trial()
    rows = Z.assign(y=eta + rng.normal(size=len(Z))).dropna()
    formula = "a * arm + I(a**2)"
    model = cazn.SparseEIVRegressor(formula=formula, select=False).fit(rows, rows["y"])
    ax = plot_effect(model, "a", by="arm", ax=Figure().subplots())
    along, found = ax.lines[-1].get_data()
    other = smf.ols(f"y ~ {formula}", rows).fit()
    at = rows["a"].median()
    change = {
        "arm[T.new]": 1,
        "a": along - at,
        "a:arm[T.new]": along,
        "I(a ** 2)": along**2 - at**2,
    }
    expected = other.t_test(pd.DataFrame(change).assign(Intercept=0)[other.params.index].to_numpy())
    assert_allclose(found, expected.effect, atol=0.05)
    band = ax.collections[-1].get_paths()[0].vertices[:, 1]
    bounds = expected.conf_int()
    assert_allclose([band.min(), band.max()], [bounds.min(), bounds.max()], atol=0.12)


@pytest.mark.usefixtures("short_chains")
def test_every_label_comes_back_from_the_file_or_a_note_says_how(fit):
    rng, Z, eta = trial(150)
    labels = {"NA", "+", "-", "=cmd|x"}
    Z["arm"] = pd.Series(rng.choice(sorted(labels), 150)).mask(Z["arm"].isna())
    Z.assign(y=eta + rng.normal(size=150)).to_csv("t.csv", index=False)
    fit("t.csv", "--imputations", 1)
    found = pd.read_csv("out/imputations.csv", keep_default_na=False, na_values=[""])
    assert set(found["arm"][150:]) == {"NA", "+", "-", "'=cmd|x"}
    assert found["arm"][:150].isna().equals(Z["arm"].isna())
    assert 'na.strings = ""' in fit.output and "an apostrophe stands before '=cmd|x'" in fit.output
