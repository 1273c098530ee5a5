"""How near an estimate is to β*: the measures of Section 5, and three more."""

import json
from typing import Any

import numpy as np

from cazn.arrays import Floats
from cazn.optim.fit import Fit
from cazn.study.simulate.covariates import held_out
from cazn.study.simulate.designs import DataSet, column_sds

_NONZERO = 1e-8


def score(coef: Floats, truth: Floats) -> dict[str, float]:
    """Relative RMSE (plain if β* = 0), correct signs (NC), and all other nonzeros (NIC)."""
    selected = np.abs(coef) > _NONZERO
    correct = int((selected & (np.sign(coef) == np.sign(truth))).sum())
    rmse = float(np.linalg.norm(coef - truth) / (np.linalg.norm(truth) or 1.0))
    return {"rmse": rmse, "nc": correct, "nic": int(selected.sum()) - correct}


def scored(fit: Fit, seconds: float, design: dict[str, Any], data: DataSet) -> dict[str, Any]:
    """A fit's row of metrics.parquet."""
    coef, truth, support = np.asarray(fit.coef), data.truth, np.flatnonzero(fit.coef)
    X = held_out(json.dumps(design)) if data.others is None else data.others
    missed, signal = (np.var(X @ (column_sds(design, truth) * b)) for b in (coef - truth, truth))
    selected = np.abs(coef) > _NONZERO
    row = score(coef, truth) | {
        "prediction_error": float(missed / (signal or 1.0)),
        "false_share": float((selected & (truth == 0)).sum() / max(selected.sum(), 1)),
        "seconds": seconds,
        "converged": bool(fit.converged),
        "reason": fit.reason or ("" if fit.converged else "did not converge"),
        "iterations": int(fit.iterations),
        "residual": float(fit.residual),
        "support": support.tolist(),
        "coefficients": coef[support].tolist(),
    }
    if fit.intervals is not None and support.size:
        lower, upper = np.asarray(fit.intervals).T
        row["coverage"] = float(np.mean((lower <= truth[support]) & (truth[support] <= upper)))
    return row
