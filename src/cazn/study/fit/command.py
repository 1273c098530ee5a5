"""Run a solver that is a program, in any language. docs/plug-ins.md gives the format."""

import csv
import json
import os
import signal
import subprocess
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np

from cazn.errors import InputError
from cazn.optim.fit import Fit
from cazn.study.fit.stored import to_row
from cazn.study.jobs.files import check_files
from cazn.study.jobs.job import SNAPSHOT, solver_folder
from cazn.study.jobs.syntax import program_digest
from cazn.study.simulate.designs import DataSet
from cazn.study.simulate.problems import pose

FORMAT_VERSION = 1
_CELLS_PER_CALL = 5_000_000  # about 100 MB of text


def fit_by_command(
    spec: dict[str, Any], sets: Iterable[tuple[int, DataSet]]
) -> Iterator[dict[str, Any]]:
    sets = iter(sets)
    first = next(sets)
    sets, (n, p) = chain([first], sets), first[1].Z.shape
    # Beside a copy of its files, which no edit can reach during the run.
    home = solver_folder(SNAPSHOT, spec["solver"])
    while batch := dict(islice(sets, max(_CELLS_PER_CALL // (n * p), 1))):
        with tempfile.TemporaryDirectory(prefix="cazn-") as name:
            folder = Path(name)
            _write_problems(folder, spec, batch)
            check_files(spec["solver_files"], home, program_digest)
            _call(spec["solver"], spec["command"], folder, home, len(batch))
            check_files(spec["solver_files"], home, program_digest)
            answers = _read_answers(spec["solver"], folder / "answers.csv", list(batch), p)
            extras = _read_extras(spec["solver"], folder / "extra.csv", list(batch))
        for replicate in batch:
            seconds, coef = answers[replicate][0], answers[replicate][1:]
            row = {"replicate": replicate, "alpha_ratio": None, "converged": False}
            if np.isfinite(coef).all():
                yield row | to_row(Fit(coef, extra=extras.get(replicate, {})), float(seconds))
            else:
                yield row | {"reason": "the program gave no finite estimate"}


def _write_problems(folder: Path, spec: dict[str, Any], batch: dict[int, DataSet]) -> None:
    import pyarrow as pa
    from pyarrow.csv import write_csv

    def write(name: str, columns: dict[str, Any]) -> None:
        arrays = {key: pa.array(values, from_pandas=True) for key, values in columns.items()}
        write_csv(pa.table(arrays), folder / name)

    design, first = spec["design"], next(iter(batch.values()))
    for replicate, data in batch.items():
        outcome = {"y": data.y} | ({} if data.event is None else {"event": data.event.astype(int)})
        outcome |= {} if data.groups is None else {"group": data.groups}
        outcome |= data.sampling
        write(f"data_{replicate}.csv", outcome | {f"z{j}": z for j, z in enumerate(data.Z.T, 1)})
    noise = pose(design, first).noise
    write(
        "error.csv",
        {
            "additive_sd": np.sqrt(np.atleast_2d(noise.variance).mean(axis=0)),
            "log_sd": np.sqrt(np.log1p(noise.factor_variance)),
            "missing_rate": 1 - noise.observed,
        },
    )
    write("replicates.csv", {"replicate": list(batch)})
    facts = {"format_version": FORMAT_VERSION, "n": spec["n"], "p": first.Z.shape[1]}
    facts |= {"family": design.get("family", "gaussian"), "options": spec["options"]}
    (folder / "problem.json").write_text(json.dumps(facts | {"replicates": list(batch)}))


def _call(name: str, declared: dict[str, Any], folder: Path, home: Path, count: int) -> None:
    words, limit = [*declared["command"], str(folder)], declared["timeout"] * count
    if os.sep in words[0] and not (home / words[0]).exists():
        words[0] = str(Path(words[0]).absolute())
    try:
        process = subprocess.Popen(
            words, cwd=home, stdin=subprocess.DEVNULL, start_new_session=True
        )
    except OSError as error:
        raise InputError(
            f"The solver {name} could not start {words[0]!r}: {error.strerror}."
        ) from None
    # Snakemake and SLURM end a job with this signal, which would not reach the new session.
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        status = process.wait(limit)
    except subprocess.TimeoutExpired:
        raise InputError(
            f"The solver {name} timed out after {limit:g} seconds on {count} data sets. Raise "
            f"command_solvers.{name}.timeout if it needs longer."
        ) from None
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
        signal.signal(signal.SIGTERM, before)
    if status:
        how = f"exit status {status}" if status > 0 else signal.Signals(-status).name
        raise InputError(f"The solver {name} crashed ({how}). What it printed is above.")


def _read_answers(name: str, path: Path, replicates: list[int], p: int) -> dict[int, Any]:
    def malformed(fault: str) -> InputError:
        return InputError(
            f"The solver {name} gave a malformed answer: {fault}. answers.csv needs a row for each "
            f"replicate: its number, its seconds, and {p} coefficients."
        )

    if not path.is_file():
        raise malformed("it wrote no answers.csv")
    answers = {}
    lines = path.read_text(encoding="utf-8-sig", errors="replace").replace("\0", "?").splitlines()
    for number, cells in enumerate(csv.reader(lines), 1):
        try:
            row = np.array(["nan" if cell.strip() in ("", "NA") else cell for cell in cells], float)
        except ValueError as error:
            if number == 1:  # a header
                continue
            raise malformed(f"row {number} is not all numbers ({error})") from None
        if not cells:
            continue
        if len(row) != p + 2:
            raise malformed(f"row {number} has {len(row)} cells, not {p + 2}")
        if row[0] not in replicates or row[0] in answers:
            raise malformed(f"row {number} has an unknown or repeated replicate, {cells[0]}")
        if not 0 <= row[1] < np.inf and np.isfinite(row[2:]).all():
            raise malformed(f"row {number} has {cells[1]!r} for its seconds")
        answers[int(row[0])] = row[1:]
    if absent := sorted(set(replicates) - answers.keys()):
        raise malformed(f"replicate {absent[0]} is missing")
    return answers


def _read_extras(name: str, path: Path, replicates: list[int]) -> dict[int, dict[str, float | str]]:
    def value(cell: str) -> float | str:
        with suppress(ValueError):
            return float(cell)
        return cell

    if not path.is_file():
        return {}
    found: dict[Any, dict[str, float | str]] = {}
    for row in csv.DictReader(path.read_text(encoding="utf-8-sig", errors="replace").splitlines()):
        replicate = value(row.pop("replicate", None) or "")
        if replicate not in replicates or replicate in found or None in (*row, *row.values()):
            raise InputError(
                f"The solver {name} wrote a malformed extra.csv. It needs a header, a column "
                "`replicate`, and one whole row at most for each replicate."
            )
        # R writes its row names under no heading.
        cells = {key: cell.strip() for key, cell in row.items() if key}
        found[int(replicate)] = {k: value(one) for k, one in cells.items() if one not in ("", "NA")}
    return found
