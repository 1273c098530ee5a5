"""Every job of a study: its specification, and the files it reads and writes.

A file's name carries a digest of all that it depends on: parameters, code, and the files before
it. So an edit asks for new names and reruns just what it affects, a stale file is never read, and
neither modification times nor Snakemake's own records decide anything.

A plan holds plain data, so that a stored one loads without importing any solver.
"""

import json
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from cazn.errors import InputError
from cazn.study.jobs.files import file_digest, read_result, short_digest
from cazn.study.planning import resources
from cazn.study.planning.cells import Point, replicates_of
from cazn.study.planning.sources import Sources

_MAT_BYTES = 2**31 - 2**16  # the most that MATLAB reads of one array in a version 5 file
TUNING_FITS = 12  # what cross-validation costs


@dataclass(frozen=True)
class Task:
    spec: dict[str, Any]
    inputs: dict[str, Any] = field(default_factory=dict)
    mem_mb: int = 0
    seconds: float = 0.0

    @property
    def text(self) -> str:
        """One canonical string: Snakemake misses changes inside richer parameters."""
        return json.dumps(self.spec, sort_keys=True)


@dataclass(frozen=True)
class Run:
    """One variant of a solver on a series. Its tasks are for one replicate of no block."""

    variant: Point
    folder: str
    tuning: str
    fit: Task
    tune: Task | None = None  # for each replicate


@dataclass(frozen=True)
class Series:
    """The replicates of one cell at one n."""

    cell: Point
    folder: str
    p: int  # a guess, where only a generator knows
    simulate: Task
    runs: list[Run]
    matrices_code: str | None

    @property
    def n(self) -> int:
        return int(self.simulate.spec["n"])


class Plan:
    """The jobs from simulation to scoring. `tasks` maps each output file to its job."""

    def __init__(self, config: dict[str, Any], sources: Sources) -> None:
        self.config, self.sources = config, sources
        self.folder = f"results/{config['name']}"
        self.file_digests: dict[str, str] = {}
        self.series: dict[str, list[Series]] = {}  # by setting
        self.variants: list[dict[str, Any]] = []
        self.tasks: dict[str, Task] = {}
        self.fits: dict[str, list[dict[str, Any]]] = {}
        self.matrices: dict[str, list[str]] = {}
        self.scores: dict[str, str] = {}
        self.pilots: dict[str, str] = {}
        self.admm_costs: list[str] = []
        self._extended: set[str] = set()

    def add(self, stem: str, suffix: str, task: Task, *earlier_stems: str) -> str:
        """Plan a job, and return its output's name: under an earlier stem, if it exists there."""
        before = {
            name: [
                file.rsplit(".", 2)[1] for file in ([files] if isinstance(files, str) else files)
            ]
            for name, files in task.inputs.items()
        }
        ending = f"{short_digest([task.spec, before])}.{suffix}"
        made = (f"{self.folder}/{one}.{ending}" for one in earlier_stems if one != stem)
        path = next(filter(os.path.exists, made), f"{self.folder}/{stem}.{ending}")
        self.tasks[path] = task
        return path

    def digests(self, files: Iterable[str]) -> dict[str, str]:
        """Of a user's files, each read once."""
        for file in (files := list(files)):
            if file not in self.file_digests:
                self.file_digests[file] = file_digest(file)
        return {file: self.file_digests[file] for file in files}

    def task(self, path: str) -> Task:
        if path not in self.tasks:  # a queued job may be one that a pilot called for
            for setting, pilot in self.pilots.items():
                if os.path.exists(pilot):
                    self.extend(setting)
        if path not in self.tasks:
            raise InputError(f"{path} is not part of the study as its config and sources stand.")
        return self.tasks[path]

    def add_setting(self, name: str, series: list[Series], *, score: str, pilot: str) -> None:
        """`score` and `pilot` are the code of those jobs."""
        self.series[name], self.fits[name], self.matrices[name] = series, [], []
        rule, metrics = replicates_of(self.config, name), self.config["metrics"]
        for one in series:
            self._add_replicates(one, 0, rule["pilot"] if isinstance(rule, dict) else rule)
        task = self._scoring(name, {"code": score, "metrics": metrics})
        if isinstance(rule, dict):
            own = {key: metrics[key] for key in metrics.keys() & {rule["of"]}}
            counting = self._scoring(name, {"code": pilot, "metrics": own, "rule": rule})
            self.pilots[name] = self.add(f"pilots/{name}/counts", "json", counting)
            # These decide all of the later blocks, so the name of the scores is known now.
            spec = task.spec | {"replicates_per_job": self.config["replicates_per_job"]}
            task = Task(spec, {"files": [self.pilots[name], *task.inputs["files"]]})
        self.scores[name] = self.add(f"scores/{name}/scores", "json", task)

    def extend(self, setting: str) -> None:
        """Add the blocks that the setting's pilot, which has run, calls for."""
        if setting in self._extended:
            return
        pilot = self.pilots[setting]
        counts, rule = read_result(Path(pilot))["counts"], self.tasks[pilot].spec["rule"]
        for one in self.series[setting]:
            self._add_replicates(one, rule["pilot"], counts[f"{one.cell.key}/{one.n}"])
        task = self._scoring(setting, self.tasks[self.scores[setting]].spec)
        files = [pilot, *task.inputs["files"], *self.matrices[setting]]
        self.tasks[self.scores[setting]] = Task(task.spec, {"files": files})
        self._extended.add(setting)

    def _scoring(self, setting: str, spec: dict[str, Any]) -> Task:
        fits = list(self.fits[setting])
        files = dict.fromkeys(fit[key] for fit in fits for key in ("record", "path"))
        return Task(spec | {"fits": fits}, {"files": list(files)})

    def _add_replicates(self, series: Series, start: int, end: int) -> None:
        step = self.config["replicates_per_job"]
        for first in range(start, end, step):
            self._add_block(series, [first, min(first + step, end) - 1])

    def _add_block(self, series: Series, block: list[int]) -> None:
        def add(stage: str, suffix: str, task: Task, run: Run | None, **inputs: str) -> str:
            seconds = task.seconds * (block[1] - block[0] + 1)
            task = Task(task.spec | {"block": block}, task.inputs | inputs, task.mem_mb, seconds)
            stem, *plain = (f"{stage}/{one}/{block[0]}-{block[1]}" for one in _folders(series, run))
            return self.add(stem, suffix, task, *plain)

        record, cell = add("data", "npz", series.simulate, None), series.cell
        if series.matrices_code:
            self._add_matrices(series, block, record)
        for run in series.runs:
            inputs = {"record": record}
            if run.tune:
                inputs["tuned"] = add("tuning", "json", run.tune, run, record=record)
            fit = {
                "cell": cell.key,
                "n": series.n,
                "variant": run.variant.key,
                "tuning": run.tuning,
            }
            fit |= {"path": add("fits", "json", run.fit, run, **inputs), "record": record}
            self.fits[cell.name].append(fit | {"block": block})

    def _add_matrices(self, series: Series, block: list[int], record: str) -> None:
        """A block too large for one MAT-file takes several."""
        (start, end), n, p = block, series.n, series.p
        if not (step := _MAT_BYTES // (8 * n * p)):
            raise InputError(
                f"store_matrices: one matrix of {series.cell.key} is too large for a MAT-file."
            )
        for first in range(start, end + 1, step):
            held = min(step, end + 1 - first)
            own = {"block": [first, first + held - 1], "code": series.matrices_code}
            task = replace(
                series.simulate,
                spec=series.simulate.spec | own,
                inputs={"record": record},
                mem_mb=resources.memory_mb(n, p, held=held, dense=False),
                seconds=10 * held * series.simulate.seconds,
            )
            stem = f"matrices/{series.folder}/n{n}/{first}-{first + held - 1}"
            self.matrices[series.cell.name].append(self.add(stem, "mat", task))


def _folders(series: Series, run: Run | None) -> Iterator[str]:
    """A job's own, and then those that it had before its setting or solver was swept."""
    for cell in dict.fromkeys([series.folder, series.cell.name]):
        for solver in dict.fromkeys([f"/{run.folder}", f"/{run.variant.name}"] if run else [""]):
            yield f"{cell}/n{series.n}{solver}"
