"""A block's matrices as a MAT-file, which MATLAB, Octave and R's R.matlab read."""

from pathlib import Path

import numpy as np
from scipy.io import savemat

from cazn.study.job import FORMAT_VERSION, publishing
from cazn.study.simulate.records import rebuild


def write_matrices(record: Path, path: Path, block: range) -> None:
    """Each array has the replicate as its last axis: Z(:, :, k) goes with replicate(k)."""
    replicates, sets = zip(*rebuild(record, block), strict=True)
    names = {"X": "X", "Z": "Z", "y": "y", "beta": "truth"}
    names |= {} if sets[0].event is None else {"event": "event"}
    arrays = {
        name: np.stack([getattr(data, field) for data in sets], axis=-1)
        for name, field in names.items()
    }
    with publishing(path) as scratch:
        savemat(scratch, arrays | {"replicate": replicates, "format_version": FORMAT_VERSION})
