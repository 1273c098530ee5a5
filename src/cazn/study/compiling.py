"""Compile a solver once for each kind of CPU, however many jobs start together.

numba's cache is not safe for two writers. So one process compiles under a lock and leaves a
mark, the others wait for it, and after that no job writes to the cache at all.
"""

import hashlib
import json
import os
import platform
import sys
from collections.abc import Callable
from contextlib import suppress
from importlib import metadata
from pathlib import Path

from cazn.study.job import ROOT


def compiled_mark(root: Path, sources: dict[str, str]) -> Path:
    from llvmlite import binding

    cpu = [binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten()]
    chosen = sorted(
        item for item in os.environ.items() if item[0].startswith(("NUMBA_CPU", "NUMBA_CACHE"))
    )
    key = json.dumps(
        [
            str(root) * ("NUMBA_CACHE_DIR" in os.environ),
            sources,
            cpu,
            chosen,
            platform.machine(),
            sys.version,
            metadata.version("numba"),
        ],
        sort_keys=True,
    )
    # Beside numba's own files, so that clearing those clears this. A shared folder keeps each
    # copy of the code apart by its path, and so must the mark.
    cache = Path(os.environ.get("NUMBA_CACHE_DIR") or root / "src/cazn/__pycache__")
    return cache / "compiled" / hashlib.sha256(key.encode()).hexdigest()[:16]


def compile_once(sources: dict[str, str], warm_up: Callable[[], object]) -> None:
    from cazn.compiled import stop_saving

    if sources and not (mark := compiled_mark(ROOT, sources)).exists():
        # Where there are no locks, each job compiles for itself, which is slower but as safe.
        with suppress(ImportError, OSError):
            import fcntl

            mark.parent.mkdir(parents=True, exist_ok=True)
            with (mark.parent / "lock").open("a") as lock:
                fcntl.lockf(lock, fcntl.LOCK_EX)
                if not mark.exists():
                    warm_up()
                    mark.touch()
    stop_saving()
