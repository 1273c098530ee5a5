"""A study's design through the command: the library's fit, in the files and in predictions."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from cazn import SparseEIVCox, SparseEIVRegressor

pytestmark = [
    pytest.mark.usefixtures("token_chains"),
    pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning"),
]


@pytest.fixture
def rows(cazn):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"a": rng.normal(size=240), "site": np.repeat(list("pqrstu"), 40)})
    table["y"] = table["a"] + np.arange(240) // 40 + rng.normal(size=240)
    table["w"], table["entered"] = rng.uniform(1, 5, 240), rng.uniform(0, 1, 240)
    table["time"] = table["entered"] + 0.01 + rng.exponential(np.exp(-table["a"]))
    table["died"], table["guess"] = 1 * (rng.random(240) < 0.8), table["y"] + rng.normal(size=240)
    table["known"] = table["y"].mask(table.index % 3 > 0)
    table.round(3).to_csv("t.csv", index=False)
    return pd.read_csv("t.csv")


def test_strata_reach_the_model_file_and_its_predictions(rows, fit, cazn):
    fit("t.csv", "--formula", "y ~ a", "--strata", "site")
    model = SparseEIVRegressor(formula="a").fit(rows[["a"]], rows["y"], strata=rows["site"])
    cazn("predict", "out/model.json", "t.csv", "--out", "p.csv")
    expected = model.predict(rows[["a"]], strata=rows["site"])
    assert_allclose(pd.read_csv("p.csv")["prediction"], expected, atol=1e-6)
    assert "within the 6 strata" in Path("out/report.html").read_text(encoding="utf-8")


def test_weights_entry_and_a_proxy_give_what_the_library_does(rows, fit):
    X = rows[["a"]]
    found = fit("t.csv", "--formula", "a", "--weights", "w", "--groups", "site")
    model = SparseEIVRegressor(formula="a").fit(X, rows["y"], rows["site"], sample_weight=rows["w"])
    assert_allclose(found.loc["a", "coefficient"], model.coef_)
    options = "--family", "cox", "--event", "died", "--entry", "entered"
    found = fit("t.csv", "--formula", "a", *options, response="time")
    y = rows.rename(columns={"died": "event", "entered": "entry"})[["time", "event", "entry"]]
    assert_allclose(found.loc["a", "coefficient"], SparseEIVCox(formula="a").fit(X, y).coef_)
    found = fit("t.csv", "--formula", "a", "--proxy", "guess", response="known")
    model = SparseEIVRegressor(formula="a").fit(X, rows["known"], proxy=rows["guess"])
    assert_allclose(found.loc["a", "coefficient"], model.coef_)
    assert "240 rows, 80 of them" in fit.output


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ("--response y --weights a", "negative"),
        ("--response y --weights known", "known"),
        ("--response y --strata site --method ncl", "sparse_eiv"),
        ("--response y --entry entered", "cox"),
        ("--response entered --family cox --event died --entry time", "row 2 enters"),
    ],
)
def test_a_refusal_names_its_cause(options, said, rows, cazn):
    assert said in cazn("fit", "t.csv", *options.split(), "--out", "out", fails=True).output
