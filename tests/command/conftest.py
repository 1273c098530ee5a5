import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from cazn.cli.main import main


@pytest.fixture
def cazn(tmp_path, monkeypatch):
    """Run the command in an empty folder. An exception, which would be a traceback, propagates."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, fails=False):
        result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
        assert (result.exit_code != 0) == fails, result.output
        return result

    return run


@pytest.fixture
def fit(cazn):
    """Fit quickly, and return coefficients.csv by term."""

    def run(table, *options, response="y"):
        quick = ("--subsamples", 0, "--no-sensitivity")
        run.output = cazn(
            "fit", table, "--response", response, "--out", "out", *quick, *options
        ).output
        return pd.read_csv("out/coefficients.csv", index_col="term")

    return run


@pytest.fixture
def frame():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"âge": rng.normal(50, 9, 60), "dose": rng.normal(0, 1, 60)}).round(2)
    table["site"] = rng.permutation(["Bern"] * 30 + ["Genève"] * 20 + ["Zürich"] * 10)
    y = 0.2 * table["âge"] + 2 * table["dose"] + 3 * (table["site"] == "Genève")
    table.insert(0, "y", (y + rng.normal(0, 0.2, 60)).round(2))
    table.loc[[3, 9], "dose"] = np.nan
    return table
