"""A study's report: one page that holds its figures, tables and flagged fits."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

from cazn.output.atomic import write_text
from cazn.output.pages import embedded, render_page
from cazn.study.aggregate.naming import keyed
from cazn.study.jobs.files import read_result
from cazn.study.render.captions import labels, protocol
from cazn.study.render.precision import precision_reached, shortfalls

_MOST_REASONS = 50


def write_report(study: dict[str, Any], tables: dict[str, Any], page: Path) -> list[str]:
    """Write the page, and return its warnings."""
    folder, settings = page.parent, labels(study, "settings")
    columns = ["cell", "variant", "rmse", "converged", "reason", "true_covered"]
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
    html = render_page(
        "study.html",
        title=f"Study: {study['name']}",
        study=study,
        protocol=protocol(study, list(settings)),
        fits=len(metrics),
        flagged=len(flagged),
        failed=int(metrics["rmse"].isna().sum()),
        reasons=reasons[:_MOST_REASONS].to_dict("split"),
        more_reasons=len(reasons) > _MOST_REASONS,
        imprecise=imprecise,
        tables=tables,
        figures=figures,
        datasets=[read_result(Path(path)) for path in study["datasets"]],
        provenance=json.dumps(
            read_result(folder / "provenance.json"), indent=1, ensure_ascii=False
        ),
    )
    write_text(page, html)
    totals = metrics["solver"].value_counts()
    return [
        f"{len(rows)} of {totals[solver]} fits of {solver} are flagged, and "
        f"{rows['rmse'].isna().sum()} gave no estimate. The commonest reason: "
        f"{rows['reason'].mode().iloc[0]}"
        for solver, rows in flagged.groupby("solver", sort=False)
    ] + imprecise
