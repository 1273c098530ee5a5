"""A study's figures: the paper's kinds here, and the others in files of their own."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cazn.machine.forks import forked
from cazn.machine.parallel import using
from cazn.output.atomic import replacing
from cazn.output.drawing import MARKERS, PALETTE, literal
from cazn.study.aggregate.naming import keyed
from cazn.study.aggregate.summaries import over_sizes
from cazn.study.render import zip_plot
from cazn.study.render.canvas import (
    AXES,
    canvas,
    explain,
    finish,
    margin_of,
    margins_in_words,
    styles_of,
)
from cazn.study.render.captions import labels
from cazn.study.render.nested_loop import nested_loop
from cazn.study.render.reference import read_reference
from cazn.study.render.sweeps import sweep_figure

_TIME = "CPU seconds a fit"


def draw_figures(study: dict[str, Any], folder: Path) -> None:
    sns.set_theme(style="ticks", context="paper", font_scale=1.1, rc={"pdf.fonttype": 42})
    summary = keyed(pd.read_parquet(folder / "summary.parquet"))

    def draw(layout: dict[str, Any]) -> None:
        shown = summary["setting"].isin(layout["settings"]) & summary["solver"].isin(
            layout["solvers"]
        )
        solvers = [one for one in study["solvers"] if one["name"] in layout["solvers"]]
        figure = _figure(study | {"solvers": solvers}, layout, summary[shown], folder)
        figure.suptitle(literal(layout["title"], 32), x=0.01, ha="left", fontweight="bold")
        sns.despine(figure)
        for suffix in ("png", "pdf"):
            with replacing(folder / "figures" / f"{layout['name']}.{suffix}") as scratch:
                figure.savefig(
                    scratch, dpi=130, metadata={"CreationDate": None} if suffix == "pdf" else {}
                )
            figure.set_layout_engine("none")  # it takes half of the time, and is done

    layouts = study["figures"]
    with using(None), forked(draw, len(layouts), 0.0, partial(map, draw)) as draw_each:
        list(draw_each(layouts))


def _figure(
    study: dict[str, Any], layout: dict[str, Any], rows: pd.DataFrame, folder: Path
) -> Figure:
    match layout["kind"]:
        case "admm":
            return _admm_cost(pd.read_parquet(folder / "admm_cost.parquet"))
        case "time":
            return _times(study, layout, rows)
        case "overview":
            return _overview(study, layout, rows)
        case "sweep":
            return sweep_figure(study, layout, rows)
        case "nested_loop":
            columns = ["cell", "n", "variant", "truth", "bias"]
            terms = keyed(pd.read_parquet(folder / "terms.parquet", columns=columns))
            return nested_loop(study, layout, rows, terms)
        case "zip":
            fits = pd.read_parquet(folder / "metrics.parquet", columns=zip_plot.COLUMNS)
            return zip_plot.zip_plot(study, layout, fits)
    if len(layout["settings"]) > 2 and rows.groupby("setting")["n"].nunique().max() == 1:
        return _dots(study, layout, rows)
    return _curves(study, layout, rows, read_reference(study["reference"]))


def _panel(ax: Axes, rows: pd.DataFrame, metric: str, styles: dict[str, dict[str, Any]]) -> None:
    for solver, style in styles.items():
        if (curve := rows[rows["solver"] == solver]).empty:
            continue
        n, mean, margin = curve["n"], curve[metric], margin_of(curve, metric)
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
    settings, styles = layout["settings"], styles_of(study)
    figure, axes = canvas(len(settings), len(AXES), 2.5 * len(settings))
    reference = reference[reference["setting"].isin(settings) & reference["solver"].isin(styles)]
    for setting, panels in zip(settings, axes, strict=True):
        for (metric, name), ax in zip(AXES.items(), panels, strict=True):
            _panel(ax, rows[rows["setting"] == setting], metric, styles)
            for solver, curve in reference[reference["setting"] == setting].groupby("solver"):
                curve = curve.sort_values("n")
                ax.plot(
                    curve["n"], curve[metric], ":.", color=styles[solver]["color"], markersize=3
                )
            ax.set_ylabel(name)
        panels[0].set_title(literal(labels(study, "settings")[setting], 45), loc="left")
    return explain(figure, study, layout, rows, published=len(reference) > 0)


def _times(study: dict[str, Any], layout: dict[str, Any], rows: pd.DataFrame) -> Figure:
    figure, axes = canvas(1, len(layout["settings"]), 2.8, sharey=True)
    for setting, ax in zip(layout["settings"], axes[0], strict=True):
        _panel(ax, rows[rows["setting"] == setting], "seconds", styles_of(study))
        ax.set_title(literal(labels(study, "settings")[setting]), loc="left")
    axes[0, 0].set(ylabel=_TIME, yscale="log" if (rows["seconds"] > 0).any() else "linear")
    return explain(figure, study, layout, rows)


def _overview(study: dict[str, Any], layout: dict[str, Any], rows: pd.DataFrame) -> Figure:
    averaged = rows.groupby("setting")["n"].nunique().max() > 1
    first = "Each point is the mean over the setting's sample sizes. " * bool(averaged)
    means = over_sizes(rows).reset_index().assign(n=0)
    return _dots(study, layout, means, first=first + margins_in_words(means, "Bars"))


def _dots(
    study: dict[str, Any], layout: dict[str, Any], rows: pd.DataFrame, first: str = ""
) -> Figure:
    """Many settings at one sample size each: a line of dots for each."""
    settings, styles = layout["settings"], styles_of(study)
    figure, axes = canvas(1, len(AXES), 0.6 + 0.42 * len(settings), sharey=True)
    offsets = np.linspace(-0.27, 0.27, len(styles))
    for (metric, name), ax in zip(AXES.items(), axes[0], strict=True):
        for offset, (solver, style) in zip(offsets, styles.items(), strict=True):
            dots = rows[rows["solver"] == solver].set_index("setting").reindex(settings)
            heights, margin = np.arange(len(settings)) + offset, margin_of(dots, metric)
            ax.errorbar(dots[metric], heights, xerr=margin, linestyle="", **style)
        for stripe in range(0, len(settings), 2):
            ax.axhspan(stripe - 0.5, stripe + 0.5, color="0.95", zorder=0)
        ax.set(xlabel=name, ylim=(len(settings) - 0.5, -0.5))
    axes[0, 0].set_yticks(
        range(len(settings)), [literal(labels(study, "settings")[s], 40) for s in settings]
    )
    return explain(figure, study, layout, rows, first=first)


def _admm_cost(costs: pd.DataFrame) -> Figure:
    figure, axes = canvas(1, 3, 2.5)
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
    return finish(figure, handles, names, caption)
