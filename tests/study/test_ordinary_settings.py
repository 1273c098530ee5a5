import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from cazn.errors import InputError
from cazn.study.fit.registry import load_solver
from cazn.study.simulate.designs import simulate
from cazn.study.simulate.problems import pose


@pytest.fixture
def design(plan):
    return lambda name: (
        plan("ordinary.yaml", settings=[name]).series[name][0].simulate.spec["design"]
    )


def test_shapes_terms_limits_gaps_and_misreading_are_as_stated(design):
    data = simulate(design("mixed"), 40_000, 0)
    X, Z = data.variables.X, data.variables.Z
    assert stats.kstest(X[:, 1], stats.lognorm(0.7).cdf).pvalue > 0.001
    assert (Z[:, 0] - X[:, 0]).std() == pytest.approx(0.5, abs=0.01)
    assert_allclose(Z[:, 1], np.maximum(X[:, 1], 0.7))
    assert_allclose([Z[X[:, 2] == k, 2].mean() for k in (0, 1)], [0.05, 0.85], atol=0.01)
    assert_allclose(np.isnan(Z).mean(axis=0), [0, 0, 0, 0.2, 0], atol=0.01)
    by_hand = [*X[:, :3].T, X[:, 3] == 1, X[:, 3] == 2, X[:, 4], X[:, 0] * X[:, 4]]
    assert data.names == ("x0", "x1", "x2", "C(x3)[T.1]", "C(x3)[T.2]", "x4", "x0:x4")
    assert_allclose(np.linalg.lstsq(np.column_stack(by_hand), data.y)[0], data.truth, atol=0.04)
    assert_allclose(data.truth, [0.4, 0.4, 0.5, 0.3, 0.6, 0.3, -0.3])


def test_groups_share_what_they_should(design):
    data = simulate(design("clustered"), 40_000, 0)
    x, rest = data.X[:, 0].reshape(-1, 20), (data.y - data.X[:, 0]).reshape(-1, 20)
    assert np.corrcoef(x[:, 0], x[:, 1])[0, 1] == pytest.approx(0.85, abs=0.03)
    assert np.corrcoef(rest[:, 0], rest[:, 1])[0, 1] == pytest.approx(0.5, abs=0.05)
    assert (data.groups.reshape(-1, 20) == data.groups[::20, None]).all()


@pytest.mark.usefixtures("short_chains")
def test_sparse_eiv_fits_the_terms_and_other_solvers_get_them_as_columns(design):
    data = simulate(setting := design("square"), 2000, 0)
    problem = pose(setting, data)
    assert_allclose(problem.Z[:, 1], problem.Z[:, 0] ** 2)
    assert_allclose(problem.noise.variance, [0.49, 0])
    fit = load_solver("sparse_eiv", {"select": False, "sweeps": 40}).fit(problem)
    assert_allclose(fit.coef, [1, 0.5], atol=0.12)
    assert load_solver("naive_lasso", {}).fit(problem).coef[1] < 0.3


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"shapes": {"x0": {"law": "lognormal"}}}, "Did you mean 'lognorm'"),
        ({"shapes": {"x0": {"law": "gamma"}}}, "gamma takes a"),
        ({"shapes": {"x7": {"law": "norm"}}}, "shapes names 'x7'"),
        ({"terms": {"x0 * x1": 1}}, "not one term"),
        ({"terms": {"log(x0)": 1}}, "has no value"),
        ({"terms": {"bs(x0, df=3)": [1, 2, 3]}}, "takes knots"),
        ({"misclassified": {"x0": [0.9, 0.9]}}, "must be bernoulli"),
    ],
)
def test_a_setting_that_cannot_be_drawn_is_named(changes, message, design):
    with pytest.raises(InputError, match=message):
        simulate(design("square") | changes, 50, 0)
