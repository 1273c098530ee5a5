import shutil
import subprocess
import sys

import numpy as np
import pytest
import yaml
from numpy.testing import assert_allclose

from cazn.errors import InputError
from cazn.study.fit import command
from cazn.study.simulate.designs import simulate
from tests.workflow.project import ROOT

PROGRAM = """
import csv, json, sys, time
from pathlib import Path
mode, folder = sys.argv[1], Path(sys.argv[-1])
if mode == "crash":
    sys.exit(3)
time.sleep(60 if mode == "hang" else 0)
problem = json.loads((folder / "problem.json").read_text())
lines = []
for replicate in problem["replicates"]:
    cells = list(csv.reader(open(folder / f"data_{replicate}.csv")))[1:]
    rows = [[float(cell or 0) for cell in row] for row in cells]
    coef = [sum(row[0] * row[j + 1] for row in rows) / len(rows) for j in range(problem["p"])]
    faulty = {"short": coef[1:], "words": ["x"] * len(coef), "none": ["NA"] * len(coef)}
    coef = faulty.get(mode, coef)
    lines.append(",".join(map(str, [replicate, 0.25, *coef])))
if mode != "silent":
    (folder / "answers.csv").write_text("\\n".join(lines[mode == "skips":]))
"""


def test_a_program_is_scored_timed_and_rerun_like_any_solver(project):
    (project.folder / "mine.py").write_text(PROGRAM)
    declared = {
        "label": "Mine",
        "command": [sys.executable, "mine.py", "$(touch made); `touch made` {x}"],
    }
    config = {"solvers": ["ncl", "mine"], "command_solvers": {"mine": declared}}
    project.run("--until", "tables", **config)
    assert not list(project.folder.rglob("made"))
    assert "Mine" in (project.results / "tables" / "overview.md").read_text()
    assert set(project.metrics().query("solver == 'mine'")["seconds"]) == {0.25}
    project.edit("mine.py")
    assert {job for job in project.pending(**config) if "fit" in job} == {
        "fit noisy mine",
        "fit gappy mine",
    }
    config["command_solvers"]["mine"] = {"command": ["no-such-program"]}
    assert "'no-such-program' is not found" in project.run("-n", fails=True, **config)


@pytest.fixture
def answer(tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(PROGRAM)
    monkeypatch.setattr(command, "solver_folder", lambda *_: tmp_path)
    design = {
        "name": "t", "seed": 0, "beta": "fixed", "p": 4, "sparsity": 2, "distribution": "normal",
        "correlation": {"kind": "independent"}, "off_support_sd": 1, "noise_sd": 0.5,
        "error": {"kind": "missing", "level": 0.2},
    }  # fmt: skip

    def run(mode):
        declared = {
            "command": [sys.executable, "mine.py", mode],
            "timeout": 0.3 if mode == "hang" else 60,
        }
        spec = {
            "solver": "mine",
            "command": declared,
            "design": design,
            "n": 20,
            "options": {},
            "solver_files": {},
        }
        run.sets = [(replicate, simulate(design, 20, replicate)) for replicate in (3, 4)]
        return list(command.fit_by_command(spec, run.sets))

    return run


def test_the_data_arrive_whole_and_no_estimate_is_a_flagged_row(answer):
    for row, (_, data) in zip(answer("right"), answer.sets, strict=True):
        assert_allclose(row["coefficients"], data.y @ np.nan_to_num(data.Z) / 20, rtol=1e-12)
    assert [row["reason"] for row in answer("none")] == ["the program gave no finite estimate"] * 2


@pytest.mark.parametrize(
    ("mode", "message"),
    [
        ("crash", r"crashed \(exit status 3\)"),
        ("hang", "timed out after 0.6 seconds"),
        ("silent", "wrote no answers.csv"),
        ("short", "row 1 has 5 cells, not 6"),
        ("words", "row 2 is not all numbers"),
        ("skips", "replicate 3 is missing"),
    ],
)
def test_a_fault_is_named(mode, message, answer):
    with pytest.raises(InputError, match=message):
        answer(mode)


def test_the_r_example(project):
    check = ["Rscript", "-e", "library(mice); library(glmnet)"]
    if not shutil.which("Rscript") or subprocess.run(check, capture_output=True).returncode:
        pytest.skip("needs R with mice and glmnet")
    shutil.copytree(ROOT / "examples", project.folder / "examples")
    config = yaml.safe_load((ROOT / "config" / "r_example.yaml").read_text())
    config["setting_definitions"]["gappy"] |= {"p": 8, "sample_sizes": [150]}
    project.run(**config | {"name": "mini", "solvers": ["mice_glmnet"], "replicates": 2})
    assert project.metrics()["rmse"].max() < 0.5
