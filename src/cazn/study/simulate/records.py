"""The small record that stands for a block of data sets.

The whole study's matrices would take 45 GB. A record keeps β*, y and a fingerprint of Z; a job
rebuilds Z from the seed, and checks that it has the data that every other solver had.
"""

import json
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from cazn.arrays import Floats
from cazn.errors import InputError
from cazn.study.job import FORMAT_VERSION, damaged, publishing
from cazn.study.simulate.designs import DataSet, simulate


def write_record(path: Path, design: dict[str, Any], n: int, replicates: range) -> None:
    kept = [_kept(simulate(design, n, replicate)) for replicate in replicates]
    arrays: dict[str, Any] = {key: np.array([one[key] for one in kept]) for key in kept[0]}
    with publishing(path) as scratch:
        np.savez_compressed(
            scratch, format_version=FORMAT_VERSION, design=json.dumps(design), n=n,
            replicates=list(replicates), **arrays,
        )  # fmt: skip


def rebuild(path: Path, only: range | None = None) -> Iterator[tuple[int, DataSet]]:
    try:
        with np.load(path) as stored:
            record = dict(stored)
    except (OSError, EOFError, ValueError, zipfile.BadZipFile) as error:
        raise damaged(path, error) from None
    design = json.loads(str(record["design"]))
    for row, replicate in enumerate(record["replicates"].tolist()):
        if only is not None and replicate not in only:
            continue
        data = simulate(design, int(record["n"]), replicate)
        for key, value in _kept(data).items():
            if not np.allclose(value, record[key][row], rtol=1e-9, atol=1e-9):
                raise InputError(
                    f"Replicate {replicate} no longer matches {path}: its {key} differs, perhaps "
                    "under another NumPy. Delete the study's data folder to simulate afresh."
                )
        yield replicate, data


def _kept(data: DataSet) -> dict[str, Floats]:
    n, p = data.Z.shape
    # Sums weighted by position notice moved cells, and survive another machine's rounding.
    down, across = np.cos(np.arange(n)), np.sin(np.arange(p) + 0.5)
    high, low = np.fmax(data.Z, 0.0), np.fmin(data.Z, 0.0)  # both turn a gap into 0
    fingerprint = np.array([down @ high @ across, down @ low @ across])
    return {"truth": data.truth, "y": data.y, "fingerprint": fingerprint}
