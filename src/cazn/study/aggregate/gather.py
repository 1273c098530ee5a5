"""Gather a study's scores into Parquet, with a record of how they were made."""

import json
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
from pyarrow import parquet

from cazn.output.atomic import replacing
from cazn.study.aggregate.naming import named
from cazn.study.aggregate.summaries import paired, summarise
from cazn.study.aggregate.terms import term_table
from cazn.study.jobs.environment import package_versions
from cazn.study.jobs.files import FORMAT_VERSION, read_result, write_json
from cazn.study.jobs.job import stored_code
from cazn.study.score.columns import FURTHER

_PLACES, _NUMBERS = pa.list_(pa.int64()), pa.list_(pa.float64())
_METRICS = {
    "setting": pa.string(),
    "n": pa.int64(),
    "replicate": pa.int64(),
    "solver": pa.string(),
    **dict.fromkeys(("rmse", "nc", "nic", "seconds"), pa.float64()),
    "converged": pa.bool_(),
    "reason": pa.string(),
    "tuning": pa.string(),
    **dict.fromkeys(("alpha_ratio", "iterations", "residual"), pa.float64()),
    "threads": pa.int64(),
    "support": _PLACES,
    "coefficients": _NUMBERS,
    **dict.fromkeys(FURTHER, pa.float64()),
    **dict.fromkeys(("lower", "upper", "inclusion"), _NUMBERS),
    "true_support": _PLACES,
    "true_coefficients": _NUMBERS,
}
_ADMM_COST = ["p", "tol", "iterations", "objective", "seconds", "converged"]
_MOST_BASELINES = 12  # past that many variants, the first is the only one


def aggregate(spec: dict[str, Any], folder: Path) -> None:
    study, scores = spec["study"], [read_result(Path(path)) for path in spec["scores"]]
    cells, variants = (
        {one["name"]: place for place, one in enumerate(study[kind])}
        for kind in ("settings", "solvers")
    )
    rows = [
        row | {"setting": row["cell"], "solver": row["variant"]}
        for s in scores
        for row in s["rows"]
    ]
    rows.sort(key=lambda r: (cells[r["cell"]], r["n"], r["replicate"], variants[r["variant"]]))
    schema = pa.schema(_METRICS | dict.fromkeys(study["metrics"], pa.float64()))
    table = pa.Table.from_pylist(rows, schema)
    lists = [field.name for field in schema if pa.types.is_list(field.type)]
    metrics = table.drop_columns(lists).to_pandas(use_threads=False)

    baselines = None if len(variants) <= _MOST_BASELINES else list(variants)[:1]
    costs = [row for path in spec["admm_costs"] for row in read_result(Path(path))["rows"]]
    frames = {
        "summary": summarise(metrics, study["metrics"]),
        "paired": paired(metrics, ["setting", "n"], study["metrics"], baselines),
        "terms": term_table(rows, {key: v for one in scores for key, v in one["terms"].items()}),
        "admm_cost": pd.DataFrame(costs, columns=_ADMM_COST),
    }
    tables = {name: _arrow(named(frame, study)) for name, frame in frames.items()}
    names = _arrow(named(metrics[["setting", "solver"]], study))
    columns = {name: table[name] for name in table.column_names}
    for name in names.column_names:
        columns[name] = names[name].cast(pa.string()) if name in columns else names[name]
    tables["metrics"] = pa.table(columns)

    provenance = _provenance(spec, scores)
    label = {"cazn": json.dumps({"format_version": FORMAT_VERSION} | provenance)}
    for name, data in tables.items():
        with replacing(folder / f"{name}.parquet") as scratch:
            parquet.write_table(data.replace_schema_metadata(label), scratch)
    write_json(folder / "provenance.json", provenance)


def _arrow(frame: pd.DataFrame) -> pa.Table:
    return pa.Table.from_pandas(frame, preserve_index=False, nthreads=1)


def _provenance(spec: dict[str, Any], scores: list[dict[str, Any]]) -> dict[str, Any]:
    sources: dict[str, str] = {}
    packages = package_versions("cazn", "snakemake", "pandas", "pyarrow")
    for code in map(stored_code, [*spec["upstream"], spec["code"]]):
        sources |= code["sources"] | code["plugins"] | code["installed"]
        packages |= code["versions"]
    used = {json.dumps(one): one for score in scores for one in score["environments"]}
    return {
        "config": spec["config"],
        "sources": dict(sorted(sources.items())),
        "packages": packages,
        "environments": list(used.values()),
        "scores": dict(zip(spec["config"]["settings"], spec["scores"], strict=True)),
        "folders": {cell["name"]: cell["folder"] for cell in spec["study"]["settings"]},
    }
