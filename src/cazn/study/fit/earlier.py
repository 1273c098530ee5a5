"""Take fits over from the results of a release that named its files by other digests.

A stored fit is taken if it converged, if its setting, options and solver's file are the same, and
if the first one of its block comes out the same again. Those releases recorded the digest of each
file's bytes. Later ones record that of its syntax, so nothing is ever taken from their results.
"""

import json
import os
from pathlib import Path
from typing import Any

import numpy as np

from cazn.errors import InputError
from cazn.study import PACKAGE
from cazn.study.jobs.files import EARLIER_VARIABLE, file_digest, read_result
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


def earlier_rows(spec: dict[str, Any]) -> dict[int, dict[str, Any]]:
    """Those of this job's block, by replicate."""
    if (
        not (folder := os.environ.get(EARLIER_VARIABLE))
        or "plugin" in spec
        or "file_digests" in spec
    ):
        return {}
    try:
        provenance = read_result(Path(folder, "provenance.json"))
        if not _same_method_and_data(provenance, spec):
            return {}
        if provenance["format_version"] == 1:
            rows = _rows_of_format_1(Path(folder, "metrics.parquet"), spec)
        else:
            rows = _rows_of_format_2(Path(provenance["scores"][spec["design"]["name"]]), spec)
    except (InputError, OSError, LookupError, TypeError, ValueError):
        return {}
    first, last = spec["block"]
    return {r["replicate"]: r for r in rows if first <= r["replicate"] <= last and r["converged"]}


def same_fit(row: dict[str, Any], earlier: dict[str, Any]) -> bool:
    """One refit cannot vouch for a sampler, so a solver that gives intervals is run again."""
    return (
        row["converged"]
        and not row.keys() & {"lower", "inclusion"}
        and row["support"] == earlier["support"]
        and np.allclose(row["coefficients"], earlier["coefficients"], rtol=1e-9, atol=0)
    )


def _same_method_and_data(provenance: dict[str, Any], spec: dict[str, Any]) -> bool:
    config, name, solver = provenance["config"], spec["design"]["name"], spec["solver"]
    before = provenance["sources"][f"src/cazn/solvers/{solver}.py"][:16]
    now = file_digest(PACKAGE / "solvers" / f"{solver}.py")[:16]
    options = (config["solver_options"].get(solver, {}), spec["options"])
    return (
        now in (before, _SAME_METHOD.get(before))
        and len({json.dumps(one, sort_keys=True) for one in options}) == 1
        and design_of(config, name, config["setting_definitions"][name]) == spec["design"]
    )


def _rows_of_format_1(path: Path, spec: dict[str, Any]) -> list[dict[str, Any]]:
    from pyarrow import parquet

    wanted = {"setting": spec["design"]["name"], "n": spec["n"], "solver": spec["solver"]}
    filters = [(column, "=", value) for column, value in wanted.items()]
    return [
        {key: row[key] for key in ("replicate", "converged", *_KEPT)}
        for row in parquet.read_table(path, filters=filters, use_threads=False).to_pylist()
    ]


def _rows_of_format_2(path: Path, spec: dict[str, Any]) -> list[dict[str, Any]]:
    wanted = (spec["design"]["name"], spec["n"], spec["solver"])
    return [
        row
        for fit in read_result(path)["fits"]
        if (fit["cell"], fit["n"], fit["variant"]) == wanted and os.path.exists(fit["path"])
        for row in read_result(Path(fit["path"]))["rows"]
    ]
