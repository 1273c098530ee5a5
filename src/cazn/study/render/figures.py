"""A study's figures."""

import textwrap
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy.special import stdtrit

from cazn.output.atomic import replacing
from cazn.output.drawing import MARKERS, PALETTE, literal
from cazn.study.render.captions import labels, protocol
from cazn.study.render.reference import read_reference

_AXES = {"rmse": "relative RMSE", "nc": "correct signs (NC)", "nic": "wrong nonzeros (NIC)"}
_TIME = "CPU seconds a fit"


def draw_figures(study: dict[str, Any], folder: Path) -> None:
    sns.set_theme(style="ticks", context="paper", font_scale=1.1, rc={"pdf.fonttype": 42})
    summary, reference = (
        pd.read_parquet(folder / "summary.parquet"),
        read_reference(study["reference"]),
    )
    for layout in study["figures"]:
        rows = summary[summary["setting"].isin(layout["settings"])]
        if layout["kind"] == "admm":
            figure = _admm_cost(pd.read_parquet(folder / "admm_cost.parquet"))
        elif layout["kind"] == "time":
            figure = _times(study, layout, rows)
        elif len(layout["settings"]) > 2 and rows.groupby("setting")["n"].nunique().max() == 1:
            figure = _dots(study, layout, rows)
        else:
            figure = _curves(study, layout, rows, reference)
        figure.suptitle(literal(layout["title"]), x=0.01, ha="left", fontweight="bold")
        sns.despine(figure)
        for suffix in ("png", "pdf"):
            with replacing(folder / "figures" / f"{layout['name']}.{suffix}") as scratch:
                figure.savefig(
                    scratch, dpi=130, metadata={"CreationDate": None} if suffix == "pdf" else {}
                )


def _canvas(rows: int, columns: int, height: float, **options: Any) -> tuple[Figure, Any]:
    figure = Figure(figsize=(10, height + 1.3), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def _styles(study: dict[str, Any]) -> dict[str, dict[str, Any]]:
    return {
        name: {
            "color": PALETTE[i % len(PALETTE)],
            "marker": MARKERS[i % len(MARKERS)],
            "markersize": 4,
        }
        for i, name in enumerate(labels(study, "solvers"))
    }


def _finish(figure: Figure, handles: list[Line2D], names: list[str], caption: str) -> Figure:
    columns = min(len(names), 5)
    figure.legend(
        handles, map(literal, names), loc="outside upper right", ncols=columns, frameon=False
    )
    lines = [literal(line, 200) for line in textwrap.wrap(caption, 150)]
    figure.supxlabel("\n".join(lines), x=0.01, ha="left", fontsize="small", color="0.3")
    return figure


def _explain(
    figure: Figure,
    study: dict[str, Any],
    layout: dict[str, Any],
    rows: pd.DataFrame,
    published: bool = False,
) -> Figure:
    handles = [Line2D([], [], **style) for style in _styles(study).values()]
    names = list(labels(study, "solvers").values())
    if published:
        handles.append(Line2D([], [], color="0.3", linestyle=":", marker="."))
        names.append("published")
    caption = f"Bands are 95% Monte Carlo intervals. {protocol(study, layout['settings'])}"
    if flagged := int(rows["unconverged"].sum()):
        caption += f" Flagged fits: {flagged}, of which {rows['failed'].sum()} gave no estimate."
    return _finish(figure, handles, names, caption)


def _margin(rows: pd.DataFrame, metric: str) -> pd.Series:
    return stdtrit(rows["replicates"] - rows["failed"] - 1, 0.975) * rows[f"{metric}_se"]


def _panel(ax: Axes, rows: pd.DataFrame, metric: str, styles: dict[str, dict[str, Any]]) -> None:
    for solver, style in styles.items():
        curve = rows[rows["solver"] == solver]
        n, mean, margin = curve["n"], curve[metric], _margin(curve, metric)
        ax.plot(n, mean, **style)
        if len(curve) == 1:
            ax.errorbar(n, mean, margin, color=style["color"], capsize=3)
            ax.set_xticks(n)
        else:
            low = (mean - margin).clip(lower=mean / 10 if metric == "seconds" else 0)
            ax.fill_between(n, low, mean + margin, color=style["color"], alpha=0.18, linewidth=0)
    ax.set_xlabel("sample size n")


def _curves(
    study: dict[str, Any], layout: dict[str, Any], rows: pd.DataFrame, reference: pd.DataFrame
) -> Figure:
    settings, styles = layout["settings"], _styles(study)
    figure, axes = _canvas(len(settings), len(_AXES), 2.5 * len(settings))
    reference = reference[reference["setting"].isin(settings) & reference["solver"].isin(styles)]
    for setting, panels in zip(settings, axes, strict=True):
        for (metric, name), ax in zip(_AXES.items(), panels, strict=True):
            _panel(ax, rows[rows["setting"] == setting], metric, styles)
            for solver, curve in reference[reference["setting"] == setting].groupby("solver"):
                curve = curve.sort_values("n")
                ax.plot(
                    curve["n"], curve[metric], ":.", color=styles[solver]["color"], markersize=3
                )
            ax.set_ylabel(name)
        panels[0].set_title(literal(labels(study, "settings")[setting], 45), loc="left")
    return _explain(figure, study, layout, rows, published=len(reference) > 0)


def _times(study: dict[str, Any], layout: dict[str, Any], rows: pd.DataFrame) -> Figure:
    figure, axes = _canvas(1, len(layout["settings"]), 2.8, sharey=True)
    for setting, ax in zip(layout["settings"], axes[0], strict=True):
        _panel(ax, rows[rows["setting"] == setting], "seconds", _styles(study))
        ax.set_title(literal(labels(study, "settings")[setting]), loc="left")
    axes[0, 0].set(ylabel=_TIME, yscale="log" if (rows["seconds"] > 0).any() else "linear")
    return _explain(figure, study, layout, rows)


def _dots(study: dict[str, Any], layout: dict[str, Any], rows: pd.DataFrame) -> Figure:
    """Many settings at one sample size each: a line of dots for each."""
    settings, styles = layout["settings"], _styles(study)
    figure, axes = _canvas(1, len(_AXES), 0.6 + 0.42 * len(settings), sharey=True)
    offsets = np.linspace(-0.27, 0.27, len(styles))
    for (metric, name), ax in zip(_AXES.items(), axes[0], strict=True):
        for offset, (solver, style) in zip(offsets, styles.items(), strict=True):
            dots = rows[rows["solver"] == solver].set_index("setting").loc[settings]
            heights, margin = np.arange(len(settings)) + offset, _margin(dots, metric)
            ax.errorbar(dots[metric], heights, xerr=margin, linestyle="", **style)
        for stripe in range(0, len(settings), 2):
            ax.axhspan(stripe - 0.5, stripe + 0.5, color="0.95", zorder=0)
        ax.set(xlabel=name, ylim=(len(settings) - 0.5, -0.5))
    axes[0, 0].set_yticks(
        range(len(settings)), [literal(labels(study, "settings")[s], 40) for s in settings]
    )
    return _explain(figure, study, layout, rows)


def _admm_cost(costs: pd.DataFrame) -> Figure:
    figure, axes = _canvas(1, 3, 2.5)
    panels = {
        "seconds": "CPU seconds",
        "iterations": "iterations",
        "objective": "max-norm distance",
    }
    handles, names = [], []
    for i, (tol, curve) in enumerate(costs.groupby("tol", sort=False)):
        for (column, name), ax in zip(panels.items(), axes[0], strict=True):
            (line,) = ax.plot(
                curve["p"], curve[column], color=PALETTE[i], marker=MARKERS[i], markersize=4
            )
            ax.set(xlabel="dimension p", ylabel=name)
        handles.append(line)
        names.append(f"tol = {tol:g}")
    caption = (
        "Datta and Zou's unit-step ADMM with μ = 10, on additive error with τ = 0.5. "
        "One data set a point; no tuning."
    )
    if capped := int((~costs["converged"]).sum()):
        caption += f" {capped} runs stopped at the iteration cap."
    return _finish(figure, handles, names, caption)
