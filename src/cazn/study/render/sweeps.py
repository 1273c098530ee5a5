"""A setting's measures against each key that is swept: a row of panels a key."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cazn.output.drawing import literal
from cazn.study.aggregate.naming import swept_values
from cazn.study.render.canvas import AXES, canvas, explain, margin_of, margins_in_words, styles_of

_MOST_METRICS = 4
_LOG_RANGE = 50  # from which positive values are drawn on a log axis


def sweep_figure(study: dict[str, Any], layout: dict[str, Any], rows: pd.DataFrame) -> Figure:
    cells = [one for one in study["settings"] if one["name"] in layout["settings"]]
    of_data = list(swept_values(cells))
    of_data += ["n"] * int(rows.groupby("setting")["n"].nunique().max() > 1)
    keys = [*of_data, *swept_values(study["solvers"])]
    metrics = AXES | {name: name for name in study["metrics"][: _MOST_METRICS - len(AXES) + 1]}
    figure, axes = canvas(len(keys), len(metrics), 2.3 * len(keys), sharey="col")
    for key, panels in zip(keys, axes, strict=True):
        for (metric, name), ax in zip(metrics.items(), panels, strict=True):
            _panel(ax, study, rows, key, metric)
            ax.set(xlabel="sample size n" if key == "n" else literal(key), ylabel=literal(name))
    first = margins_in_words(rows, "Bars")
    if len(of_data) > 1 or (of_data and len(keys) > 1):
        first += (
            f" Each row averages over the values of {' and '.join(of_data)} that it does not show."
        )
    if len(keys) > len(of_data):
        first += " Against a solver's option, a dashed level is a solver that does not have it."
    return explain(figure, study, layout, rows, first=first)


def _panel(ax: Axes, study: dict[str, Any], rows: pd.DataFrame, key: str, metric: str) -> None:
    # Cells share their random numbers, so the mean of their margins bounds that of their mean.
    rows = rows.assign(_margin=margin_of(rows, metric))
    values = list(rows[key].dropna().unique())
    numeric = all(
        isinstance(v, int | float | np.number) and not isinstance(v, bool) for v in values
    )
    place = {value: value if numeric else i for i, value in enumerate(values)}
    joined: dict[str, list[Any]] = {}
    for solver, style in zip(study["solvers"], styles_of(study).values(), strict=True):
        own, options = rows[rows["solver"] == solver["name"]], dict(solver["swept"])
        if own[key].isna().all():
            ax.axhline(own[metric].mean(), color=style["color"], linestyle="--", linewidth=1)
            continue
        curve = own.groupby(own[key].map(place))[[metric, "_margin"]].mean()
        ax.errorbar(curve.index, curve[metric], curve["_margin"], capsize=2, zorder=3, **style)
        if key in options:
            others = str([solver["solver"], options | {key: None}])
            joined.setdefault(others, []).append((curve.index[0], curve[metric].iloc[0]))
    for points in joined.values():
        ax.plot(*zip(*sorted(points), strict=True), color="0.6", linewidth=1)
    if not numeric:
        ax.set_xticks(range(len(values)), [literal(value, 18) for value in values])
        ax.tick_params(axis="x", labelrotation=25 * (sum(map(len, map(str, values))) > 24))
    elif min(values) > 0 and max(values) > _LOG_RANGE * min(values):
        ax.set_xscale("log")
    elif len(values) <= 5:
        ax.set_xticks(values, [f"{value:g}" for value in values])
