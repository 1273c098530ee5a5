"""model.json: all that prediction needs, as versioned JSON.

Version 2 adds the family and SparseEIV's own predictor. Version 1 reads as a special case of it.
"""

import base64
import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from cazn.analysis.response import exposure
from cazn.analysis.terms import Term, Values, evaluate
from cazn.arrays import Floats
from cazn.calibration.predictor import Predictor
from cazn.errors import InputError, list_names
from cazn.joint.normal.covariates import Covariates
from cazn.joint.normal.families.binomial import log_odds
from cazn.joint.normal.families.cox import survival
from cazn.joint.normal.predictor import JointPredictor
from cazn.joint.normal.readings import Gauge
from cazn.tables.suspects import Suspect, find_suspects
from cazn.tables.table import Table

FORMAT, FORMAT_VERSION = "cazn-model", 2
_FAMILIES = ("gaussian", "binomial", "poisson", "cox")


def model_text(facts: dict[str, Any], predictor: Predictor | JointPredictor) -> str:
    """A line a key."""
    stored = predictor.to_json() if isinstance(predictor, Predictor) else _joint_to_json(predictor)
    content = {"format": FORMAT, "format_version": FORMAT_VERSION, **facts, "predictor": stored}
    lines = [f' "{key}": {json.dumps(value, allow_nan=False)}' for key, value in content.items()]
    return "{\n" + ",\n".join(lines) + "\n}\n"


@dataclass(frozen=True, eq=False)
class SavedModel:
    intercept: float
    coefficients: Floats
    terms: list[Term]
    predictor: Predictor | JointPredictor
    na: Sequence[str]  # the gap codes of the training file, which new files share
    not_na: Sequence[str]
    family: str
    classes: Sequence[str]
    exposure: str | None
    baseline: Floats  # (2, times): event times, and the cumulative hazard at each

    @property
    def columns(self) -> list[str]:
        """Those that a table is likeliest to have: the selected ones, or else any."""
        terms = [self.terms[j] for j in np.flatnonzero(self.coefficients)] or self.terms[:100]
        return [column for term in terms for column in term.columns]

    def predict(
        self, table: Table, exact: bool, times: Sequence[float], notices: list[str]
    ) -> dict[str, Any]:
        """The output's columns."""
        if times and self.family != "cox":
            raise InputError("--time applies to a model of the family cox.")
        mean, variance = self._linear(table, exact, notices)
        if self.family == "binomial":
            odds = log_odds(mean, variance)
            labels = np.where(odds > 0, self.classes[1], self.classes[0])
            return {"prediction": np.exp(-np.logaddexp(0, -odds)), "label": labels}
        if self.family == "poisson":
            rate = np.exp(mean + variance / 2)
            if self.exposure and not table.has(self.exposure):
                notices.append(f"No column {self.exposure!r}: the counts are for one unit of it.")
            elif self.exposure:
                rate *= exposure(table, self.exposure)
            return {"prediction": rate}
        hazard = np.append(0.0, self.baseline[1])[np.searchsorted(self.baseline[0], times, "right")]
        curves = list(survival(mean, variance, hazard).T) if times else []
        return {"prediction": mean} | {
            f"survival_{t:g}": s for t, s in zip(times, curves, strict=True)
        }

    def suspects(self, table: Table) -> list[Suspect]:
        """Likely codes for a gap, in the selected numeric columns."""
        terms = [self.terms[j] for j in np.flatnonzero(self.coefficients)]
        return find_suspects(
            table, [table.find(c) for t in terms if t.level is None for c in t.columns]
        )

    def _linear(self, table: Table, exact: bool, notices: list[str]) -> tuple[Floats, Floats]:
        for column in (c for j in np.flatnonzero(self.coefficients) for c in self.terms[j].columns):
            table.find(column)  # a selected column must be there
        used = np.flatnonzero(self.coefficients) if exact else self.predictor.columns
        terms = [self.terms[j] for j in used]
        present = set(table.names)
        absent = {
            c: 0 for term in terms for c in term.columns if c not in present and not table.has(c)
        }
        if absent:
            notices.append(
                f"No column {list_names(list(absent))}: not selected, and taken as gaps."
            )
        for j, term in enumerate(terms):
            if term.sd_column and (exact or not table.has(term.sd_column)):
                terms[j] = replace(term, sd_column=None)
                if not exact:
                    notices.append(
                        f"No column {term.sd_column!r}: using the training rows' average."
                    )
            if len(term.columns) > 1 and (own := tuple(c for c in term.columns if c not in absent)):
                terms[j] = replace(term, columns=own)
        found = evaluate(terms, table, notices)
        if isinstance(self.predictor, JointPredictor) and not exact:
            mean, variance = self.predictor.moments(
                found.values, found.sd, found.sides, spread=self.family != "gaussian"
            )
            return mean, variance
        _refuse_unusable(found, terms, table, exact)
        if isinstance(self.predictor, Predictor) and not exact:
            return self.predictor.predict(found.values, found.sd), np.zeros(len(table.rows))
        return self.intercept + found.values @ self.coefficients[used], np.zeros(len(table.rows))


def _refuse_unusable(found: Values, terms: list[Term], table: Table, exact: bool) -> None:
    faults = {"is past a limit, which only sparse_eiv without --exact can use": found.sides}
    if exact:
        faults["is missing, and --exact needs every selected value"] = np.isnan(found.values)
    for fault, cells in faults.items():
        if cells is not None and cells.any():
            row, j = np.argwhere(cells)[0]
            raise InputError(f"{table.where(row, table.find(terms[j].columns[0]))} {fault}.")


def load_model(path: Path) -> SavedModel:
    try:
        stored = json.loads(path.read_text(encoding="utf-8-sig"))
        if stored["format"] != FORMAT:
            raise ValueError("another format")
        if stored["format_version"] not in range(1, FORMAT_VERSION + 1):
            raise InputError(
                f"{path} has format version {stored['format_version']}, and this cazn reads "
                f"versions up to {FORMAT_VERSION}. Upgrade cazn."
            )
        terms = [
            Term(**term | {"columns": tuple(term["columns"]), "levels": tuple(term["levels"])})
            for term in stored["terms"]
        ]
        read = _joint_from_json if "gauge" in stored["predictor"] else Predictor.from_json
        predictor, options = read(stored["predictor"]), stored["options"]
        family, classes = stored.get("family", "gaussian"), stored.get("classes", [])
        if not np.isin(predictor.columns, range(len(terms))).all():
            raise ValueError("a term is missing")
        if family not in _FAMILIES or len(classes) != 2 * (family == "binomial"):
            raise ValueError("an unknown family")
        # A level that a file could take for a gap is one in every file.
        levels = {
            f"{t.columns[0]}={level}" for t in terms for level in t.levels if level.lower() == "na"
        }
        return SavedModel(
            float(stored["intercept"]), _array(stored["coefficients"], len(terms)), terms,
            predictor,
            [str(mark) for mark in options["na"]], [*map(str, options.get("not_na", [])), *levels],
            family, classes, options.get("exposure"),
            _array(stored["baseline"], 2, -1) if family == "cox" else np.empty((2, 0)),
        )  # fmt: skip
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{path} is not a model written by cazn fit ({error}).") from None


def _joint_to_json(predictor: JointPredictor) -> dict[str, Any]:
    gauge, law = dict(vars(predictor.gauge)), predictor.law
    between = gauge.pop("between")
    return {
        "columns": predictor.columns.tolist(),
        "baseline": predictor.baseline,
        "group_variance": predictor.group_variance,
        "effect": predictor.effect.tolist(),
        "gauge": {name: values.tolist() for name, values in gauge.items()},
        "between": None if between is None else _packed(between),
        "linked": law.linked.tolist(),
        "mean": law.mean.tolist(),
        "covariance": _packed(law.covariance),
    }


def _joint_from_json(stored: dict[str, Any]) -> JointPredictor:
    columns, linked = (np.array(stored[key], np.intp) for key in ("columns", "linked"))
    p, k = len(columns), len(linked)
    if not np.isin(linked, range(p)).all():
        raise ValueError("a term is missing")
    between = None if stored["between"] is None else _unpacked(stored["between"], p)
    gauge = Gauge(
        **{name: _array(values, p) for name, values in stored["gauge"].items()}, between=between
    )
    law = Covariates(linked, _array(stored["mean"], k), _unpacked(stored["covariance"], k))
    scalars = float(stored["baseline"]), float(stored["group_variance"])
    return JointPredictor(columns, gauge, law, _array(stored["effect"], p), *scalars)


def _array(values: Any, *shape: int) -> Floats:
    return np.asarray_chkfinite(values, dtype=float).reshape(shape)


def _packed(matrix: Floats) -> str:
    """A symmetric matrix's lower triangle, by rows, as little-endian doubles in base64."""
    return base64.b64encode(
        matrix[np.tri(len(matrix), dtype=bool)].astype("<f8").tobytes()
    ).decode()


def _unpacked(text: str, size: int) -> Floats:
    values = _array(np.frombuffer(base64.b64decode(text), "<f8"), size * (size + 1) // 2)
    matrix, lower = np.zeros((size, size)), np.tri(size, dtype=bool)
    matrix[lower] = matrix.T[lower] = values
    return matrix
