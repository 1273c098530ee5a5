"""A generator takes n, a source of random numbers and its options, and returns a data set."""

from typing import Any

import numpy as np

from cazn import Additive


def blocks(n: int, rng: np.random.Generator, size: int = 4) -> dict[str, Any]:
    """24 columns in correlated blocks of `size`, read with error."""
    shared, own, error = rng.standard_normal((3, n, 24))
    X = 0.6 * shared[:, np.arange(24) // size] + 0.8 * own
    truth = np.zeros(24)
    truth[[0, 8, 16]] = 1.0, -0.7, 0.4
    y = X @ truth + 0.5 * rng.standard_normal(n)
    return {"X": X, "Z": X + 0.5 * error, "y": y, "truth": truth, "error": Additive(sd=0.5)}
