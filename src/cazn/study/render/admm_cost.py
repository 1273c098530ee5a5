"""The paper's Figure 1: what Datta and Zou's ADMM costs."""

from cazn.study.planning.displays import Display
from cazn.study.render.canvas import Drawn, add_legend, new_figure, style_at
from cazn.study.render.results import Results

_PANELS = {"seconds": "CPU seconds", "iterations": "iterations", "objective": "max-norm distance"}


def admm_cost(display: Display, results: Results) -> Drawn:
    costs, figure, styles = results.admm_cost, new_figure(display, 2.3), {}
    axes = figure.subplots(1, len(_PANELS))
    for place, (tol, curve) in enumerate(costs.groupby("tol", sort=False)):
        styles[f"tolerance {tol:g}"] = style_at(place)
        for (column, name), ax in zip(_PANELS.items(), axes, strict=True):
            ax.plot(curve["p"], curve[column], **style_at(place))
            ax.set(xlabel="dimension $p$", ylabel=name)
    add_legend(figure, styles)
    caption = (
        "Datta and Zou's unit-step ADMM with μ = 10, on additive error with τ = 0.5. Each point is "
        "one data set, with no tuning."
    )
    if capped := int((~costs["converged"]).sum()):
        caption += f" {capped} runs stopped at the limit of iterations."
    return Drawn(figure, caption)
