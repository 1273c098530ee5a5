"""Plots that check a fit against its data: residuals, calibration, survival and the gaps."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap

from cazn.arrays import Floats
from cazn.output.drawing import PALETTE, literal

MOST_GAP_COLUMNS = 15
_BINS = 10


def plot_residuals(predicted: Floats, y: Floats, counts: bool, name: str, ax: Axes) -> None:
    residual = (y - predicted) / (np.sqrt(predicted) if counts else 1.0)
    ax.axhline(0, color="0.6", linewidth=0.8)
    ax.plot(predicted, residual, ".", color=PALETTE[0], alpha=min(0.6, 20 / len(y) ** 0.6))
    ax.plot(*_binned(predicted, residual)[:2], "o-", color=PALETTE[1], markersize=4)
    ax.set_xlabel(f"predicted {literal(name)}")
    ax.set_ylabel("Pearson residual" if counts else "residual")
    ax.spines[["top", "right"]].set_visible(False)


def plot_calibration(chance: Floats, y: Floats, ax: Axes) -> None:
    predicted, observed, sizes = _binned(chance, y)
    # Wilson's interval, which stays wide where a bin has no case.
    middle = (observed * sizes + 1.92) / (sizes + 3.84)
    half = 1.96 * np.sqrt(observed * (1 - observed) * sizes + 0.96) / (sizes + 3.84)
    top = float(max((middle + half).max(), predicted.max()))
    ax.plot([0, top], [0, top], color="0.6", linewidth=0.8)
    ax.vlines(predicted, middle - half, middle + half, color=PALETTE[0])
    ax.plot(predicted, observed, "o", color=PALETTE[0])
    ax.set(xlabel="predicted probability", ylabel="observed share")
    ax.spines[["top", "right"]].set_visible(False)


def plot_survival(
    risk: Floats, curves: Floats, times: Floats, y: pd.DataFrame, name: str, ax: Axes
) -> None:
    """For each third of the rows by risk: the model's mean curve, and Kaplan and Meier's."""
    names = ("lowest risk", "middle", "highest risk") if np.ptp(risk) else ("all rows",)
    thirds = np.array_split(np.argsort(risk, kind="stable"), len(names))
    for rows, label, colour in zip(
        thirds, names, (PALETTE[0], PALETTE[2], PALETTE[1]), strict=False
    ):
        own = y.iloc[rows].sort_values(["time", "event"], ascending=[True, False])
        alive = np.cumprod(1 - own["event"].to_numpy() / np.arange(len(own), 0, -1))
        ax.step([0, *own["time"]], [1, *alive], where="post", color=colour, linewidth=0.9)
        ax.plot(times, curves[rows].mean(axis=0), "--", color=colour, label=label)
    ax.legend(frameon=False, fontsize="small")
    ax.set(xlabel=literal(name), ylabel="share without the event")
    ax.spines[["top", "right"]].set_visible(False)


def plot_gaps(Z: pd.DataFrame, shares: pd.Series, ax: Axes) -> None:
    """A stripe for each column, with like rows side by side so that blocks of gaps show."""
    gaps = Z.isna().to_numpy().T
    ax.imshow(
        gaps[:, np.lexsort(~gaps[::-1])], aspect="auto", interpolation="nearest", vmin=0, vmax=1,
        cmap=ListedColormap(["0.92", PALETTE[1]]), extent=(0, 100, len(gaps) - 0.5, -0.5),
    )  # fmt: skip
    ax.hlines(np.arange(len(gaps) - 1) + 0.5, 0, 100, color="white", linewidth=1.5)
    labels = [f"{literal(name, 32)} ({share:.1%})" for name, share in shares.items()]
    ax.set_yticks(range(len(gaps)), labels, fontsize="small")
    ax.set_xlabel("% of the rows, sorted by their pattern of gaps")
    ax.spines[:].set_visible(False)


def _binned(x: Floats, y: Floats) -> tuple[Floats, Floats, Floats]:
    count = min(_BINS, max(len(x) // 15, 1)) if np.ptp(x) else 1
    bins = np.array_split(np.argsort(x, kind="stable"), count)
    means = np.array([[x[rows].mean(), y[rows].mean(), len(rows)] for rows in bins])
    return means[:, 0], means[:, 1], means[:, 2]
