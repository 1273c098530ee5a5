"""A metric takes a solver's Fit and the true coefficients, and returns a number."""

import numpy as np

from cazn.optim.fit import Fit


def largest(fit: Fit, truth: np.ndarray) -> float:
    """The largest error in any coefficient."""
    return float(np.abs(fit.coef - truth).max())
