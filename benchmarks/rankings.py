"""How the solvers' ranking moves between studies of the same settings.

    python -m benchmarks.rankings results/paper results/paper_cv_each results/paper_redrawn

The first study is the baseline. Only the sample sizes that all of them have are compared.
"""

import sys
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from cazn.study.aggregate.summaries import paired
from cazn.study.fit.registry import load_solver
from cazn.study.render.sheet import Sheet, to_markdown, words_column

_CLEAR = 2  # standard errors of a paired difference


def _scores(metrics: pd.DataFrame, metric: str) -> pd.Series:
    """Each paired difference over its standard error, by setting, solver and baseline."""
    rows = paired(metrics, ["setting"]).set_index(["setting", "solver", "baseline"])
    return (rows[metric] / rows[f"{metric}_se"]).fillna(0.0)


def _orders(metrics: pd.DataFrame) -> dict[str, str]:
    scores, orders = _scores(metrics, "rmse"), {}
    for setting, rows in metrics.groupby("setting", sort=False):
        means = rows.groupby("solver")["rmse"].mean().sort_values()
        shown = {name: f"{load_solver(name, {}).label} {mean:.2f}" for name, mean in means.items()}
        orders[setting] = shown[means.index[0]] + "".join(
            f" {'<' if scores[setting, worse, better] > _CLEAR else '≈'} {shown[worse]}"
            for better, worse in pairwise(means.index)
        )
    return orders


def _changes(baseline: pd.DataFrame, other: pd.DataFrame, metric: str) -> str:
    before = _scores(baseline, metric).loc[lambda scores: scores > 0]
    after = _scores(other, metric).reindex(before.index)
    clear = [f"{s} ({a} beats {b})" for s, a, b in after.index[after < -_CLEAR]]
    return (
        f"{metric.upper()}: {np.sum(after < 0)} of {len(before)} pairs swap, {len(clear)} clearly"
        + (f": {', '.join(clear)}." if clear else ".")
    )


def compare(studies: dict[str, pd.DataFrame]) -> str:
    cells = [pd.MultiIndex.from_frame(metrics[["setting", "n"]]) for metrics in studies.values()]
    shared = set.intersection(*map(set, cells))
    if not shared:
        sys.exit("These studies share no setting and sample size.")
    kept = {name: studies[name][own.isin(shared)] for name, own in zip(studies, cells, strict=True)}
    table = pd.DataFrame({name: _orders(metrics) for name, metrics in kept.items()})
    caption = f"Mean RMSE. ≈ marks a paired difference within {_CLEAR} standard errors."
    baseline, *others = kept
    lines = [
        f"{name}, {_changes(kept[baseline], kept[name], metric)}"
        for name in others
        for metric in ("rmse", "nic")
    ]
    columns = [words_column(*pair) for pair in table.reset_index(names="setting").items()]
    return "\n".join([to_markdown(Sheet(table, columns[:1], columns[1:], caption)), *lines])


if __name__ == "__main__":
    folders = [Path(argument) for argument in sys.argv[1:]]
    if len(folders) < 2:
        sys.exit(__doc__)
    print(compare({f.name: pd.read_parquet(f / "metrics.parquet") for f in folders}))
