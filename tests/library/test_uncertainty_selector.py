import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from cazn import MatrixUncertaintySelector
from tests.synthetic import noisy


@pytest.mark.parametrize(
    ("n", "p", "alpha", "delta"), [(60, 15, 0.1, 0.05), (50, 120, 0.15, 0.02), (40, 90, 0.03, 0)]
)
def test_it_is_an_interior_point_solvers_answer(n, p, alpha, delta):
    Z, y, _, _ = noisy(n, p, rho=0.5)
    model = MatrixUncertaintySelector(
        alpha, delta=delta, fit_intercept=False, standardize=False
    ).fit(Z, y)
    coef, size = cp.Variable(p), cp.Variable()
    bound = cp.norm_inf(Z.T @ (y - Z @ coef) / n) <= alpha + delta * size
    cp.Problem(cp.Minimize(size), [cp.norm1(coef) <= size, bound]).solve(cp.CLARABEL)
    assert model.converged_
    assert_allclose(model.coef_, coef.value, atol=1e-4)
    assert (
        np.abs(Z.T @ (y - Z @ model.coef_) / n).max()
        <= alpha + delta * np.abs(model.coef_).sum() + 1e-6
    )
