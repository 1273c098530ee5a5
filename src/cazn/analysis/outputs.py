"""The files of a fit: coefficients.csv, model.json and report.html, and others on request."""

from contextlib import ExitStack
from pathlib import Path

import pandas as pd

from cazn.analysis.fit import Analysis
from cazn.analysis.imputations import file_text
from cazn.analysis.methods_text import cazn_version
from cazn.analysis.report import report_page
from cazn.errors import InputError
from cazn.output.atomic import replacing
from cazn.output.spreadsheet import to_csv
from cazn.storage.model_json import model_text


def write_outputs(analysis: Analysis, title: str, folder: Path) -> None:
    """All are written before any replaces an earlier fit's."""
    texts = {
        "coefficients.csv": _coefficients_csv(analysis),
        "model.json": _model_json(analysis),
        "report.html": report_page(analysis, title),
    }
    if analysis.options.draws:
        texts["draws.csv"] = _draws_csv(analysis)
    if analysis.imputations is not None:
        texts["imputations.csv"] = file_text(analysis.imputations)
    with ExitStack() as stack:
        for name, text in texts.items():
            if (folder / name).is_dir():
                raise InputError(f"{folder / name} is a folder.")
            stack.enter_context(replacing(folder / name)).write_text(text, encoding="utf-8")


def _coefficients_csv(analysis: Analysis) -> str:
    frame = analysis.coefficients.reset_index()
    if analysis.options.intercept and analysis.family != "cox":
        first = {
            "term": "(intercept)",
            "coefficient": analysis.estimate.intercept,
            "selected": True,
        }
        frame = pd.concat([pd.DataFrame([first]), frame])
    return to_csv(frame)


def _draws_csv(analysis: Analysis) -> str:
    assert analysis.posterior is not None
    draws = analysis.posterior.draws or {}
    chains, length = next(iter(draws.values())).shape
    index = pd.MultiIndex.from_product([range(chains), range(length)], names=["chain", "draw"])
    frame = pd.DataFrame({name: one.ravel() for name, one in draws.items()}, index)
    return to_csv(frame.reset_index(allow_duplicates=True))


def _model_json(analysis: Analysis) -> str:
    facts = {
        "cazn_version": cazn_version(),
        "method": analysis.method,
        "response": analysis.response.name,
        "classes": analysis.response.classes,
        "rows": analysis.rows,
        "converged": analysis.converged,
        "alpha": analysis.penalty,
        "assumptions": analysis.assumptions,
        "warnings": analysis.warnings,
        "findings": [
            {"code": one.code, "columns": one.columns, "figures": dict(one.figures)}
            for one in analysis.findings
        ],
        "options": vars(analysis.options),
        "terms": [vars(term) for term in analysis.terms],
    }
    return model_text(analysis.estimate, facts)
