"""Faults that users of similar tools have reported."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.exceptions import ConvergenceWarning, NotFittedError

import cazn
from cazn import Additive, CaZnRLS, CaZnRLSCV, CaznWarning, Multiplicative
from tests.synthetic import corrupt, noisy, regression

FIXED = [CaZnRLS, cazn.CoCoLasso, cazn.NonconvexLasso]
TUNED = [CaZnRLSCV, cazn.CoCoLassoCV, cazn.NonconvexLassoCV]
every = pytest.mark.parametrize("kind", [*FIXED, *TUNED, cazn.SparseEIVRegressor])


def table(n=120, p=8):
    Z, y, _, _ = noisy(n, p, rho=0.3)
    return pd.DataFrame(corrupt(Z, "missing", 0.15, 3)[0], columns=[f"c{j}" for j in range(p)]), y


@every
def test_other_units_give_the_same_model(kind):
    (Z, y), units = table(), np.array([1000, 1e-3, 1, 1, 1, 1, 1, 1e6])
    plain = kind(error=Additive(sd=0.3)).fit(Z, y)
    scaled = kind(error=Additive(sd=0.3 * units)).fit(Z * units, y / 1000)
    assert_allclose(scaled.coef_ * units * 1000, plain.coef_, atol=1e-6)
    assert_allclose(scaled.predict(Z * units) * 1000, plain.predict(Z), atol=1e-6)


@every
def test_a_shift_changes_neither_slopes_nor_penalty(kind):
    Z, y = table()
    plain, shifted = (kind(error=Additive(sd=0.3)).fit(Z + shift, y) for shift in (0, 10))
    assert_allclose(shifted.coef_, plain.coef_, atol=1e-6)
    assert getattr(shifted, "alpha_", 0) == pytest.approx(getattr(plain, "alpha_", 0))


@every
def test_the_mean_row_predicts_the_mean_and_a_batch_changes_nothing(kind):
    Z, y = table()
    model = kind(error=[Additive(sd={"c0": 0.3}), Multiplicative(log_sd={"c1": 0.1})]).fit(Z + 2, y)
    # SparseEIV estimates the columns' means with the gaps filled, which moves them a little.
    mean = pytest.approx(y.mean(), abs=0.15 if kind is cazn.SparseEIVRegressor else 1e-9)
    assert model.predict((Z + 2).mean().to_frame().T) == mean
    assert model.predict(Z[:1] * np.nan) == mean
    whole = (Z + 2).fillna(2)
    centre = whole.mean().to_frame().T
    assert kind(error=Additive(sd=0.3)).fit(whole, y).predict(centre) == pytest.approx(y.mean())
    assert_allclose([model.predict(Z[i : i + 1])[0] for i in range(10)], model.predict(Z)[:10])


@every
def test_an_error_as_large_as_the_column_is_refused_by_name(kind):
    Z, y = table()
    model = kind().fit(Z, y).set_params(error=Additive(sd={"c3": 4.0}))
    with pytest.raises(ValueError, match=r"'c3'.*not a variance"):
        model.fit(Z, y)
    with pytest.raises(NotFittedError):
        model.predict(Z)
    with pytest.raises(TypeError):
        Additive(0.25)


@pytest.mark.parametrize("kind", FIXED + TUNED)
def test_clean_and_noisy_columns_come_in_any_order(kind):
    (Z, y), error = table(), Additive(sd={"c0": 0.3, "c5": 0.3, "c2": 0})
    backwards = kind(error=error).fit(Z.iloc[:, ::-1], y)
    assert_allclose(backwards.coef_[::-1], kind(error=error).fit(Z, y).coef_, atol=1e-6)


@every
def test_columns_never_observed_together(kind):
    Z, y = table()
    Z.loc[:59, "c1"] = Z.loc[60:, "c4"] = np.nan
    with pytest.warns(CaznWarning, match="'c1' and 'c4'"):
        model = kind().fit(Z, y)
    assert np.isfinite(model.predict(Z)).all()
    assert model.coef_[0] > 0.5


@every
@pytest.mark.parametrize(
    ("value", "word"), [(0.1, "constant"), (np.nan, "no value"), ("c0", "dupl")]
)
def test_a_useless_column_gets_zero_and_a_warning(kind, value, word):
    Z, y = table()
    with pytest.warns(CaznWarning, match=f"'extra'.*{word}"):
        model = kind(error=Additive(sd=0.3)).fit(Z.assign(extra=Z.get(value, value)), y)
    assert_allclose(model.coef_, [*kind(error=Additive(sd=0.3)).fit(Z, y).coef_, 0], atol=1e-7)


@every
def test_an_infinity_is_refused_by_column_and_row(kind):
    Z, y = table()
    model = kind().fit(Z, y)
    Z.loc[7, "c2"] = -np.inf
    for call in (lambda: model.predict(Z), lambda: kind().fit(Z, y)):
        with pytest.raises(ValueError, match=r"'c2' holds an infinity, first in row 7"):
            call()


@every
def test_a_missing_response_is_refused_and_a_constant_one_is_fitted(kind):
    Z, y = table()
    assert kind().fit(Z, np.full(120, 0.1)).predict(Z) == pytest.approx(0.1)
    y[:2] = np.nan
    with pytest.raises(ValueError, match=r"NaN in 2 rows.*drop"):
        kind().fit(Z, y)


@pytest.mark.parametrize("kind", FIXED)
def test_a_penalty_in_the_unbounded_region_gives_no_huge_coefficients(kind):
    Z, y, error, _ = noisy(50, 80, level=0.6)
    with pytest.warns(CaznWarning, match="nearly unbounded.*Raise alpha"):
        model = kind(1e-4, error=error).fit(Z, y)
    assert model.alpha_ > 0.01
    assert np.abs(model.coef_).max() < 5


@pytest.mark.parametrize("kind", TUNED)
def test_the_path_ends_at_the_unbounded_region_and_says_so(kind):
    Z, y, error, _ = noisy(50, 80, level=0.6)
    with pytest.warns(CaznWarning, match="path ends"):
        model = kind(alphas=[1e-5, 0.4, 1e-3, 0.6], error=error).fit(Z, y)
    assert model.path_ended_
    assert list(model.alphas_) == [0.6, 0.4]


def test_a_negative_held_out_loss_is_legitimate():
    X, y, _ = regression(200, 3, noise=0.01)
    Z, error = corrupt(X, "additive", 0.7)
    model = CaZnRLSCV(error=error).fit(Z, y)
    assert model.mse_path_.min() < 0
    assert_allclose(model.coef_, [2, -1.5, 1], atol=0.6)


@pytest.mark.parametrize("kind", FIXED + TUNED)
def test_the_iteration_cap_warns_and_flags(kind):
    X, y, _ = regression(60, 10, rho=0.8)
    with pytest.warns(ConvergenceWarning):
        assert not kind(max_iter=1).fit(X, y).converged_


@pytest.mark.parametrize("kind", TUNED)
def test_the_final_fit_is_the_one_on_the_scored_path(kind):
    model = kind(error=Additive(sd=0.3), cv=7).fit(*table())
    assert_allclose(model.coef_, model.coef_path_[:, list(model.alphas_).index(model.alpha_)])


def test_warm_starts_do_not_change_caznrls():
    Z, y, error, _ = noisy(80, 120, level=0.5)
    path = CaZnRLSCV(error=error).fit(Z, y)
    for alpha, coef in list(zip(path.alphas_, path.coef_path_.T, strict=True))[::3]:
        assert_allclose(CaZnRLS(alpha, error=error).fit(Z, y).coef_, coef, atol=1e-6)


@every
def test_a_column_with_a_handful_of_values_does_not_spoil_the_others(kind):
    Z, y = table()
    with pytest.warns(CaznWarning, match="'rare' has too few values"):
        model = kind().fit(Z.assign(rare=[1, 2, 5] + [np.nan] * 117), y)
    assert_allclose(model.coef_, [*kind().fit(Z, y).coef_, 0], atol=1e-7)


@pytest.mark.parametrize("kind", [CaZnRLS, cazn.NonconvexLassoCV])
def test_unscaled_columns_below_the_floor_get_a_warning(kind):
    Z, y = table()
    with pytest.warns(CaznWarning, match="eigenvalue floor"):
        kind(standardize=False).fit(Z / 1000, y)


def test_fewer_rows_than_folds():
    with pytest.raises(ValueError, match="at least 5 rows"):
        CaZnRLSCV().fit(*regression(4, 3)[:2])
