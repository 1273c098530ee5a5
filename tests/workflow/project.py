"""A disposable copy of the project, in which real Snakemake runs."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import yaml

ROOT = Path(__file__).parents[2]
SNAKEMAKE = str(Path(sys.executable).with_name("snakemake"))
CAZN = str(Path(sys.executable).with_name("cazn"))
SMALL = {"p": 30, "figure": 2, "published_alpha": {"caznrls": 0.2, "cocolasso": 0.15}}
MINIATURE = {
    "name": "mini",
    "settings": ["noisy", "gappy"],
    "setting_definitions": {
        "noisy": SMALL | {"error": {"kind": "additive", "level": 0.5}},
        "gappy": SMALL
        | {"error": {"kind": "missing", "level": 0.2}, "figure": "table1"}
        | {"label": "<b>'50%' $(touch made) {x} _"},
    },
    "solvers": ["caznrls", "cocolasso", "ncl"],
    "sample_factors": [5],
    "replicates": 4,
    "replicates_per_job": 4,
    "figure1_dimensions": [],
    "datasets": [],
}
FLAKY = """
from cazn.optim.fit import Fit
from cazn.solvers.contract import BaseSolver

calls = []


class Solver(BaseSolver):
    label = "Flaky"

    def fit(self, problem):
        calls.extend([1] * (problem.Z.shape[1] == 30))
        if len(calls) == 2:
            raise ZeroDivisionError("on purpose")
        coef = problem.y @ problem.Z / len(problem.y)
        return coef if len(calls) == 4 else Fit(coef, len(calls) != 3)
"""


class Project:
    def __init__(self, folder, source=None):
        self.folder = folder / "my project"
        if source:
            shutil.copytree(source.folder, self.folder)
        else:
            for name in ("config", "profiles", "src", "workflow"):
                shutil.copytree(ROOT / name, self.folder / name)
            for name in ("Snakefile", "environment.yml"):
                shutil.copy(ROOT / name, self.folder)
        self.results = self.folder / "results" / "mini"
        # Nothing is activated: the environment's own folder is not on the path.
        path = [
            p for p in os.environ["PATH"].split(os.pathsep) if Path(p) != Path(SNAKEMAKE).parent
        ]
        self.environment = os.environ | {"PATH": os.pathsep.join(path)}

    def command(self, *arguments, **changes):
        (file := self.folder / "study.yaml").write_text(yaml.safe_dump(MINIATURE | changes))
        return [SNAKEMAKE, *map(str, arguments), "--configfile", str(file)]

    def run(self, *arguments, fails=False, cores=2, **changes):
        done = subprocess.run(
            self.command(*arguments, "--cores", cores, **changes),
            cwd=self.folder,
            text=True,
            env=self.environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            timeout=600,
        )
        assert (done.returncode != 0) == fails, done.stdout
        return done.stdout

    def pending(self, **changes):
        """The jobs that a run would start, as "rule setting solver"."""
        jobs = set()
        for rule, body in re.findall(
            r"^(?:local)?rule (\w+):\n((?:    .*\n)+)", self.run("-n", **changes), re.M
        ):
            jobs.add(" ".join([rule, *re.findall(r"\b(?:setting|solver)=(\w+)", body)]))
        return jobs - {"all"}

    def edit(self, file, added="EDITED = True\n"):
        """Change a file's code, but keep its old time, as restoring it from an archive would."""
        path = self.folder / file
        before = path.stat()
        path.write_bytes(path.read_bytes() + added.encode())
        os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))

    def metrics(self, results=None):
        return pd.read_parquet((results or self.results) / "metrics.parquet")

    def numbers(self, results=None):
        metrics = self.metrics(results)
        times = metrics.filter(like="seconds").columns
        return metrics.drop(columns=times).assign(coefficients=metrics["coefficients"].map(str))
