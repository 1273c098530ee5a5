"""A fit's tables as text, for the terminal and the report."""

from typing import Any

import numpy as np
import pandas as pd

from cazn.analysis.contrasts import contrast_of, labelled, steps_of
from cazn.analysis.fit import Analysis
from cazn.analysis.numbers import decimals_for, percent, with_interval, written
from cazn.inference.axes import RATIOS
from cazn.inference.probabilities import chances_in_words
from cazn.joint.model.spec import ModelSpec

MOST_VARIABLES = 60  # that the report lists with their models
_TIMES = 6  # at which the numbers at risk are given


def shown_scale(analysis: Analysis, rows: Any) -> Any:
    """A column or frame with a row for each term, as ratios where the family has them."""
    if analysis.family not in RATIOS:
        return rows
    steps = list(steps_of(analysis, rows.index).values())
    with np.errstate(over="ignore"):
        return np.exp(rows.astype(float).mul(steps, axis=0))


def decimals_of(analysis: Analysis) -> dict[str, int]:
    """For each selected term's ratio, or its coefficient where it has none."""
    rows = shown_scale(analysis, analysis.selected[["coefficient", "lower", "upper"]])
    found = decimals_for(*rows.to_numpy().T, ratios=analysis.family in RATIOS)
    return dict(zip(rows.index, found, strict=True))


def selected_table(analysis: Analysis, *, contrasts: bool = False) -> pd.DataFrame:
    rows, level = analysis.selected, f"{100 * analysis.options.level:g}%"
    shown = pd.DataFrame({"term": rows.index}, rows.index)
    contrasts |= any(step != 1 for step in steps_of(analysis, rows.index).values())
    if contrasts and any(found := [contrast_of(analysis, name) for name in rows.index]):
        shown["compares"] = [one.brief if one else "" for one in found]
    own = decimals_for(*rows[["coefficient", "lower", "upper"]].to_numpy().T, ratios=False)
    own = [max(one, 2) for one in own] if analysis.family in RATIOS else own
    shown["coefficient"] = list(map(written, rows["coefficient"], own))
    decimals, heading = list(decimals_of(analysis).values()), f"{level} interval"
    if analysis.family in RATIOS:
        shown[RATIOS[analysis.family]] = list(
            map(written, shown_scale(analysis, rows["coefficient"]), decimals)
        )
    elif not analysis.is_joint and rows["refit"].notna().any():
        shown["refit"], heading = list(map(written, rows["refit"], own)), f"conditional {heading}"
    if rows["lower"].notna().any():
        lower, upper = (
            map(written, shown_scale(analysis, rows[k]), decimals) for k in ("lower", "upper")
        )
        shown[heading] = [f"{a} to {b}" for a, b in zip(lower, upper, strict=True)]
    if analysis.is_joint and analysis.searches:
        chances = _chances(analysis)
        shown["probability"] = chances[rows.index]
    if rows["selection_frequency"].notna().any() and analysis.searches:
        shown["in subsamples"] = rows["selection_frequency"].map(percent)
    return shown


def near_table(analysis: Analysis) -> pd.DataFrame:
    """The likeliest of the terms that were not selected."""
    rows = shown_scale(analysis, analysis.near_misses)
    decimals = decimals_for(*rows.to_numpy().T, ratios=analysis.family in RATIOS)
    heading = (
        f"{RATIOS.get(analysis.family, 'coefficient')} ({100 * analysis.options.level:g}% interval)"
    )
    chances = _chances(analysis)
    estimates = list(map(with_interval, *rows.to_numpy().T, decimals))
    names = [labelled(analysis, name) for name in rows.index]
    return pd.DataFrame({"term": names, heading: estimates, "probability": chances[rows.index]})


def comparison_table(analysis: Analysis) -> pd.DataFrame:
    names, decimals = analysis.selected.index, decimals_of(analysis)
    shown = pd.DataFrame({"term": [labelled(analysis, name) for name in names]})
    if analysis.comparison is None:
        return shown
    for name, rows in analysis.comparison.groupby("analysis", sort=False):
        own = rows.droplevel("analysis").loc[names]
        numbers = shown_scale(analysis, own[["estimate", "lower", "upper"]]).to_numpy().T
        heading = f"{name} ({own['rows'].iloc[0]} rows)"
        shown[heading] = list(map(with_interval, *numbers, decimals.values()))
    return shown


def at_risk_table(analysis: Analysis) -> pd.DataFrame:
    from matplotlib.ticker import MaxNLocator

    y = analysis.response.y
    start, end = y["entry"].min() if "entry" in y else 0.0, y["time"].max()
    times = [t for t in MaxNLocator(_TIMES).tick_values(start, end) if start <= t <= end]
    entered = [y["entry"] <= time if "entry" in y else True for time in times]
    at_risk = [
        int(((y["time"] >= time) & own).sum()) for time, own in zip(times, entered, strict=True)
    ]
    events = [int((y["event"] & (y["time"] <= time)).sum()) for time in times]
    columns = [analysis.response.name, *(f"{time:g}" for time in times)]
    return pd.DataFrame([["at risk", *at_risk], ["events so far", *events]], columns=columns)


def specification_tables(spec: ModelSpec) -> dict[str, pd.DataFrame]:
    return {
        "variables": spec.describe_variables(MOST_VARIABLES).reset_index(),
        "priors": spec.priors.reset_index(),
    }


def _chances(analysis: Analysis) -> pd.Series:
    assert analysis.posterior is not None
    return pd.Series(chances_in_words(analysis.posterior), analysis.coefficients.index)
