"""report.html: one self-contained page about a fit."""

import io
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from cazn.analysis import methods_text, wording
from cazn.analysis.fit import Analysis
from cazn.inference import checking, plots
from cazn.output.pages import embedded, render_page

_MOST_ROWS = 3000  # drawn in a plot of rows


def report_page(analysis: Analysis, title: str) -> str:
    estimator: Any = analysis.estimator
    varied, selected = analysis.sensitivity, analysis.selected
    step = analysis.rows // _MOST_ROWS + 1
    Z, shares = analysis.Z.iloc[::step], analysis.missing_shares
    figures = {"fit": _draw(lambda ax: _plot_fit(analysis, step, ax))}
    if len(selected):
        height = 1.1 + 0.28 * min(max(len(selected), 2), 30)
        figures["coefficients"] = _draw(
            lambda ax: plots.plot_coefficients(estimator, selected, ax=ax), height
        )
    if hasattr(estimator, "alphas_"):
        figures["path"] = _draw(lambda ax: plots.plot_path(estimator, ax=ax))
        figures["cv"] = _draw(lambda ax: plots.plot_cv(estimator, ax=ax))
    if varied is not None:
        figures["sensitivity"] = _draw(lambda ax: plots.plot_sensitivity(estimator, varied, ax=ax))
    if gappy := int((shares > 0).sum()):
        worst = shares.nlargest(min(gappy, checking.MOST_GAP_COLUMNS))
        figures["gaps"] = _draw(
            lambda ax: checking.plot_gaps(Z[worst.index], worst, ax), 1.0 + 0.2 * len(worst)
        )
    return render_page(
        "fit.html",
        title=title,
        analysis=analysis,
        estimator=estimator,
        headline=wording.headline(analysis),
        findings=wording.findings(analysis),
        selected=wording.selected_table(analysis).to_dict("split"),
        convergence=methods_text.convergence(analysis),
        ratio=wording.RATIOS.get(analysis.family),
        assumed=[*analysis.assumptions, *methods_text.assumed(analysis)],
        methods=methods_text.methods_paragraph(analysis),
        columns=analysis.account.columns.to_dict("split"),
        figures=figures,
        path_ended=getattr(estimator, "path_ended_", False),
        missing_share=f"{shares.mean():.1%}",
        gappy_count=gappy,
    )


def _plot_fit(analysis: Analysis, step: int, ax: Any) -> None:
    estimator: Any = analysis.estimator
    response = analysis.response
    Z, y = analysis.Z.iloc[::step], response.y.iloc[::step]
    if analysis.family == "binomial":
        checking.plot_calibration(estimator.predict_proba(Z)[:, 1], y.to_numpy(), ax)
    elif analysis.family == "cox":
        times = np.linspace(0, y["time"].max(), 150)
        curves = estimator.predict_survival_function(Z, times)
        checking.plot_survival(estimator.predict(Z), curves, times, y, response.name, ax)
    else:
        given = {k: v[::step] for k, v in response.given.items() if k == "exposure"}
        counts = analysis.family == "poisson"
        checking.plot_residuals(
            estimator.predict(Z, **given), y.to_numpy(), counts, response.name, ax
        )


def _draw(plot: Callable[[Any], Any], height: float = 3.4) -> str:
    figure, image = Figure(figsize=(8, height), dpi=120), io.BytesIO()
    FigureCanvasAgg(figure)
    plot(figure.subplots())
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the tables show such names whole
        ConstrainedLayoutEngine().execute(figure)  # if the figure held it, it would be drawn twice
        figure.savefig(image, format="png", metadata={"Software": None})
    return embedded(image.getvalue())
