"""A run's own copy of the code and the plan, so that it finishes on what it started with.

A job that waited in a queue reads this copy, not the live files, which may have been edited.
"""

import filecmp
import os
import pickle
import shutil
from pathlib import Path
from typing import Any

from cazn.output.atomic import replacing

VARIABLE = "CAZN_SNAPSHOT"  # tells a job's own Snakemake where the copy is
_COPIED = ("src/cazn", "workflow", "environment.yml")


def snapshot_folder(study: str) -> Path:
    return Path(".snakemake", "cazn", study).absolute()


def solver_folder(snapshot: Path, solver: str) -> Path:
    return snapshot / "solvers" / solver


def take_snapshot(root: Path, snapshot: Path, products: Any) -> None:
    for name in _COPIED:
        _mirror(root / name, snapshot / name)
    shutil.rmtree(snapshot / "solvers", ignore_errors=True)
    for solver, declared in products.plan.commands.items():
        (home := solver_folder(snapshot, solver)).mkdir(parents=True)
        for file in declared["files"]:
            if not Path(file).is_absolute():
                (home / file).parent.mkdir(parents=True, exist_ok=True)
                shutil.copy2(file, home / file)
    with replacing(snapshot / "plan.pickle") as scratch:
        scratch.write_bytes(pickle.dumps(products))
    os.environ[VARIABLE] = str(snapshot)


def stored_products(snapshot: Path) -> Any:
    return pickle.loads((snapshot / "plan.pickle").read_bytes())


def _mirror(source: Path, copy: Path) -> None:
    """Files that have not changed are left alone, so their compiled code stays valid."""
    if source.name == "__pycache__":
        if not copy.exists():
            shutil.copytree(source, copy, copy_function=_copy_with_time)
            copy.chmod(0o755)
    elif source.is_dir():
        copy.mkdir(parents=True, exist_ok=True)
        names = {path.name for path in source.iterdir()}
        for gone in (path for path in copy.iterdir() if path.name not in names | {"__pycache__"}):
            shutil.rmtree(gone) if gone.is_dir() else gone.unlink()
        for name in names:
            _mirror(source / name, copy / name)
    elif not copy.exists():
        _copy_with_time(source, copy)
    elif not filecmp.cmp(source, copy, shallow=False):
        shutil.copyfile(source, copy)  # with a new time, by which the caches tell a change


def _copy_with_time(source: str | Path, copy: str | Path) -> None:
    """But not its permissions: the project may be read-only."""
    shutil.copyfile(source, copy)
    times = os.stat(source)
    os.utime(copy, ns=(times.st_atime_ns, times.st_mtime_ns))
