"""Whatever display is accepted must be drawn, on results with zeros, wild values and gaps."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib import rc_context

from cazn.study.planning.config import checked_form
from cazn.study.planning.displays import checked_displays, display_files
from cazn.study.render.canvas import STYLE, wrapped
from cazn.study.render.curves import lines
from cazn.study.render.heatmap import heatmap
from cazn.study.render.renderer import render
from cazn.study.render.results import Results

STORED = Path(__file__).parents[1] / "stored" / "results_2" / "stored"
SIZES, LEVELS = [40, 160, 640], [0.5, 1, 2]
PLACES = {
    "lines": ["x", "colour", "panels"],
    "dots": ["y", "colour", "panels"],
    "heatmap": ["x", "y", "panels"],
    "table": ["rows", "columns", "rows"],
}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """A stored study, spread over a grid with made-up measures."""
    folder, rng = tmp_path_factory.mktemp("study"), np.random.default_rng(0)
    for file in STORED.glob("*.*"):
        shutil.copy(file, folder)
    provenance = json.loads((folder / "provenance.json").read_text())
    swept = {"sample_sizes": SIZES, "noise_sd": {"each": LEVELS}}
    provenance["config"]["setting_definitions"]["small"] |= swept
    (folder / "provenance.json").write_text(json.dumps(provenance))
    fits = pd.read_parquet(folder / "metrics.parquet")
    fits = pd.concat(
        [fits.assign(n=n, cell=f"small, noise_sd = {sd}") for n in SIZES for sd in LEVELS],
        ignore_index=True,
    )
    fits["rmse"] = rng.lognormal(0, 3, len(fits)) * np.where(fits["solver"] == "caznrls", 1e3, 1)
    fits["rmse"] = fits["rmse"].mask(fits.index < 4)
    fits["nic"] = np.where(fits["n"] == 40, 0, rng.integers(3, size=len(fits)))
    fits.to_parquet(folder / "metrics.parquet")
    return Results(folder)


def checked(results, **display):
    stated = checked_form({"displays": {"mine": display}})["displays"]
    return checked_displays(stated, results.study)[0]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(12))
def test_a_random_display_is_drawn(results, seed):
    rng, kind = np.random.default_rng(seed), list(PLACES)[seed % len(PLACES)]
    display = {"kind": kind, "width": float(rng.choice([3.3, 4.8, 6.5]))}
    display["measures"] = rng.choice(
        ["rmse", "nic", "coverage"], rng.integers(1, 3), False
    ).tolist()
    for place, key in zip(PLACES[kind], rng.permutation(["n", "noise_sd", "solver"]), strict=True):
        display[place] = [display[place], str(key)] if place in display else str(key)
    if rng.random() < 0.3 and "coverage" not in display["measures"]:
        display["baseline"] = "sparse_eiv"
    elif kind in ("lines", "dots") and rng.random() < 0.5:
        display["log"] = "y" if kind == "lines" else "x"
    (shown,) = render([display := checked(results, **display)], results)
    assert "Monte Carlo" in shown["caption"] or "too few" in shown["caption"]
    assert all((results.folder / file).stat().st_size for file in display_files(display))


@pytest.mark.parametrize(("digits", "numbered"), [(0, True), (6, False)])
def test_a_heat_map_numbers_all_of_its_squares_or_none(results, digits, numbered):
    places = {"x": "n", "y": "noise_sd", "panels": "solver"}
    display = checked(results, kind="heatmap", measure="nic", width=3.0, digits=digits, **places)
    with rc_context(STYLE):
        drawn = heatmap(display, results)
    assert sum(len(ax.texts) for ax in drawn.figure.axes) == 18 * numbered
    assert ("in parentheses" in drawn.caption) == numbered


def test_a_panel_of_zeros_keeps_its_logarithmic_axes(results):
    places = {"x": "noise_sd", "colour": "solver", "panels": "n"}
    drawn = lines(checked(results, kind="lines", measure="nic", log=["x", "y"], **places), results)
    assert {(ax.get_xscale(), ax.get_yscale()) for ax in drawn.figure.axes} == {("log", "log")}
    assert "zero or less cannot be drawn" in drawn.caption


def test_a_title_breaks_between_keys_and_not_before_a_value():
    assert wrapped("sparsity = 2, error.assumed = 0.25", 2) == "sparsity = 2,\nerror.assumed = 0.25"
