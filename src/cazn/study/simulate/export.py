"""One replicate's observed data as a Parquet table."""

import json
from pathlib import Path

import pyarrow as pa
from pyarrow import parquet

from cazn.output.atomic import replacing
from cazn.study.simulate.records import Record

FORMAT_VERSION = 1


def write_data_set(record: Record, replicate: int, path: Path) -> None:
    """A row for each observation: y, then Z, then the design's own columns. β* is metadata."""
    data = record.data(replicate)
    observed, p = data.variables or data, len(data.truth)
    names = observed.names or [f"x{column}" for column in range(observed.Z.shape[1])]
    design = {"event": observed.event, "group": observed.groups} | observed.sampling

    def apart(name: str) -> str:
        return apart(f"{name}_") if name in names else name

    columns = {apart("y"): observed.y} | dict(zip(names, observed.Z.T, strict=True))
    columns |= {apart(name): values for name, values in design.items() if values is not None}
    terms = data.names or [f"x{column}" for column in range(p)]
    label = {
        "format_version": FORMAT_VERSION,
        "truth": dict(zip(terms, data.truth.tolist(), strict=True)),
    }
    table = pa.table({name: pa.array(values, from_pandas=True) for name, values in columns.items()})
    with replacing(path) as scratch:
        parquet.write_table(table.replace_schema_metadata({"cazn": json.dumps(label)}), scratch)
