from itertools import permutations

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.special import expit
from sklearn.model_selection import cross_val_score

import cazn
from cazn import Additive, CaznWarning, SparseEIVClassifier, SparseEIVCox, SparseEIVPoisson
from cazn.inference.concordance import concordance
from cazn.optim.penalised_glm import lasso, loss_of
from tests.synthetic import correlated, outcome

pytestmark = [
    pytest.mark.usefixtures("short_chains"),
    pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning"),
]
KINDS = {"binomial": SparseEIVClassifier, "poisson": SparseEIVPoisson, "cox": SparseEIVCox}
every = pytest.mark.parametrize("family", KINDS)


def data(family, n=500, p=5, seed=0):
    X, truth, rng = correlated(n, p, seed)
    truth *= 0.7 if family == "poisson" else 1.5
    return X, outcome(family, X @ truth, rng), truth, rng


def peer(family, X, y):
    if family == "cox":
        found = sm.PHReg(y["time"], X, y["event"]).fit()
        return found.params, found.bse
    found = (sm.Logit if family == "binomial" else sm.Poisson)(y, sm.add_constant(X)).fit(disp=0)
    return found.params[1:], found.bse[1:]


@every
def test_with_no_error_it_agrees_with_statsmodels(family):
    X, y, _, _ = data(family, 4000)
    model, (coef, error) = KINDS[family](always=range(5)).fit(X, y), peer(family, X, y)
    assert np.abs((model.coef_ - coef) / error).max() < 0.25
    assert_allclose(cazn.confidence_intervals(model, X, y)["standard_error"], error, rtol=0.15)


@every
def test_strong_effects_survive_error_and_gaps_under_the_normal_engine(family):
    X, y, truth, rng = data(family, 8000, 8, seed=3)
    Z = np.where(rng.random(X.shape) < 0.15, np.nan, X + rng.normal(0, 0.6, X.shape))
    model = KINDS[family](error=Additive(sd=0.6), engine="normal").fit(Z, y)
    assert model.converged_
    assert np.linalg.norm(model.coef_ - truth) < 0.12 * np.linalg.norm(truth)


@every
def test_the_regressors_options_and_helpers_apply(family):
    X, _, truth, rng = data(family, 1500)
    groups = rng.integers(40, size=1500)
    y = outcome(family, X @ truth + rng.normal(0, 0.7, 40)[groups], rng)
    Z = np.column_stack([X, X[:, 1] + rng.normal(0, 0.3, 1500)])
    Z[:, 0], Z[700:, 1] = np.maximum(X[:, 0], -0.5), np.nan
    error = [cazn.Censored(lower={0: -0.5}), Additive(sd={4: 0.1})]
    options = {"always": [3], "auxiliary": [5], "fdr": 0.1, "sweeps": 40}
    model = KINDS[family](error=error, **options).fit(Z, y, groups)
    assert_allclose(model.coef_, [*truth, 0], atol=0.3)
    assert model.group_sd_ == pytest.approx(0.7, abs=0.25)
    assert cazn.selection_frequencies(model, Z, y, subsamples=4, groups=groups).iloc[0] == 1
    assert cazn.sensitivity(model, Z, y, multiples=[0], groups=groups).iloc[0, 0] > 0.5
    assert cross_val_score(KINDS[family](sweeps=10), X, y, cv=3).min() > 0.2


def test_probabilities_average_over_what_is_unknown_and_labels_are_any_two():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((6000, 1))
    y = np.where(rng.logistic(size=6000) < 1 + 3 * X[:, 0], "well", "ill")
    model = SparseEIVClassifier().fit(np.where(rng.random(X.shape) < 0.1, np.nan, X), y)
    assert list(model.classes_) == ["ill", "well"]
    assert list(model.predict([[-2], [2]])) == ["ill", "well"]
    assert model.predict_proba([[np.nan]])[0, 1] == pytest.approx(np.mean(y == "well"), abs=0.02)
    assert model.predict_proba([[0]])[0, 1] == pytest.approx(expit(1), abs=0.03)


def test_separation_is_finite_and_told():
    X = np.random.default_rng(0).standard_normal((200, 3))
    with pytest.warns(CaznWarning, match="separation.*'x1'"):
        model = SparseEIVClassifier().fit(X, X[:, 1] > 0.2)
    assert 3 < model.coef_[1] < 100


def test_exposure_and_overdispersion():
    X, _, truth, rng = data("poisson", 3000)
    exposure = rng.uniform(0.5, 8, 3000)
    y = rng.poisson(exposure * np.exp(X @ truth + rng.normal(0, 0.5, 3000)))
    model = SparseEIVPoisson().fit(X, y, exposure=exposure)
    assert_allclose(model.coef_, truth, atol=0.06)
    assert model.overdispersion_ == pytest.approx(0.5, abs=0.05)
    assert model.predict(X, exposure=exposure).mean() == pytest.approx(y.mean(), rel=0.05)
    assert_allclose(
        SparseEIVPoisson().fit(X, y, offset=np.log(exposure)).coef_, model.coef_, atol=1e-6
    )


def test_survival_curves_are_the_true_ones():
    X, y, truth, _ = data("cox", 5000)
    model, times = SparseEIVCox().fit(X, pd.DataFrame(y)), np.array([0, 0.3, 0.8, 1.5])
    expected = np.exp(-np.outer(np.exp(X[:50] @ truth), times ** (1 / 0.6)))
    assert_allclose(model.predict_survival_function(X[:50], times), expected, atol=0.05)


@pytest.mark.parametrize("seed", range(5))
def test_concordance_counts_pairs(seed):
    event, time, risk = np.random.default_rng(seed).integers([2, 6, 5], size=(40, 3)).T
    pairs = [
        (1 + np.sign(risk[i] - risk[j])) / 2
        for i, j in permutations(range(40), 2)
        if event[i] and (time[i] < time[j] or (time[i] == time[j] and not event[j]))
    ]
    assert concordance(event == 1, time * 1.0, risk * 1.0) == pytest.approx(np.mean(pairs))


@every
def test_the_rivals_lasso_is_statsmodels_fit_without_a_penalty(family):
    X, y, _, _ = data(family)
    loss = loss_of(family, *((y["time"], y["event"] * 1.0) if family == "cox" else (y, None)))
    assert_allclose(lasso(X, loss, 0.0, np.zeros(6))[0][:-1], peer(family, X, y)[0], atol=1e-3)


def survival(event, time):
    return np.rec.fromarrays([np.resize(event, 12), np.resize(time, 12)], names="event,time")


@pytest.mark.parametrize(
    ("family", "y", "message"),
    [
        ("binomial", [1] * 12, "one class"),
        ("binomial", list("abc") * 4, "more than two"),
        ("poisson", [-1, 2] * 6, "negative"),
        ("poisson", [0.5, 2] * 6, "fractional"),
        ("poisson", [0] * 12, "no events"),
        ("cox", survival([0, 1], [-1, 2, 3]), "negative"),
        ("cox", survival([0], [1, 2]), "no events"),
        ("cox", survival([1, 2], [1, 2, 3]), "coding is unclear"),
        ("cox", np.arange(12), "record array"),
    ],
)
def test_a_wrong_outcome_is_explained(family, y, message):
    with pytest.raises(ValueError, match=message):
        KINDS[family]().fit(correlated(12, 3)[0], y)
