"""A study's tables: numbers as CSV, and a reader's version as Markdown and LaTeX."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cazn.output.atomic import write_text
from cazn.output.spreadsheet import to_csv
from cazn.study.aggregate.summaries import CELL, FURTHER, METRICS, over_sizes, paired
from cazn.study.render.captions import labels, protocol
from cazn.study.render.claims import check_claims
from cazn.study.render.markup import to_latex, to_markdown
from cazn.study.render.reference import compare_curves, read_reference

_DIGITS = {"rmse": 3, "nc": 2, "nic": 2}
_PAPER_REPLICATES = 100

Built = tuple[pd.DataFrame, dict[str, Any], str]  # numbers, columns to show, caption


def write_tables(study: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Write each table, and return the shown form of each for the report."""
    summary = pd.read_parquet(folder / "summary.parquet")
    metrics = pd.read_parquet(folder / "metrics.parquet", columns=[*CELL, "replicate", *METRICS])
    built = {
        "overview": _overview(summary),
        "paired": _paired(metrics, study),
        "claims": _claims(summary, study),
    }
    if settings := [s["name"] for s in study["settings"] if s["figure"] == "table1"]:
        built["table1"] = _table1(summary[summary["setting"].isin(settings)])
    if study["reference"]:
        built["reference"] = _reference(summary, study["reference"])
    shown = {}
    for name, (numbers, columns, caption) in built.items():
        caption += " " + protocol(study, list(numbers["setting"]))
        first = {"setting": numbers["setting"].map(labels(study, "settings"))}
        if "solver" in numbers:
            first["solver"] = numbers["solver"].map(labels(study, "solvers"))
        table = pd.DataFrame(first | columns).astype(str)
        write_text(folder / "tables" / f"{name}.csv", to_csv(numbers))
        write_text(folder / "tables" / f"{name}.md", to_markdown(table, caption))
        write_text(folder / "tables" / f"{name}.tex", to_latex(table, caption))
        shown[name] = table.to_dict("split") | {"caption": caption}
    return shown


def _formatted(values: pd.Series, digits: int, sign: str = "") -> list[str]:
    return ["" if pd.isna(value) else f"{value:{sign}.{digits}f}" for value in values]


def _with_errors(rows: pd.DataFrame, metric: str, sign: str = "") -> list[str]:
    means = _formatted(rows[metric], _DIGITS[metric], sign)
    errors = _formatted(rows[f"{metric}_se"], _DIGITS[metric])
    return [
        f"{mean} ({error})" if error else mean for mean, error in zip(means, errors, strict=True)
    ]


def _yes_no(values: pd.Series) -> list[str]:
    return ["yes" if value else "no" for value in values]


def _table1(summary: pd.DataFrame) -> Built:
    published = pd.read_csv(Path(__file__).with_name("table1_published.csv"))
    rows = summary.merge(published, "left", on=CELL, suffixes=("", "_paper"))
    kept, columns = [*CELL, "replicates", "unconverged"], {}
    for metric in METRICS:
        # The paper gives no standard errors; its spread over replicates is taken to be ours.
        error = rows[f"{metric}_se"] * np.sqrt(1 + rows["replicates"] / _PAPER_REPLICATES)
        rows[f"{metric}_z"] = (rows[metric] - rows[f"{metric}_paper"]) / error.where(error > 0)
        kept += [f"{metric}{suffix}" for suffix in ("", "_se", "_paper", "_z")]
        columns[metric.upper()] = _with_errors(rows, metric)
        columns[f"paper {metric.upper()}"] = _formatted(rows[f"{metric}_paper"], _DIGITS[metric])
    columns["flagged"] = rows["unconverged"]
    caption = "Means (standard errors) beside the paper's Table 1."
    distances = rows[[f"{metric}_z" for metric in METRICS]].abs().stack().dropna()
    if len(distances):
        caption += (
            f" {(distances <= 4).sum()} of {len(distances)} cells lie within four standard errors "
            f"of the difference; the furthest is {distances.max():.1f} away."
        )
    return rows[kept], columns, caption


def _overview(summary: pd.DataFrame) -> Built:
    rows = over_sizes(summary).reset_index()
    rows["rank"] = rows.groupby("setting")["rmse"].rank(method="min")
    columns = {metric.upper(): _with_errors(rows, metric) for metric in METRICS}
    for metric in FURTHER:
        if metric in rows and rows[metric].notna().any():
            columns[metric.replace("_", " ")] = _formatted(
                rows[metric], 3 if "error" in metric else 2
            )
    columns |= {"RMSE rank": _formatted(rows["rank"], 0), "seconds": _formatted(rows["seconds"], 3)}
    return (
        rows,
        columns | {"flagged": rows["unconverged"]},
        "Means (standard errors) over all sample sizes.",
    )


def _paired(metrics: pd.DataFrame, study: dict[str, Any]) -> Built:
    baseline = study["solvers"][0]
    rows = paired(metrics, ["setting"])
    rows = rows[rows["baseline"] == baseline["name"]]
    order = list(labels(study, "settings")).index
    rows = rows.sort_values("setting", key=lambda names: names.map(order), kind="stable")
    rows = rows.reset_index(drop=True)
    columns = {metric.upper(): _with_errors(rows, metric, "+") for metric in METRICS}
    caption = f"Each solver minus {baseline['label']} on the same data sets (standard errors)."
    return rows, columns | {"pairs": rows["pairs"]}, caption


def _claims(summary: pd.DataFrame, study: dict[str, Any]) -> Built:
    rows = check_claims(summary, study["settings"])
    columns = {
        "claim": rows["claim"],
        "our value": _formatted(rows["value"], 2),
        "holds": _yes_no(rows["holds"]),
    }
    return (
        rows,
        columns,
        f"{int(rows['holds'].sum())} of these {len(rows)} claims of Section 5 hold.",
    )


def _reference(summary: pd.DataFrame, path: str) -> Built:
    rows, columns = compare_curves(summary, read_reference(path)), {}
    for metric in METRICS:
        columns[metric.upper()] = _formatted(rows[metric], _DIGITS[metric])
        difference = _formatted(rows[f"{metric}_difference"], _DIGITS[metric], "+")
        columns[f"{metric.upper()} − published"] = difference
    caption = (
        f"Curves averaged over n. {int(rows['close'].sum())} of {len(rows)} are close: RMSE within "
        "6%, NC within 0.5, and NIC within 20% or 1."
    )
    return rows, columns | {"close": _yes_no(rows["close"])}, caption
