"""Ordinal outcomes, trials and mixed models with a noisy covariate, as cazn and JAGS state them."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import expit

from benchmarks.cases import Case
from benchmarks.designs import generator
from cazn import Additive

_ROWS = """
for (i in 1:n) {
  x[i] ~ dnorm(slope[1], precision[1]); a[i] ~ dnorm(x[i], 4)
  %s
}
beta <- wide[1]
"""
_ORDINAL = """
  for (k in 1:3) { below[i, k] <- ilogit(cut[k] - wide[1] * x[i]) }
  y[i] ~ dcat(c(below[i, 1], below[i, 2:3] - below[i, 1:2], 1 - below[i, 3]))
"""
_THRESHOLDS = """
cut[1] <- wide[4]
for (k in 2:3) { cut[k] <- cut[k - 1] + sd[k] / 2 }
"""
_TRIALS = "y[i] ~ dbin(ilogit(wide[4] + wide[1] * x[i]), 8)"
_SLOPES = """
  y[i] ~ dnorm(wide[4] + own[g[i]] + (wide[1] + steeper[g[i]]) * x[i], precision[2])
"""
_CORRELATED = """
rho ~ dunif(-1, 1)
for (k in 1:max(g)) {
  own[k] ~ dnorm(0, precision[3])
  steeper[k] ~ dnorm(rho * sd[4] / sd[3] * own[k], precision[4] / (1 - rho^2))
}
"""
_TWO_GROUPINGS = "y[i] ~ dnorm(wide[4] + wide[1] * x[i] + first[g[i]] + second[h[i]], precision[2])"
_INTERCEPTS = """
for (k in 1:max(g)) { first[k] ~ dnorm(0, precision[3]) }
for (k in 1:max(h)) { second[k] ~ dnorm(0, precision[4]) }
"""


def mixed_models() -> Iterator[tuple[str, Case, str, pd.DataFrame]]:
    """Each with its text for JAGS and the data that it names."""
    rng, rows = generator("mixed"), np.arange(600)
    x, noise = rng.normal(size=(2, 600))
    Z = pd.DataFrame({"a": x + rng.normal(0, 0.5, 600)})
    options = {"error": Additive(sd={"a": 0.5}), "engine": "exact"}

    y = np.digitize(x + rng.logistic(size=600), [-1, 0, 1]) + 1
    case = Case("ordinal", Z, y, options)
    yield "ordinal, four levels", case, _ROWS % _ORDINAL + _THRESHOLDS, Z.assign(y=y)
    y = rng.binomial(8, expit(x))
    case = Case("binomial", Z, y, options, given={"trials": np.full(600, 8)})
    yield "events out of 8 trials", case, _ROWS % _TRIALS, Z.assign(y=y)

    Z = Z.assign(g=rows // 15 + 1)
    own = rng.multivariate_normal([0, 1], [[1, 0.2], [0.2, 0.25]], 41)[Z["g"]]
    y = own[:, 0] + own[:, 1] * x + noise
    case = Case("gaussian", Z, y, options | {"formula": "a + (a | g)"})
    yield "a random slope", case, _ROWS % _SLOPES + _CORRELATED, Z.assign(y=y)
    for name, second in (("nested", rows // 5), ("crossed", rows % 15)):
        Z = Z.assign(h=second + 1)
        y = x + own[:, 0] + rng.normal(0, 0.7, 120)[second] + noise
        case = Case("gaussian", Z, y, options | {"formula": "a + (1 | g) + (1 | h)"})
        yield f"{name} intercepts", case, _ROWS % _TWO_GROUPINGS + _INTERCEPTS, Z.assign(y=y)
