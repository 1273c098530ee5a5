"""The three files of a fit: coefficients.csv, model.json and report.html."""

import io
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from cazn.analysis.fit import Analysis
from cazn.analysis.model_file import model_text
from cazn.errors import InputError
from cazn.inference import plots
from cazn.output.atomic import replacing
from cazn.output.pages import embedded, render_page
from cazn.output.spreadsheet import to_csv

_MOST_GAP_ROWS = 30


def write_outputs(analysis: Analysis, title: str, folder: Path) -> None:
    """All three are written before any replaces an earlier fit's."""
    texts = {
        "coefficients.csv": _coefficients_csv(analysis),
        "model.json": model_text(analysis),
        "report.html": _report(analysis, title),
    }
    with ExitStack() as stack:
        for name, text in texts.items():
            if (folder / name).is_dir():
                raise InputError(f"{folder / name} is a folder.")
            stack.enter_context(replacing(folder / name)).write_text(text, encoding="utf-8")


def selected_table(analysis: Analysis) -> pd.DataFrame:
    """The selected terms as text, for the terminal and the report."""
    rows = analysis.selected
    shown = pd.DataFrame({"term": rows.index}, rows.index)
    shown["coefficient"] = rows["coefficient"].map("{:.4g}".format)
    if rows["refit"].notna().any():
        shown["refit"] = rows["refit"].map("{:.4g}".format)
        bounds = zip(rows["lower"], rows["upper"], strict=True)
        shown[f"{100 * analysis.options.level:g}% interval"] = [
            f"{a:.3g} to {b:.3g}" for a, b in bounds
        ]
    for column, heading in (
        ("inclusion_probability", "probability"),
        ("selection_frequency", "in subsamples"),
    ):
        if rows[column].notna().any():
            shown[heading] = rows[column].map("{:.0%}".format)
    return shown


def headline(analysis: Analysis) -> str:
    estimator = analysis.estimator
    penalty = f" at alpha = {estimator.alpha_:.4g}" if hasattr(estimator, "alpha_") else ""
    return (
        f"{type(estimator).__name__}{penalty} selected {len(analysis.selected)} of "
        f"{len(analysis.terms)} terms for {analysis.response!r}, from {analysis.rows} rows. "
        f"The intercept is {estimator.intercept_:.4g}."
    )


def _coefficients_csv(analysis: Analysis) -> str:
    frame = analysis.coefficients.reset_index()
    if analysis.options.intercept:
        first = {
            "term": "(intercept)",
            "coefficient": analysis.estimator.intercept_,
            "selected": True,
        }
        frame = pd.concat([pd.DataFrame([first]), frame])
    return to_csv(frame)


def _report(analysis: Analysis, title: str) -> str:
    estimator, varied, selected = analysis.estimator, analysis.sensitivity, analysis.selected
    height = 1.2 + 0.28 * min(max(len(selected), 3), 30)
    figures = {
        "coefficients": _draw(
            lambda ax: plots.plot_coefficients(estimator, selected, ax=ax), height
        )
    }
    if hasattr(estimator, "alphas_"):
        figures["path"] = _draw(lambda ax: plots.plot_path(estimator, ax=ax))
        figures["cv"] = _draw(lambda ax: plots.plot_cv(estimator, ax=ax))
    if varied is not None:
        figures["sensitivity"] = _draw(lambda ax: plots.plot_sensitivity(estimator, varied, ax=ax))
    shares = analysis.coefficients["missing_share"]
    gappy = shares[shares > 0].sort_values(ascending=False, kind="stable")
    listed = gappy[:_MOST_GAP_ROWS]
    return render_page(
        "fit.html",
        title=title,
        headline=headline(analysis),
        analysis=analysis,
        selected=selected_table(analysis).to_dict("split"),
        figures=figures,
        path_ended=getattr(estimator, "path_ended_", False),
        missing_share=f"{shares.mean():.1%}",
        gappy_count=len(gappy),
        gaps={"columns": ["term", "missing"], "data": [[k, f"{v:.1%}"] for k, v in listed.items()]},
    )


def _draw(plot: Callable[[Any], Any], height: float = 3.6) -> str:
    figure, image = Figure(figsize=(8, height), layout="constrained"), io.BytesIO()
    plot(figure.subplots())
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the tables show such names whole
        figure.savefig(image, format="png", dpi=130, metadata={"Software": None})
    return embedded(image.getvalue())
