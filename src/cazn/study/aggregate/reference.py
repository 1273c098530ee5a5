"""Published curves, and how far a study's lie from them."""

import numpy as np
import pandas as pd

from cazn.errors import InputError, list_names
from cazn.study.score.columns import CELL, METRICS


def read_reference(path: str | None) -> pd.DataFrame:
    if path is None:
        return pd.DataFrame(columns=[*CELL, *METRICS])
    try:
        curves = pd.read_csv(path, dtype=dict.fromkeys(METRICS, float) | {"n": int})
    except ValueError as error:
        raise InputError(f"The reference {path} cannot be read: {error}") from None
    if absent := [name for name in [*CELL, *METRICS] if name not in curves]:
        raise InputError(f"The reference {path} has no column {list_names(absent)}.")
    if curves.duplicated(CELL).any():
        raise InputError(f"The reference {path} has two rows for one setting, n and solver.")
    return curves[[*CELL, *METRICS]]


def compare_curves(summary: pd.DataFrame, reference: pd.DataFrame) -> pd.DataFrame:
    """A row a curve, averaged over the sample sizes that both have.

    A curve is `close` if RMSE is within 6%, NC within 0.5, and NIC within 20% or 1.
    """
    both = summary.merge(reference[[*CELL, *METRICS]], on=CELL, suffixes=("", "_published"))
    groups = both.groupby(["setting", "solver"], sort=False)
    curves = groups[[column for name in METRICS for column in (name, f"{name}_published")]].mean()
    for name in METRICS:
        curves[f"{name}_difference"] = curves[name] - curves[f"{name}_published"]
    curves["points"] = groups.size()
    curves["close"] = (
        (curves["rmse_difference"].abs() <= 0.06 * curves["rmse_published"])
        & (curves["nc_difference"].abs() <= 0.5)
        & (curves["nic_difference"].abs() <= np.maximum(0.2 * curves["nic_published"], 1))
    )
    return curves.reset_index()
