"""What a user must hear about a study's fits, whichever of its results they asked for."""

from typing import Any

import pandas as pd


def flagged_fits(metrics: pd.DataFrame) -> list[str]:
    """A sentence for each solver with fits that failed or did not converge."""
    totals, flagged = metrics["solver"].value_counts(), metrics[~metrics["converged"]]
    return [
        f"{len(rows)} of {totals[solver]} fits of {solver} are flagged, and "
        f"{rows['rmse'].isna().sum()} gave no estimate. The commonest reason: "
        f"{rows['reason'].mode().iloc[0]}"
        for solver, rows in flagged.groupby("solver", sort=False)
    ]


def edge_choices(metrics: pd.DataFrame, study: dict[str, Any]) -> list[str]:
    """A sentence for each solver whose α was chosen at an end of the grid."""
    low, high, said = min(study["tuning_grid"]), max(study["tuning_grid"]), []
    for solver, rows in metrics.dropna(subset="alpha_at_edge").groupby("solver", sort=False):
        counts = [int((rows["alpha_ratio"] == end).sum()) for end in (low, high)]
        if sum(counts):
            said.append(
                f"In {sum(counts)} of {len(rows)} fits of {solver}, cross-validation chose α at "
                f"the edge of its grid: {counts[0]} at {low:g} and {counts[1]} at {high:g}. A "
                f"better α may lie beyond, so widen tuning_grid."
            )
    return said
