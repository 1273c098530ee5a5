"""One fit or data set, asked for by a path that a person can type."""

import json
import re
import shutil

import pandas as pd
from numpy.testing import assert_array_equal
from pyarrow import parquet

import cazn

FOLDER = "results/mini/replicates/gappy/n51/2"


def started(log):
    return sorted(re.findall(r"^(?:local)?rule (\w+):", log, re.MULTILINE))


def test_a_typed_path_builds_only_what_it_needs_and_equals_the_studys(fresh, finished):
    log = fresh.run(f"{FOLDER}/ncl.parquet", f"{FOLDER}/data.parquet")
    assert started(log) == ["fit", "replicate_data", "replicate_fit", "simulate"]
    assert "block=2-2" in log and "The report is" not in log
    row = pd.read_parquet(fresh.folder / FOLDER / "ncl.parquet")
    whole = finished.metrics().query("setting == 'gappy' and replicate == 2 and solver == 'ncl'")
    times = row.filter(like="seconds").columns
    pd.testing.assert_frame_equal(
        row.drop(columns=times), whole.drop(columns=times).reset_index(drop=True)
    )
    data = cazn.replay(finished.results, "gappy", "ncl", replicate=2).data
    table = parquet.read_table(fresh.folder / FOLDER / "data.parquet")
    assert_array_equal(table.to_pandas().drop(columns="y"), data.Z)
    assert_array_equal(table["y"], data.y)
    assert [*json.loads(table.schema.metadata[b"cazn"])["truth"].values()] == list(data.truth)


def test_a_typed_path_takes_a_stored_fit_and_never_stays_stale(project):
    path = f"{FOLDER}/ncl.parquet"
    assert started(project.run(path)) == ["replicate_fit"]
    before = pd.read_parquet(project.folder / path)["rmse"]
    assert started(project.run("-n", path)) == []
    shutil.rmtree(project.folder / ".snakemake")
    project.run(path, solver_options={"ncl": {"radius": 0.5}})
    assert not pd.read_parquet(project.folder / path)["rmse"].equals(before)


def test_a_path_outside_the_study_is_refused_by_name(fresh):
    for path, message in {
        "gapy/n51/0/ncl": "Did you mean 'gappy'",
        "gappy/n50/0/data": "no n = 50. It has 51",
        "gappy/n51/4/ncl": "no replicate 4. It has 0 to 3",
        "gappy/n51/0/oracle": "'oracle' is not a solver of gappy",
    }.items():
        assert message in fresh.run("-n", f"results/mini/replicates/{path}.parquet", fails=True)
