"""The methods' coefficients for one real table, side by side."""

from pathlib import Path
from typing import Any

import pandas as pd

from cazn.output.atomic import write_text
from cazn.output.spreadsheet import to_csv
from cazn.study.jobs.files import read_result


def compare_dataset(spec: dict[str, Any], path: Path) -> dict[str, Any]:
    """Write the coefficients as CSV, and return what the study's report shows of them."""
    rows: list[dict[str, Any]] = []
    shown, fits = {}, []
    for entry in spec["fits"]:
        fit, label = read_result(Path(entry["path"])), entry["label"]
        fits.append(
            {"solver": entry["solver"], "headline": fit["headline"], "warnings": fit["warnings"]}
        )
        versions = {key: fit[key] for key in ("coefficient", "complete_table") if key in fit}
        rows += [
            {"solver": entry["solver"], "term": term}
            | {key: values[term] for key, values in versions.items()}
            for term in fit["coefficient"]
        ]
        for key, values in versions.items():
            shown[label if key == "coefficient" else f"{label}, complete"] = values
    write_text(
        path,
        to_csv(pd.DataFrame(rows, columns=None if rows else ["solver", "term", "coefficient"])),
    )
    frame = pd.DataFrame(shown)
    table = frame[frame.any(axis=1)].map("{:.4g}".format).reset_index(names="term")
    return {"dataset": spec["dataset"], "fits": fits, "table": table.to_dict("split")}
