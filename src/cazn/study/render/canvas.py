"""What a study's figures share: their size, each solver's look, the legend and the caption."""

import textwrap
from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy.special import stdtrit

from cazn.output.drawing import MARKERS, PALETTE, literal
from cazn.study.render.captions import labels, protocol

AXES = {"rmse": "relative RMSE", "nc": "correct signs (NC)", "nic": "wrong nonzeros (NIC)"}
_MOST_NAMED = 20  # in a legend
_FEWEST = 3  # for an interval: that of two estimates is 25 standard errors wide, and hides the rest


def canvas(rows: int, columns: int, height: float, **options: Any) -> tuple[Figure, Any]:
    figure = Figure(figsize=(10, height + 1.3), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def style_at(place: int) -> dict[str, Any]:
    color, marker = PALETTE[place % len(PALETTE)], MARKERS[place % len(MARKERS)]
    return {"color": color, "marker": marker, "markersize": 4}


def styles_of(study: dict[str, Any]) -> dict[str, dict[str, Any]]:
    return {one["name"]: style_at(one["place"]) for one in study["solvers"]}


def margin_of(rows: pd.DataFrame, metric: str) -> pd.Series:
    count = rows["replicates"] - rows["failed"]
    return (stdtrit(count - 1, 0.975) * rows[f"{metric}_se"]).where(count >= _FEWEST)


def margins_in_words(rows: pd.DataFrame, marks: str) -> str:
    enough = rows["replicates"] - rows["failed"] >= _FEWEST
    if not enough.any():
        return "There are too few replicates for intervals."
    where = "" if enough.all() else f", where a point has {_FEWEST} estimates or more"
    return f"{marks} are 95% Monte Carlo intervals{where}."


def finish(figure: Figure, handles: list[Any], names: list[str], caption: str) -> Figure:
    if len(names) > _MOST_NAMED:
        caption += f" The legend names the first {_MOST_NAMED} of {len(names)} lines."
    if shown := [literal(name, 45) for name in names[:_MOST_NAMED]]:
        # It shares its line with the title.
        columns = max(min(len(shown), 5, 95 // (max(map(len, shown)) + 7)), 1)
        figure.legend(
            handles[:_MOST_NAMED], shown, loc="outside upper right", ncols=columns, frameon=False
        )
    lines = [literal(line, 200) for line in textwrap.wrap(caption, 150)]
    figure.supxlabel("\n".join(lines), x=0.01, ha="left", fontsize="small", color="0.3")
    return figure


def circumstances(study: dict[str, Any], settings: list[str], rows: pd.DataFrame) -> str:
    said = protocol(study, settings)
    if flagged := int(rows["unconverged"].sum()):
        said += f" Flagged fits: {flagged}, of which {rows['failed'].sum()} gave no estimate."
    return said


def explain(
    figure: Figure,
    study: dict[str, Any],
    layout: dict[str, Any],
    rows: pd.DataFrame,
    *,
    published: bool = False,
    first: str = "",
    **look: Any,
) -> Figure:
    curves = rows.groupby("setting")["n"].nunique().max() > 1
    first = first or margins_in_words(rows, "Bands" if curves else "Bars")
    handles = [Line2D([], [], **style | look) for style in styles_of(study).values()]
    names = list(labels(study, "solvers").values())
    if published:
        handles.append(Line2D([], [], color="0.3", linestyle=":", marker="."))
        names.append("published")
    return finish(
        figure, handles, names, f"{first} {circumstances(study, layout['settings'], rows)}"
    )
