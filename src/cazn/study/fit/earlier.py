"""Take fits over from a study's results of format 1, whose files had other names.

A stored fit is taken if it converged, if its setting, options and solver's file are the same, and
if the first one of its block comes out the same again.
"""

import json
import os
from pathlib import Path
from typing import Any

import numpy as np

from cazn.study.jobs.files import EARLIER_VARIABLE, file_digest
from cazn.study.jobs.job import PACKAGE
from cazn.study.simulate.settings import design_of

_KEPT = ("alpha_ratio", "seconds", "reason", "iterations", "residual", "support", "coefficients")
# By the start of their digests: the first release's files, and those that only added to them the
# solver's memory and time.
_SAME_METHOD = {
    "df069c5aa7321226": "301b084d89ffc019",
    "be55440787121d9c": "f6999033eba2db9b",
    "9768d3316be92ec6": "50f5975034420db8",
    "3c7becc200a633b8": "893bebd918e830a1",
}


def earlier_rows(spec: dict[str, Any], tuning: str | None = None) -> dict[int, dict[str, Any]]:
    """Those of this job's block, by replicate; with `tuning`, only if they were tuned so."""
    if (
        not (folder := os.environ.get(EARLIER_VARIABLE))
        or "plugin" in spec
        or "file_digests" in spec
    ):
        return {}
    try:
        if json.loads(Path(folder, "provenance.json").read_bytes())["format_version"] != 1:
            return {}
        return _rows(Path(folder, "metrics.parquet"), spec, tuning)
    except (OSError, LookupError, TypeError, ValueError):
        return {}


def same_fit(row: dict[str, Any], earlier: dict[str, Any]) -> bool:
    """Format 1 kept no intervals, so a solver that gives them is run again."""
    return (
        row["converged"]
        and not row.keys() & {"lower", "inclusion"}
        and row["support"] == earlier["support"]
        and np.allclose(row["coefficients"], earlier["coefficients"], rtol=1e-9, atol=0)
    )


def _rows(path: Path, spec: dict[str, Any], tuning: str | None) -> dict[int, dict[str, Any]]:
    from pyarrow import parquet

    label = json.loads(parquet.read_metadata(path).metadata[b"cazn"])
    config, name, solver = label["config"], spec["design"]["name"], spec["solver"]
    before = label["sources"][f"src/cazn/solvers/{solver}.py"][:16]
    now = file_digest(PACKAGE / "solvers" / f"{solver}.py")[:16]
    options = (config["solver_options"].get(solver, {}), spec["options"])
    if (
        label["format_version"] != 1
        or now not in (before, _SAME_METHOD.get(before))
        or len({json.dumps(one, sort_keys=True) for one in options}) > 1
        or design_of(config, name, config["setting_definitions"][name]) != spec["design"]
    ):
        return {}
    first, last = spec["block"]
    cell = [("setting", "=", name), ("n", "=", spec["n"]), ("solver", "=", solver)]
    rows = parquet.read_table(path, filters=cell, use_threads=False).to_pylist()
    return {
        row["replicate"]: {key: row[key] for key in ("replicate", "converged", *_KEPT)}
        for row in rows
        if first <= row["replicate"] <= last
        and row["converged"]
        and tuning in (None, row["tuning"])
    }
