"""Displays of the kind `heatmap`. Each square holds its number, so the colour is only a guide."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize

from cazn.study.planning.displays import Display
from cazn.study.render.canvas import CHARACTER, Drawn, Panels, wrapped
from cazn.study.render.captions import caption_of
from cazn.study.render.estimates import estimates_of
from cazn.study.render.naming import Names, combinations
from cazn.study.render.results import Results
from cazn.study.render.sheet import digits_for, written

_COLOURS = "cividis"  # whose lightness rises evenly, so that it reads in grey


def heatmap(display: Display, results: Results) -> Drawn:
    rows, names = estimates_of(display, results), Names(display, results.study)
    levels = {}
    for axis in ("x", "y"):
        found = combinations(rows, display[axis])
        if all(isinstance(one, int | float) for values, _ in found for one in values):
            found.sort(key=lambda pair: pair[0])
        levels[axis] = [", ".join(map(names.value, display[axis], values)) for values, _ in found]
        for place, (_, own) in enumerate(found):
            rows.loc[own.index, f"at {axis}"] = place
    across, down = len(levels["x"]), len(levels["y"])
    panels, numbered = Panels(display, rows, names, height=0.85 + 0.3 * down), True
    images: dict[str, tuple[Any, list[Axes]]] = {}
    for ax, own in panels:
        own, alike = rows.loc[own.index], rows[rows["measure"] == own["measure"].iloc[0]]
        scale, squares = (
            Normalize(alike["estimate"].min(), alike["estimate"].max()),
            np.full((down, across), np.nan),
        )
        squares[own["at y"].astype(int), own["at x"].astype(int)] = own["estimate"]
        edges = (np.arange(count + 1) - 0.5 for count in (across, down))
        image = ax.pcolormesh(*edges, squares, cmap=_COLOURS, norm=scale)
        images.setdefault(own["measure"].iloc[0], (image, []))[1].append(ax)
        digits, room = display.get("digits", digits_for(alike)), (panels.width - 0.55) / across
        texts = [
            (written(one, digits), written(se, digits))
            for one, se in own[["estimate", "se"]].to_numpy()
        ]
        fits = max(len(one) for one, _ in texts) * CHARACTER * 0.75 + 0.05 < room
        numbered &= fits and (panels.height - 0.85) / down > 0.21
        for (value, error), (x, y, estimate) in zip(
            texts, own[["at x", "at y", "estimate"]].to_numpy(), strict=True
        ):
            colour = "black" if scale(estimate) > 0.5 else "white"
            text = (
                f"{value}\n({error.removeprefix('0') if '.' in error else error})"
                if error
                else value
            )
            ax.text(
                x,
                y,
                text.replace("-", "−") * numbered,
                color=colour,
                size=6,
                ha="center",
                va="center",
            )
        crowded = max(map(len, levels["x"])) * CHARACTER > room
        ax.set_xticks(
            range(across), [wrapped(one, 1.2) for one in levels["x"]], rotation=90 * crowded
        )
        ax.set_yticks(
            range(down), [wrapped(one, 1.2) * panels.is_first_in_row(ax) for one in levels["y"]]
        )
        ax.tick_params(length=0)
        ax.spines[:].set_visible(False)
        for axis, shown in (("x", panels.is_last_in_column(ax)), ("y", panels.is_first_in_row(ax))):
            ax.set(
                **{f"{axis}label": wrapped(", ".join(map(names.axis, display[axis])), 2.0) * shown}
            )
    for measure, (image, axes) in images.items():
        bar = panels.figure.colorbar(image, ax=axes, fraction=0.04, pad=0.02)
        bar.set_label(wrapped(names.measure(measure), panels.height - 0.2))
        bar.solids.set_rasterized(False)  # type: ignore[union-attr]
    said = "Each square is a mean, with its Monte Carlo standard error in parentheses."
    if not numbered:
        said = (
            f"Each square is a mean; no Monte Carlo standard error is above {rows['se'].max():.2g}."
        )
    return Drawn(panels.figure, caption_of(display, results, said))
