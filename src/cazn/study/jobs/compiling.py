"""Compile a solver once for each kind of CPU, however many jobs start together.

numba's cache is not safe for two writers. So one process compiles under a lock and leaves a
mark, the others wait for it, and after that no job writes to the cache at all. The mark lists the
cache's files, and holds only while they are whole.
"""

import json
import os
import platform
import sys
from collections.abc import Callable
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

from cazn.output.atomic import write_text
from cazn.study.jobs.files import short_digest
from cazn.study.jobs.job import PACKAGE

_NARROW = 12  # columns, up to which SparseEIV often takes its exact engine


def narrow_toy(design: dict[str, Any]) -> dict[str, Any]:
    """What a toy data set must be to reach the kernels of a design that is unlike the paper's."""
    family = design.get("family", "gaussian")
    if family == "gaussian" and design.get("p", _NARROW + 1) > _NARROW:
        return {}
    matched = {"strata": {"size": 3, "cases": 1}} if "cases" in design.get("strata", {}) else {}
    return {"p": 2, "family": family, "distribution": "student_t"} | matched


def kernels_of(spec: dict[str, Any]) -> str:
    """Empty for a solver with no compiled code."""
    return str(spec["kernels"] and f"{spec['kernels']}{narrow_toy(spec.get('design', {}))}")


def compiled_mark(package: Path, kernels: str) -> Path:
    from llvmlite import binding

    cpu = [binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten()]
    chosen = sorted(item for item in os.environ.items() if item[0].startswith("NUMBA_CPU"))
    software = [platform.machine(), sys.version, metadata.version("numba")]
    # A shared folder keeps each copy of the code apart by its path, and so must the mark.
    shared = os.environ.get("NUMBA_CACHE_DIR")
    key = short_digest([str(package) if shared else "", kernels, cpu, chosen, software])
    return Path(shared or package / "__pycache__") / "compiled" / key


def is_compiled(mark: Path) -> bool:
    try:
        sizes = json.loads(mark.read_text())
        return all((mark.parent / file).stat().st_size >= size for file, size in sizes.items())
    except (OSError, ValueError):
        return False


def compile_once(kernels: str, warm_up: Callable[[], object]) -> None:
    from cazn.machine.compiled import cache_files, stop_saving

    if not is_compiled(mark := compiled_mark(PACKAGE, kernels)):
        # Where there are no locks, each job compiles for itself, which is slower but as safe.
        with suppress(ImportError, OSError):
            import fcntl

            mark.parent.mkdir(parents=True, exist_ok=True)
            with (mark.parent / "lock").open("a") as lock:
                fcntl.lockf(lock, fcntl.LOCK_EX)
                if not is_compiled(mark):
                    warm_up()
                    files = {os.path.relpath(file, mark.parent): file for file in cache_files()}
                    sizes = {name: size for name, f in files.items() if (size := f.stat().st_size)}
                    write_text(mark, json.dumps(sizes))
    stop_saving()
