"""What a user must hear about a study's fits, whichever of its results they asked for."""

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
