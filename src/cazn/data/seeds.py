"""A caller's `random_state` as a seed."""

from typing import Any

import numpy as np
from pandas.api import types

from cazn.errors import InputError


def seed_from(random_state: Any) -> int:
    """scikit-learn's convention: a seed, a generator to draw one from, or None for NumPy's own."""
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(2**31))
    if random_state is None or isinstance(random_state, np.random.RandomState):
        return int((random_state or np.random).randint(2**31 - 1))
    if not types.is_integer(random_state) or random_state < 0:
        raise InputError(
            f"random_state must be a whole number from 0, a generator or None, not "
            f"{random_state!r}."
        )
    return int(random_state)
