"""Means and paired differences over replicates, with their standard errors."""

from collections.abc import Sequence
from itertools import product

import pandas as pd

from cazn.study.score.columns import CELL, FURTHER, METRICS, RECOVERY, TUNING


def summarise(metrics: pd.DataFrame, own: Sequence[str] = ()) -> pd.DataFrame:
    """A row for each setting, n and solver. `own` names the user's metrics.

    Means take every fit that gave an estimate, converged or not. `unconverged` counts all flagged
    fits, and `failed` those among them that gave none.
    """
    counted = metrics.assign(unconverged=~metrics["converged"], failed=metrics["rmse"].isna())
    cells, averaged = counted.groupby(CELL, sort=False), [*METRICS, "seconds"]
    further = [
        name for name in dict.fromkeys([*FURTHER, *RECOVERY, *TUNING, *own]) if name in metrics
    ]
    parts = [
        cells[[*averaged, "converged"]].mean(),
        cells[averaged].sem().add_suffix("_se"),
        cells.size().rename("replicates"),
        cells[["unconverged", "failed"]].sum(),
        cells[further].mean(),
        cells[further].sem().add_suffix("_se"),
        cells[[name for name in ["alpha_at_edge"] if name in metrics]]
        .sum()
        .astype(int)
        .rename(columns={"alpha_at_edge": "at_edge"}),
    ]
    return pd.concat(parts, axis=1).reset_index()


def paired(
    metrics: pd.DataFrame,
    by: list[str],
    own: Sequence[str] = (),
    baselines: list[str] | None = None,
) -> pd.DataFrame:
    """Solver minus baseline on the same data sets, by default for every ordered pair."""
    keys, measures = ["setting", "n", "replicate"], list(dict.fromkeys([*METRICS, *own]))
    fits = {
        name: rows.set_index(keys)[measures] for name, rows in metrics.groupby("solver", sort=False)
    }
    frames = []
    for solver, baseline in product(fits, baselines or fits):
        if solver == baseline or baseline not in fits:
            continue
        both = fits[solver].index.intersection(fits[baseline].index, sort=False)
        cells = (fits[solver].loc[both] - fits[baseline].loc[both]).groupby(by, sort=False)
        parts = [cells.mean(), cells.sem().add_suffix("_se"), cells["rmse"].count().rename("pairs")]
        frames.append(
            pd.concat(parts, axis=1).reset_index().assign(solver=solver, baseline=baseline)
        )
    columns = [*by, "solver", "baseline", "pairs", *measures, *(f"{name}_se" for name in measures)]
    return (
        pd.concat(frames, ignore_index=True)[columns] if frames else pd.DataFrame(columns=columns)
    )
