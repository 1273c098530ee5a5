"""model.json: all that prediction needs, as plain versioned JSON."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from cazn.analysis.terms import Term, evaluate
from cazn.arrays import Floats
from cazn.calibration.predictor import Predictor
from cazn.errors import InputError
from cazn.tables.formats import name_key
from cazn.tables.reading import Table

if TYPE_CHECKING:
    from cazn.analysis.fit import Analysis

FORMAT, FORMAT_VERSION = "cazn-model", 1


def model_text(analysis: "Analysis") -> str:
    estimator = analysis.estimator
    try:
        version = metadata.version("cazn")
    except metadata.PackageNotFoundError:  # the pipeline can run from the sources alone
        version = None
    content = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "cazn_version": version,
        "method": analysis.method,
        "response": analysis.response,
        "rows": analysis.rows,
        "converged": bool(estimator.converged_),
        "alpha": getattr(estimator, "alpha_", None),
        "intercept": estimator.intercept_,
        "coefficients": estimator.coef_.tolist(),
        "terms": [asdict(term) for term in analysis.terms],
        "predictor": estimator._predictor.to_json(),
        "options": asdict(analysis.options),
        "assumptions": analysis.assumptions,
        "warnings": analysis.warnings,
    }
    return json.dumps(content, indent=1, allow_nan=False)


@dataclass(frozen=True, eq=False)
class SavedModel:
    intercept: float
    coefficients: Floats
    terms: list[Term]
    predictor: Predictor
    na: Sequence[str]  # the gap codes of the training file, which new files share

    @property
    def columns(self) -> list[str]:
        return [column for term in self.terms for column in term.columns]

    def predict(self, table: Table, exact: bool, notices: list[str]) -> Floats:
        used = np.flatnonzero(self.coefficients) if exact else self.predictor.columns
        terms, present = [self.terms[j] for j in used], set(map(name_key, table.names))
        for j, term in enumerate(terms):
            if term.sd_column and (exact or name_key(term.sd_column) not in present):
                terms[j] = replace(term, sd_column=None)
                if not exact:
                    notices.append(
                        f"No column {term.sd_column!r}: using the training rows' average."
                    )
        values, cell_sd = evaluate(terms, table, notices)
        if not exact:
            return self.predictor.predict(values, cell_sd)
        if np.isnan(values).any():
            row, j = np.argwhere(np.isnan(values))[0]
            where = table.where(row, table.find(terms[j].columns[0]))
            raise InputError(f"{where} is missing, and --exact needs every selected value.")
        return self.intercept + values @ self.coefficients[used]


def load_model(path: Path) -> SavedModel:
    try:
        stored = json.loads(path.read_text(encoding="utf-8-sig"))
        if stored["format"] != FORMAT:
            raise ValueError("another format")
        if stored["format_version"] != FORMAT_VERSION:
            raise InputError(
                f"{path} has format version {stored['format_version']}, and this cazn reads "
                f"version {FORMAT_VERSION}. Upgrade cazn."
            )
        terms = [
            Term(**term | {key: tuple(term[key]) for key in ("columns", "levels")})
            for term in stored["terms"]
        ]
        coefficients = np.asarray_chkfinite(stored["coefficients"], dtype=float).reshape(len(terms))
        predictor = Predictor.from_json(stored["predictor"])
        if not all(0 <= column < len(terms) for column in predictor.columns):
            raise ValueError("a term is missing")
        na = [str(mark) for mark in stored["options"]["na"]]
        return SavedModel(float(stored["intercept"]), coefficients, terms, predictor, na)
    except InputError:
        raise
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path} is not a model written by cazn fit ({error}).") from None
