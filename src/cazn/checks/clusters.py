"""Notice a column that marks clusters of rows whose residuals are alike."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.special import chdtrc, fdtrc

from cazn.arrays import Floats, Indices
from cazn.data.groups import Groups
from cazn.data.observations import Observations
from cazn.findings import Finding, Option

_FEWEST_CLUSTERS = 6  # this and the next two are set by judgement
_LEAST_SIZE = 1.8  # rows a cluster
_LEAST_SHARE = 0.05
_MOST_COLUMNS = 200  # a cap on cost


def could_mark_clusters(rows: int, distinct: int) -> bool:
    return distinct >= _FEWEST_CLUSTERS and rows >= _LEAST_SIZE * distinct


def shared_share(labels: Any, residual: Floats, tried: int, *, ordered: bool) -> float:
    """The residuals' intraclass correlation, or 0 unless it is clear.

    If the labels are `ordered`, only what differs between neighbouring ones counts, so that a
    curved effect of age is not taken for clusters.
    """
    _, codes, sizes = np.unique(labels, return_inverse=True, return_counts=True)
    n, count = len(codes), len(sizes)
    if not could_mark_clusters(n, count):
        return 0.0
    residual = np.clip(residual, *np.quantile(residual, [0.01, 0.99]))
    means = np.bincount(codes, residual) / sizes
    within = float(np.sum((residual - means[codes]) ** 2)) / (n - count)
    between, degrees = float(sizes @ (means - residual.mean()) ** 2) / (count - 1), count - 1.0
    size = (n - sizes @ sizes / n) / (count - 1)
    if ordered:
        bends = np.diff(means, 2) ** 2 / np.convolve(1 / sizes, [1, 4, 1], "valid")
        between, degrees = min(between, float(np.median(bends)) / 0.455), degrees / 3
    if not within or fdtrc(degrees, n - count, between / within) > 1e-3 / tried:
        return 0.0
    share = (between - within) / (between + (size - 1) * within)
    return float(share) if share >= _LEAST_SHARE else 0.0


def design_effect(scores: Floats, groups: Groups) -> tuple[float, float]:
    """The variance of the scores' total by group over that by row, and its p-value.

    That holds whatever each row's own variance is. The χ² has Satterthwaite's degrees of freedom.
    """
    squares = groups.sum(scores**2)
    spread = float(squares @ squares - np.sum(scores**4))
    if not spread > 0:
        return 1.0, 1.0
    ratio, degrees = (
        float(np.sum(groups.sum(scores) ** 2) / squares.sum()),
        squares.sum() ** 2 / spread,
    )
    return ratio, float(chdtrc(degrees, ratio * degrees))


def clustered_rows(name: str, share: float) -> Finding:
    return Finding(
        "clustered_rows",
        f"Rows with the same {name!r} are alike: they share {share:.0%} of the residual variance. "
        "The fit took them as independent, so its terms look surer than they are.",
        "If that column marks clusters, give {option}.",
        columns=(name,),
        figures={"intraclass_correlation": share},
        option=Option("groups", column=name),
    )


def check_clusters(data: Observations, residual: Floats) -> Iterator[Finding]:
    # The copies of a row with a frequency are alike by construction, and are no cluster.
    given = slice(None) if data.source is None else np.unique(data.source, return_index=True)[1]
    shares, columns = {}, _repeating(data.Z[given])[:_MOST_COLUMNS]
    for column in columns.tolist():
        seen = ~np.isnan(data.Z[:, column])
        if seen.any():
            shares[column] = shared_share(
                data.Z[seen, column], residual[seen], len(columns), ordered=True
            )
    if any(shares.values()):
        best = max(shares, key=shares.__getitem__)
        yield clustered_rows(data.layout.name(best), shares[best])


def _repeating(Z: Floats) -> Indices:
    """The columns with several values that repeat, judged on the first rows."""
    first = np.sort(Z[: max(2_000_000 // Z.shape[1], 100)][:2000], axis=0)
    steps = np.diff(first, axis=0)
    repeats, distinct = (steps == 0).sum(axis=0), (steps > 0).sum(axis=0) + 1
    whole = ~(np.abs(first - np.round(first)) > 0).any(axis=0)
    # Rounded measurements repeat too, but less than a cluster's own value does.
    return np.flatnonzero(
        (repeats >= np.where(whole, 0.8, 5) * distinct)
        & ((distinct >= _FEWEST_CLUSTERS) | (len(first) < len(Z)))
    )
