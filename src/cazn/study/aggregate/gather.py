"""Gather a study's fit files into Parquet, with a record of how they were made."""

import json
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
from pyarrow import parquet

from cazn.output.atomic import replacing
from cazn.study.aggregate.summaries import FURTHER, paired, summarise
from cazn.study.environment import package_versions
from cazn.study.job import FORMAT_VERSION, damaged, read_result, write_json

_METRICS = pa.schema(
    {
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
        "support": pa.list_(pa.int64()),
        "coefficients": pa.list_(pa.float64()),
        **dict.fromkeys(FURTHER, pa.float64()),
    }
)
_ADMM_COST = ["p", "tol", "iterations", "objective", "seconds", "converged"]


def aggregate(spec: dict[str, Any], folder: Path) -> None:
    rows, environments = [], []
    for fit in spec["fits"]:
        path, (first, last) = Path(fit["path"]), fit["block"]
        content = read_result(path)
        if [row.get("replicate") for row in content.get("rows", ())] != [*range(first, last + 1)]:
            raise damaged(path, f"it should hold replicates {first} to {last}")
        rows += [
            fit | row | {"threads": content["environment"]["threads"]} for row in content["rows"]
        ]
        if content["environment"] not in environments:
            environments.append(content["environment"])
    config = spec["config"]
    settings, solvers = config["settings"].index, config["solvers"].index
    rows.sort(key=lambda r: (settings(r["setting"]), r["n"], r["replicate"], solvers(r["solver"])))
    costs = [row for path in spec["admm_costs"] for row in read_result(Path(path))["rows"]]

    provenance = {
        "config": config,
        "sources": spec["upstream"] | spec["sources"],
        "packages": package_versions("cazn", "snakemake", "pandas", "pyarrow"),
        "environments": environments,
    }
    table = pa.Table.from_pylist(rows, _METRICS)
    metrics = table.drop_columns(["support", "coefficients"]).to_pandas(use_threads=False)
    frames = {
        "summary": summarise(metrics),
        "paired": paired(metrics, ["setting", "n"]),
        "admm_cost": pd.DataFrame(costs, columns=_ADMM_COST),
    }
    tables = {
        name: pa.Table.from_pandas(frame, preserve_index=False, nthreads=1)
        for name, frame in frames.items()
    }
    label = {"cazn": json.dumps({"format_version": FORMAT_VERSION} | provenance)}
    for name, data in ({"metrics": table} | tables).items():
        with replacing(folder / f"{name}.parquet") as scratch:
            parquet.write_table(data.replace_schema_metadata(label), scratch)
    write_json(folder / "provenance.json", provenance)
