"""A study's report: one page that holds its figures, tables and flagged fits."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

from cazn.output.atomic import write_text
from cazn.output.pages import embedded, render_page
from cazn.study.aggregate.naming import keyed
from cazn.study.aggregate.precision import precision_reached, shortfalls
from cazn.study.jobs.files import read_result
from cazn.study.render.captions import labels, protocol
from cazn.study.render.findings import findings, smaller_than_the_paper
from cazn.study.score.columns import METRICS

_MOST_REASONS = 50
_LEADING = ("overview", "accuracy", "sweep")


def write_report(study: dict[str, Any], tables: dict[str, Any], page: Path) -> None:
    folder, settings = page.parent, labels(study, "settings")
    columns = ["cell", "variant", "n", "replicate", *METRICS, "converged", "reason", "true_covered"]
    metrics = keyed(pd.read_parquet(folder / "metrics.parquet", columns=columns))
    summary = keyed(pd.read_parquet(folder / "summary.parquet"))
    imprecise = shortfalls(precision_reached(summary, study))
    flagged = metrics[~metrics["converged"]]
    reasons = (
        flagged.groupby(["setting", "solver", "reason"], sort=False).size().reset_index(name="fits")
    )
    figures = [
        figure | {"image": embedded((folder / "figures" / f"{figure['name']}.png").read_bytes())}
        for figure in study["figures"]
        if figure["kind"] != "zip" or metrics["true_covered"].notna().any()
    ]
    # The overview leads. A study with too few settings for one has a figure that shows as much.
    leading = next((one for kind in _LEADING for one in figures if one["kind"] == kind), None)
    html = render_page(
        "study.html",
        title=f"Study: {study['name']}",
        study=study,
        findings=findings(study, metrics, summary),
        smaller=smaller_than_the_paper(study, summary),
        protocol=protocol(study, list(settings)),
        fits=len(metrics),
        flagged=len(flagged),
        failed=int(metrics["rmse"].isna().sum()),
        reasons=reasons[:_MOST_REASONS].to_dict("split"),
        more_reasons=len(reasons) > _MOST_REASONS,
        imprecise=imprecise,
        tables=tables,
        leading=leading,
        figures=[figure for figure in figures if figure is not leading],
        datasets=[read_result(Path(path)) for path in study["datasets"]],
        provenance=json.dumps(
            read_result(folder / "provenance.json"), indent=1, ensure_ascii=False
        ),
    )
    write_text(page, html)
