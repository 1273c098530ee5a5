"""How near an estimate is to β* (Section 5)."""

import numpy as np

from cazn.arrays import Floats

_NONZERO = 1e-8


def score(coef: Floats, truth: Floats) -> dict[str, float]:
    """Relative RMSE (plain if β* = 0), correct signs (NC), and all other nonzeros (NIC)."""
    selected = np.abs(coef) > _NONZERO
    correct = int((selected & (np.sign(coef) == np.sign(truth))).sum())
    rmse = float(np.linalg.norm(coef - truth) / (np.linalg.norm(truth) or 1.0))
    return {"rmse": rmse, "nc": correct, "nic": int(selected.sum()) - correct}
