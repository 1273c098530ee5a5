"""A study's tables: numbers as CSV, and a reader's version as Markdown and LaTeX."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cazn.output.atomic import write_text
from cazn.output.spreadsheet import to_csv
from cazn.study.aggregate.naming import keyed, named
from cazn.study.aggregate.precision import precision_reached
from cazn.study.aggregate.summaries import over_sizes, paired
from cazn.study.aggregate.terms import COLUMNS as TERM_COLUMNS
from cazn.study.render.captions import labels, protocol
from cazn.study.render.claims import check_claims
from cazn.study.render.markup import to_latex, to_markdown
from cazn.study.render.published import beside_published
from cazn.study.render.reference import compare_curves, read_reference
from cazn.study.score.columns import CELL, FURTHER, METRICS, TERM_MEASURES

_DIGITS = {"rmse": 3, "nc": 2, "nic": 2}
_PAPER_REPLICATES = 100
_FEW_TERMS = 10  # up to which a cell's terms are all shown
_MOST_SHOWN = 1500  # rows of a table in the report

Built = tuple[pd.DataFrame, dict[str, Any], str]  # numbers, columns to show, caption


def write_tables(study: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Write each table, and return the shown form of each for the report."""
    summary, metrics = (
        keyed(pd.read_parquet(folder / f"{n}.parquet")) for n in ("summary", "metrics")
    )
    in_table1 = [one["name"] for one in study["settings"] if one["figure"] == "table1"]
    builders = {
        "overview": lambda: _overview(summary, study["metrics"]),
        "paired": lambda: _paired(metrics, study),
        "claims": lambda: _claims(summary, study),
        "terms": lambda: _terms(keyed(pd.read_parquet(folder / "terms.parquet"))),
        "table1": lambda: _table1(summary[summary["setting"].isin(in_table1)]),
        "reference": lambda: _reference(summary, study["reference"]),
        "published": lambda: _published(metrics, study),
        "replicates": lambda: _replicates(summary, study),
    }
    shown, swept = {}, any(one["swept"] for one in (*study["settings"], *study["solvers"]))
    for name in study["tables"]:
        numbers, columns, caption = builders[name]()
        caption += " " + protocol(study, list(numbers["setting"]))
        first = {"setting": numbers["setting"].map(labels(study, "settings"))}
        if "solver" in numbers:
            first["solver"] = numbers["solver"].map(labels(study, "solvers"))
        table = pd.DataFrame(first | columns).astype(str)
        write_text(
            folder / "tables" / f"{name}.csv", to_csv(named(numbers, study) if swept else numbers)
        )
        write_text(folder / "tables" / f"{name}.md", to_markdown(table, caption))
        write_text(folder / "tables" / f"{name}.tex", to_latex(table, caption))
        if len(table) > _MOST_SHOWN:
            caption += f" These are the first {_MOST_SHOWN} rows of tables/{name}.csv."
        shown[name] = table[:_MOST_SHOWN].to_dict("split") | {"caption": caption}
    return shown


def _formatted(values: pd.Series, digits: int | None, sign: str = "") -> list[str]:
    """Without `digits`, as many as the typical value needs for three figures."""
    digits = _digits(values) if digits is None else digits
    return ["" if pd.isna(value) else f"{value:{sign}z.{digits}f}" for value in values]


def _digits(values: pd.Series) -> int:
    sizes = values[np.isfinite(values.astype(float)) & (values != 0)].abs()
    return int(np.clip(2 - np.floor(np.log10(sizes.median())), 0, 8)) if len(sizes) else 2


def _with_errors(
    rows: pd.DataFrame, metric: str, sign: str = "", digits: int | None = None
) -> list[str]:
    digits = digits or _DIGITS.get(metric) or _digits(rows[metric])
    means, errors = _formatted(rows[metric], digits, sign), _formatted(rows[f"{metric}_se"], digits)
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


def _overview(summary: pd.DataFrame, own: list[str]) -> Built:
    rows = over_sizes(summary, own).reset_index()
    rows["rank"] = rows.groupby("setting")["rmse"].rank(method="min")
    columns = {metric.upper(): _with_errors(rows, metric) for metric in METRICS}
    columns |= {metric: _with_errors(rows, metric) for metric in own}
    for metric in FURTHER:
        if metric != "sum_squared_error" and rows[metric].notna().any():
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
    rows = paired(metrics, ["setting"], study["metrics"], [baseline["name"]])
    order = {name: place for place, name in enumerate(labels(study, "settings"))}
    rows = rows.sort_values("setting", key=lambda names: names.map(order), kind="stable")
    rows = rows.reset_index(drop=True)
    columns = {metric.upper(): _with_errors(rows, metric, "+") for metric in METRICS}
    columns |= {metric: _with_errors(rows, metric, "+") for metric in study["metrics"]}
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


def _terms(terms: pd.DataFrame) -> Built:
    cells = terms.groupby(CELL, sort=False)
    few, redrawn = cells["term"].transform("size") <= _FEW_TERMS, terms["truth"].isna()
    rows = terms[few | (terms["truth"].abs() > 0) | (redrawn & (cells.cumcount() < _FEW_TERMS))]
    rows = rows[list(TERM_COLUMNS)].reset_index(drop=True)
    truth = ["varies" if pd.isna(value) else f"{value:.3g}" for value in rows["truth"]]
    columns = {"n": rows["n"], "term": rows["term"], "truth": truth}
    for name in TERM_MEASURES:
        if name != "mse" and rows[name].notna().any():
            scaled = name in ("bias", "empirical_se", "model_se")
            digits = max(_digits(rows["empirical_se"]) - 1, 2) if scaled else 2
            heading = name.replace("_se", " SE") if name.endswith("_se") else name.replace("_", " ")
            columns[heading] = _with_errors(rows, name, digits=digits)
    caption = (
        "Morris, White and Crowther's measures (Monte Carlo SEs). A term that was not selected "
        "counts as 0, with the interval [0, 0], so it misses a true effect. Power is the share of "
        "intervals that exclude 0. The model SE is over the fits that selected the term."
    )
    return (
        rows,
        columns,
        caption + " terms.parquet also has the other terms." * (len(rows) < len(terms)),
    )


def _published(metrics: pd.DataFrame, study: dict[str, Any]) -> Built:
    rows = beside_published(metrics, study)
    columns = {
        "measure": [
            f"{a} {b}".replace("_", " ") for a, b in rows[["statistic", "metric"]].to_numpy()
        ],
        "ours": _with_errors(rows, "ours"),
        "published": [f"{value:g}" for value in rows["published"]],
        "by": rows["source"],
    }
    return rows, columns, "Our figures (Monte Carlo SEs) beside the published ones."


def _replicates(summary: pd.DataFrame, study: dict[str, Any]) -> Built:
    rows = precision_reached(summary, study)
    columns = {name: rows[name] for name in ("n", "metric", "replicates", "target")}
    columns |= {
        "Monte Carlo SE": _formatted(rows["mcse"], None),
        "reached": _yes_no(rows["reached"]),
    }
    return rows, columns, "What each pilot called for, and the largest SE among the solvers."
