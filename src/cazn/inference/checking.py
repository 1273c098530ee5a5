"""Plots that check a fit: residuals, calibration, survival, shapes and missing values."""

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
        ax.step(*kaplan_meier(y.iloc[rows], times[0]), where="post", color=colour, linewidth=0.9)
        ax.plot(times, curves[rows].mean(axis=0), "--", color=colour, label=label)
    ax.legend(frameon=False, fontsize="small")
    ax.set(xlabel=literal(name), ylabel="share without the event")
    ax.spines[["top", "right"]].set_visible(False)


def kaplan_meier(y: pd.DataFrame, start: float) -> tuple[Floats, Floats]:
    entry = y["entry"].to_numpy() if "entry" in y else np.full(len(y), -np.inf)
    event, time = y["event"].to_numpy() & (entry < y["time"].to_numpy()), y["time"].to_numpy()
    times, deaths = np.unique(time[event], return_counts=True)
    at_risk = np.sort(entry).searchsorted(times) - np.sort(time).searchsorted(times)
    alive = np.cumprod(np.append(1.0, 1 - deaths / at_risk))
    return np.r_[start, times, time.max()], np.append(alive, alive[-1])


def plot_shape(readings: pd.Series, quantiles: Floats, ax: Axes) -> None:
    """A histogram of the readings, under the density that has these evenly spaced quantiles."""
    low, high = np.quantile(np.append(readings, quantiles), [0.003, 0.997])
    heights, edges = np.histogram(readings, min(30, max(len(readings) // 15, 6)), (low, high))
    ax.stairs(heights / np.diff(edges) / len(readings), edges, fill=True, color="0.8")
    along = np.linspace(max(low, quantiles[0]), min(high, quantiles[-1]), 150)
    width = max(float(np.subtract(*np.quantile(quantiles, [0.75, 0.25]))), (high - low) / 20) / 9
    kernels = np.exp(-(((along[:, None] - quantiles) / width) ** 2) / 2) / (
        width * np.sqrt(2 * np.pi)
    )
    ax.plot(along, kernels.mean(axis=1), color=PALETTE[0])
    ax.set(xlabel=literal(readings.name, 24), yticks=[])
    ax.spines[["top", "right", "left"]].set_visible(False)


def plot_gaps(Z: pd.DataFrame, shares: pd.Series, ax: Axes) -> None:
    """A stripe for each column, with like rows side by side so that missing blocks show."""
    missing = Z.isna().to_numpy().T
    ax.imshow(
        missing[:, np.lexsort(~missing[::-1])],
        aspect="auto",
        interpolation="nearest",
        vmin=0,
        vmax=1,
        cmap=ListedColormap(["0.92", PALETTE[1]]),
        extent=(0, 100, len(missing) - 0.5, -0.5),
    )
    ax.hlines(np.arange(len(missing) - 1) + 0.5, 0, 100, color="white", linewidth=1.5)
    labels = [f"{literal(name, 32)} ({share:.1%})" for name, share in shares.items()]
    ax.set_yticks(range(len(missing)), labels, fontsize="small")
    ax.set_xlabel("% of the rows, sorted by their pattern of missing values")
    ax.spines[:].set_visible(False)


def bin_count(x: Floats) -> int:
    return min(_BINS, max(len(x) // 15, 1)) if np.ptp(x) else 1


def _binned(x: Floats, y: Floats) -> tuple[Floats, Floats, Floats]:
    bins = np.array_split(np.argsort(x, kind="stable"), bin_count(x))
    means = np.array([[x[rows].mean(), y[rows].mean(), len(rows)] for rows in bins])
    return means[:, 0], means[:, 1], means[:, 2]
