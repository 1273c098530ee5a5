"""Where a table contradicts what the exact engine assumed."""

import numpy as np

from cazn.arrays import Floats
from cazn.errors import list_names

_TOO_NARROW = 1.25  # a sandwich standard error over the model's, at which 95% becomes 88%
_CLEAR = 3.5  # standard errors of that comparison


def uneven_noise(design: Floats, residual: Floats, names: list[str]) -> tuple[str, ...]:
    """For a normal outcome, from the selected columns and the residuals of one completed table."""
    if not len(design):
        return ()
    weights = np.linalg.pinv((design - design.mean(axis=1, keepdims=True)).T) ** 2
    weights /= np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
    squares = residual**2 / max(float(np.mean(residual**2)), 1e-300)
    ratio = weights @ squares
    error = np.sqrt(squares.var() * np.maximum((weights**2).sum(axis=1) - 1 / len(squares), 0))
    narrow = np.flatnonzero((ratio > _TOO_NARROW**2) & (ratio - 1 > _CLEAR * error))
    if not narrow.size:
        return ()
    listed = list_names([names[j] for j in narrow])
    return (
        f"The response is noisier in the rows that say most of {listed}, "
        "but the fit took its noise as even. The intervals there should be about "
        f"{np.sqrt(ratio[narrow].max()):.1f} times as wide. A missing term, or a response that "
        "needs a logarithm, can cause that.",
    )


def empty_terms(names: list[str]) -> tuple[str, ...]:
    if not names:
        return ()
    return (
        f"The term {list_names(names)} is constant or is fixed by its lower terms, as when a "
        "combination of levels has no row: coefficient 0.",
    )
