"""Look for a column of labels, in or out of the model, that marks clusters of alike rows."""

import numpy as np
import pandas as pd

from cazn.analysis.terms import Choice
from cazn.arrays import Floats, Indices
from cazn.checks.clusters import clustered_rows, shared_share
from cazn.findings import Finding
from cazn.tables.table import Table

_MOST_COLUMNS = 50  # a cap on cost


def label_columns(table: Table, choice: Choice) -> dict[str, tuple[Indices, bool]]:
    """By name: each row's code, and whether the column is in the model as indicators."""
    indicators = {term.columns[0] for term in choice.terms if term.levels}
    unused = [j for j, role in choice.roles.items() if role.startswith(("left out", "ignored"))]
    columns = [*unused, *(j for j in choice.roles if table.names[j] in indicators)][:_MOST_COLUMNS]
    return {
        table.names[j]: (pd.factorize(pd.Series(table.labels(j)))[0], table.names[j] in indicators)
        for j in columns
    }


def find_clusters(
    columns: dict[str, tuple[Indices, bool]], residual: Floats, selected: pd.DataFrame, y: Floats
) -> Finding | None:
    """`selected` holds the selected terms' values."""
    shares = {}
    for name, (codes, in_model) in columns.items():
        seen = codes >= 0

        def share(
            values: Floats, codes: np.ndarray = codes[seen], seen: np.ndarray = seen
        ) -> float:
            return shared_share(codes, values[seen], len(columns), ordered=False)

        if not seen.any():
            continue
        shares[name] = share(residual)
        # As indicators, clusters leave no trace in the residuals, but still lend their
        # differences to any term that varies mostly between them.
        if in_model and codes.max() >= 7 and not shares[name]:
            others = (
                selected[term] for term in selected if not term.startswith((f"{name}=", f"{name}["))
            )
            if any(share(values.fillna(values.mean()).to_numpy()) > 0.5 for values in others):
                shares[name] = share(y)
    if not any(shares.values()):
        return None
    name = max(shares, key=shares.__getitem__)
    return clustered_rows(name, shares[name])
