"""Every job of a study: its specification, and the files it reads and writes.

A file's name carries a digest of all that it depends on: parameters, sources, and the files
before it. So an edit asks for new names and reruns just what it affects, a stale file is never
read, and neither modification times nor Snakemake's own records decide anything.
"""

import hashlib
import json
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from cazn.errors import InputError
from cazn.study.job import DIGEST_LENGTH, file_digest
from cazn.study.planning.sources import Sources
from cazn.study.registry import solver_of

_DESIGN_KEYS = (
    "p", "distribution", "correlation", "off_support_sd", "error", "noise_sd", "sparsity",
    "coefficients", "covariates", "effect_scale", "family",
)  # fmt: skip
_TUNING_FACTOR = 5
_MAT_BYTES = 2**31 - 2**16  # the most that MATLAB reads of one array in a version 5 file


@dataclass(frozen=True)
class Task:
    spec: dict[str, Any]
    inputs: dict[str, Any] = field(default_factory=dict)

    @property
    def text(self) -> str:
        """One canonical string: Snakemake misses changes inside richer parameters."""
        return json.dumps(self.spec, sort_keys=True)

    @property
    def digest(self) -> str:
        content = self.text + json.dumps(self.inputs, sort_keys=True)
        return hashlib.sha256(content.encode()).hexdigest()[:DIGEST_LENGTH]


class Plan:
    """The simulation, tuning and fitting jobs. `tasks` maps each output file to its job."""

    def __init__(self, config: dict[str, Any], root: Path) -> None:
        self.config, self.sources = config, Sources(root)
        self.folder = f"results/{config['name']}"
        self.settings: dict[str, dict[str, Any]] = config["setting_definitions"]
        self.solvers = {name: solver_of(name, config) for name in config["solvers"]}
        self.commands = {k: v for k, v in config["command_solvers"].items() if k in self.solvers}
        self._digests: dict[str, str] = {}
        self.tasks: dict[str, Task] = {}
        self.fits: list[dict[str, Any]] = []
        self.matrices: list[str] = []
        for setting in self.settings:
            for n in self.sample_sizes(setting):
                for block in self._blocks(setting):
                    self._plan_block(setting, n, block)
        self.admm_costs = [self._admm_cost(p) for p in sorted(config["figure1_dimensions"])]

    def add(
        self, stem: str, suffix: str, files: list[str], spec: dict[str, Any], **inputs: Any
    ) -> str:
        """Plan a job that runs the source `files`, and return its output's name."""
        task = Task(spec | {"sources": self.sources.closure(*files)}, inputs)
        path = f"{self.folder}/{stem}.{task.digest}.{suffix}"
        self.tasks[path] = task
        return path

    def digests(self, files: Iterable[str]) -> dict[str, str]:
        """Of a user's files, each read once."""
        for file in (files := list(files)):
            if file not in self._digests:
                self._digests[file] = file_digest(file)
        return {file: self._digests[file] for file in files}

    def task(self, pattern: str, wildcards: Any) -> Task:
        path = pattern.format(**wildcards)
        if path not in self.tasks:
            raise InputError(f"{path} is not part of the study as its config and sources stand.")
        return self.tasks[path]

    def sample_sizes(self, setting: str) -> list[int]:
        definition = self.settings[setting]
        sizes = [_size(definition, factor) for factor in self.config["sample_factors"]]
        sizes = sorted(set(definition.get("sample_sizes", sizes)))
        if sizes[0] < 10:
            raise InputError(f"sample_factors give {setting} only n = {sizes[0]}; 10 is the least.")
        return sizes

    def replicates(self, setting: str) -> int:
        count = self.config["replicates"]
        if isinstance(count, dict):
            count = count.get(setting, count["default"])
        return int(count)

    def tuning(self, setting: str, solver: str) -> str:
        """How α is chosen. Where the authors published none, their procedure is run."""
        if not self.solvers[solver].tuned:
            return "none"
        unpublished = solver not in self.settings[setting]["published_alpha"]
        mode = str(self.config["tuning"])
        return "cv_once" if mode == "published" and unpublished else mode

    def _options(self, solver: str) -> dict[str, Any]:
        return dict(self.config["solver_options"].get(solver, {}))

    def _design(self, setting: str) -> dict[str, Any]:
        definition = self.settings[setting]
        beta = "fixed" if "coefficients" in definition else self.config["beta"]
        design = {key: definition[key] for key in _DESIGN_KEYS if key in definition}
        return design | {"name": setting, "seed": self.config["seed"], "beta": beta}

    def _blocks(self, setting: str) -> Iterator[list[int]]:
        total, step = self.replicates(setting), self.config["replicates_per_job"]
        return ([first, min(first + step, total) - 1] for first in range(0, total, step))

    def _plan_block(self, setting: str, n: int, block: list[int]) -> None:
        data: dict[str, Any] = {"design": self._design(setting), "n": n, "block": block}
        table = data["design"].get("covariates", {}).get("table", "sklearn:")
        if not table.startswith("sklearn:"):
            data["file_digests"] = self.digests([table])
        cell, span = f"{setting}/n{n}", f"{block[0]}-{block[1]}"
        record = self.add(f"data/{cell}/{span}", "npz", [script("simulate")], data)
        if self.config["store_matrices"]:
            self._plan_matrices(cell, data, record)
        for solver in self.solvers:
            spec = data | {"solver": solver, "options": self._options(solver)}
            source, mode = [f"src/cazn/solvers/{solver}.py"], self.tuning(setting, solver)
            if declared := self.commands.get(solver):
                source, spec["solver_files"] = [], self.digests(declared["files"])
                spec["command"] = {key: declared[key] for key in ("command", "timeout")}
            else:
                spec["kernels"] = self.sources.kernels(source[0])
            tuner, alpha_ratio = [script("tune"), *source], None
            inputs = {"record": record}
            if mode == "published":
                alpha_ratio = self.settings[setting]["published_alpha"][solver]
            elif mode == "cv_each":
                stem = f"tuning/{cell}/{solver}/{span}"
                inputs["tuned"] = self.add(stem, "json", tuner, spec, record=record)
            elif mode == "cv_once":
                once = spec | {"n": self._tuning_size(setting), "block": [0, 0]}
                stem = f"tuning/{setting}/n{once['n']}/{solver}/once"
                inputs["tuned"] = self.add(stem, "json", tuner, once)
            spec = spec | {"alpha_ratio": alpha_ratio}
            stem = f"fits/{cell}/{solver}/{span}"
            path = self.add(stem, "json", [script("fit"), *source], spec, **inputs)
            where = {"setting": setting, "n": n, "solver": solver, "tuning": mode}
            self.fits.append(where | {"block": block, "path": path})

    def _plan_matrices(self, cell: str, data: dict[str, Any], record: str) -> None:
        """A block too large for one MAT-file takes several."""
        (start, end), step = data["block"], _MAT_BYTES // (8 * data["n"] * data["design"]["p"])
        if not step:
            raise InputError(f"store_matrices: one matrix of {cell} is too large for a MAT-file.")
        for first in range(start, end + 1, step):
            last = min(first + step - 1, end)
            stem, part = f"matrices/{cell}/{first}-{last}", data | {"block": [first, last]}
            self.matrices.append(
                self.add(stem, "mat", [script("store_matrices")], part, record=record)
            )

    def _tuning_size(self, setting: str) -> int:
        definition = self.settings[setting]
        sizes = sorted(definition.get("sample_sizes", [_size(definition, _TUNING_FACTOR)]))
        return int(sizes[len(sizes) // 2])

    def _admm_cost(self, p: int) -> str:
        """The text says Example 1; the authors' driver has τ = 0.5."""
        design = {
            "name": "figure1",
            "seed": self.config["seed"],
            "beta": "fixed",
            "p": p,
            "sparsity": round(0.5 * math.sqrt(p)),
            "distribution": "normal",
            "correlation": {"kind": "independent"},
            "off_support_sd": 1,
            "error": {"kind": "additive", "level": 0.5},
            "noise_sd": 0.5,
        }
        spec = {"design": design, "n": _size(design, _TUNING_FACTOR)}
        return self.add(f"admm_cost/p{p}", "json", [script("admm_cost")], spec)


def script(name: str) -> str:
    return f"workflow/scripts/{name}.py"


def _size(definition: dict[str, Any], factor: float) -> int:
    sparsity = definition["sparsity"] or round(0.5 * math.sqrt(definition["p"]))
    return round(factor * sparsity * math.log(definition["p"]))
