import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import yaml

ROOT = Path(__file__).parents[2]
WITHOUT_WORKFLOW = """
import sys
sys.modules.update(dict.fromkeys(["snakemake", "yaml", "jsonschema"]))
import cazn.cli.main as command
assert "installed" in command.__file__
command.main()
"""


def test_the_conda_environment_and_the_pins_cover_the_project():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    wanted = project["dependencies"] + project["optional-dependencies"]["workflow"]
    conda = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"][-1]["pip"]
    pins = {line.split(" ;")[0] for line in (ROOT / "constraints.txt").read_text().splitlines()}
    assert {pin.split("==")[0] for pin in conda} == {re.split("[>=]", name)[0] for name in wanted}
    assert set(conda) <= pins


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_fits_without_snakemake(source, tmp_path):
    def run(*command, **options):
        subprocess.run(list(map(str, command)), check=True, **{"cwd": tmp_path} | options)

    copy = tmp_path / "copy"
    shutil.copytree(
        ROOT / "src", copy / "src", ignore=shutil.ignore_patterns("__pycache__", "*-info")
    )
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, copy)
    if source == "wheel":
        run(sys.executable, "-m", "build", "--wheel", "--no-isolation", cwd=copy)
        (requirement,) = (copy / "dist").iterdir()
    else:
        for step in (
            "init",
            "add .",
            "-c user.name=test -c user.email=test@example.org commit -m x",
        ):
            run("git", *step.split(), cwd=copy)
        requirement = f"git+{copy.as_uri()}"
    pip = (
        sys.executable,
        "-m",
        "pip",
        "install",
        "--no-index",
        "--no-deps",
        "--no-build-isolation",
    )
    run(*pip, "--target", "installed", requirement)
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "installed")}
    run(sys.executable, "installed/bin/cazn", "simulate", "--columns=5", env=environment)
    arguments = "fit sample.csv --response y --out out --method ncl --subsamples 0"
    run(sys.executable, "-c", WITHOUT_WORKFLOW, *arguments.split(), env=environment)
    assert "Selected terms" in (tmp_path / "out" / "report.html").read_text()
