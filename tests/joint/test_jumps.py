"""The jump between few large effects and many small ones, against every model's closed form."""

from itertools import combinations, product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import comb

from cazn.formula.term import column_term
from cazn.joint.mcmc.selection import Selection
from cazn.joint.model.priors import COEFFICIENT_PRIORS, NO_SMALL_EFFECTS

PRIOR, LEVELS = COEFFICIENT_PRIORS["gaussian"], np.array([0.0, 0.1, 0.5])


def exact_posterior(X, y):
    """By h and the three indicators, and the mean of log g. The first column is always in."""
    slabs = stats.invgamma(1, scale=PRIOR.slab_scale).ppf((np.arange(150) + 0.5) / 150)
    found = np.zeros((3, 2, 2, 2, len(slabs)))
    for level, *on, k in product(*map(range, found.shape)):
        variances = np.r_[PRIOR.wide_variance, LEVELS[level] + slabs[k] * np.array(on)]
        density = stats.multivariate_normal.pdf(y, cov=X * variances @ X.T + np.eye(len(y)))
        of_h = (1 - NO_SMALL_EFFECTS) / 2 if level else NO_SMALL_EFFECTS
        found[level, *on, k] = density * of_h / (sum(on) + 1) ** 2 / comb(3, sum(on))
    found /= found.sum()
    return found.sum(axis=-1), (found @ np.log(slabs)).sum()


def test_jumps_alone_reach_the_exact_posterior():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(20, 4)) + 0.5 * rng.normal(size=(20, 1))
    y = X @ [1, 0.7, -0.6, 0.3] + rng.normal(size=20)
    forced, none = np.arange(4) == 0, np.zeros(4, bool)
    terms = list(map(column_term, range(4), "abcd"))
    selection = Selection(terms, PRIOR, forced, 0, X.T, 0, none)
    selection.levels, selection._likelihood = LEVELS, (X.T @ X, X.T @ y)
    visits, slabs = np.zeros((3, 2, 2, 2)), []
    for _ in range(15_000):
        for _ in selection.jump(rng):
            selection.accept()
        visits[selection.level, *selection.on[1:].astype(int)] += 1
        slabs.append(selection.slab)
    chances, log_slab = exact_posterior(X, y)
    assert 0.1 < chances[0].sum() < 0.9
    for others in combinations(range(4), 3):  # each margin, to about three Monte Carlo SEs
        assert_allclose(visits.sum(others) / visits.sum(), chances.sum(others), atol=0.06)
    assert np.log(slabs).mean() == pytest.approx(log_slab, abs=0.1)
