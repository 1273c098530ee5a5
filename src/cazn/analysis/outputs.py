"""The files of a fit: coefficients.csv, model.json and report.html, and others on request."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

import pandas as pd

from cazn.analysis.fit import Analysis
from cazn.analysis.methods_text import cazn_version
from cazn.analysis.model_file import model_text
from cazn.analysis.report import report_page
from cazn.errors import InputError
from cazn.estimators.base import baselines_of, model_terms, predictor_of
from cazn.output.atomic import replacing
from cazn.output.spreadsheet import to_csv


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
        texts["imputations.csv"] = to_csv(analysis.imputations, gap="NA")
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
            "coefficient": analysis.estimator.intercept_,
            "selected": True,
        }
        frame = pd.concat([pd.DataFrame([first]), frame])
    return to_csv(frame)


def _draws_csv(analysis: Analysis) -> str:
    estimator: Any = analysis.estimator
    chains, length = next(iter(estimator.draws_.values())).shape
    index = pd.MultiIndex.from_product([range(chains), range(length)], names=["chain", "draw"])
    frame = pd.DataFrame({name: one.ravel() for name, one in estimator.draws_.items()}, index)
    return to_csv(frame.reset_index(allow_duplicates=True))


def _model_json(analysis: Analysis) -> str:
    estimator: Any = analysis.estimator
    facts = {
        "cazn_version": cazn_version(),
        "method": analysis.method,
        "family": analysis.family,
        "response": analysis.response.name,
        "classes": analysis.response.classes,
        "rows": analysis.rows,
        "converged": bool(estimator.converged_),
        "alpha": getattr(estimator, "alpha_", None),
        "intercept": estimator.intercept_,
        "assumptions": analysis.assumptions,
        "warnings": analysis.warnings,
        "credible_sets": getattr(estimator, "credible_sets_", []),
        "options": vars(analysis.options),
        "engine": getattr(estimator, "engine_", None),
        "diffuse_share": getattr(estimator, "diffuse_share_", 0.0),
        "coefficient_names": analysis.coefficients.index.tolist(),
        "coefficients": estimator.coef_.tolist(),
        "terms": [vars(term) for term in analysis.terms],
    }
    if baselines := baselines_of(estimator):
        facts["strata"] = baselines
    if analysis.family == "cox":
        facts["baseline"] = [estimator.event_times_.tolist(), estimator.cumulative_hazard_.tolist()]
    return model_text(facts, model_terms(estimator), predictor_of(estimator))
