"""A fit's records as plain data and back, for model.json and for pickles.

Only the classes listed here can be built, so a stored model cannot run code. Each is stored under
a fixed name, so it is free to move.
"""

import base64
from dataclasses import fields
from typing import Any

import numpy as np

from cazn.joint.diagnostics import Diagnostics
from cazn.joint.exact.fit import Draws
from cazn.joint.exact.predictor import ExactPredictor
from cazn.joint.normal.covariates import Covariates
from cazn.joint.normal.flattening import FlatPredictor
from cazn.joint.normal.gauge import Gauge
from cazn.joint.normal.marginals import Marginals
from cazn.joint.normal.predictor import JointPredictor
from cazn.joint.terms.bases import Indicators, Plain, Polynomial, Spline
from cazn.joint.terms.expressions import Expression
from cazn.joint.terms.term import Term
from cazn.joint.variables.gate import Gate
from cazn.joint.variables.shapes import Shape
from cazn.joint.variables.variable import Features, Variable
from cazn.measurement.noise import Misreading, Noise

_RECORDS: dict[str, Any] = {
    "diagnostics": Diagnostics,
    "draws": Draws,
    "exact predictor": ExactPredictor,
    "expression": Expression,
    "features": Features,
    "flat predictor": FlatPredictor,
    "gate": Gate,
    "indicators": Indicators,
    "misreading": Misreading,
    "noise": Noise,
    "normal law": Covariates,
    "normal marginals": Marginals,
    "normal predictor": JointPredictor,
    "normal readings": Gauge,
    "plain": Plain,
    "polynomial": Polynomial,
    "shape": Shape,
    "spline": Spline,
    "term": Term,
    "variable": Variable,
}
_NAMES = {kind: name for name, kind in _RECORDS.items()}
_ELEMENTS = {"f": "<f8", "i": "<i8", "b": "?"}


def to_plain(value: Any, *, text: bool = False) -> Any:
    """With `text`, as JSON holds it: an array is its little-endian bytes in base64."""
    if type(value) in _NAMES:
        own = {one.name: to_plain(getattr(value, one.name), text=text) for one in fields(value)}
        return {"record": _NAMES[type(value)], **own}
    if isinstance(value, dict):
        return {"pairs": [[to_plain(k), to_plain(one, text=text)] for k, one in value.items()]}
    if isinstance(value, tuple | list):
        return [to_plain(one, text=text) for one in value]
    if isinstance(value, np.ndarray) and text:
        element = value.dtype.kind
        encoded = base64.b64encode(value.astype(_ELEMENTS[element]).tobytes()).decode()
        return {"array": element, "shape": list(value.shape), "bytes": encoded}
    return value.item() if isinstance(value, np.generic) else value


def from_plain(value: Any) -> Any:
    if isinstance(value, list):
        return tuple(map(from_plain, value))
    if not isinstance(value, dict):
        return value
    if "array" in value:
        found = np.frombuffer(base64.b64decode(value["bytes"]), _ELEMENTS[value["array"]])
        return found.reshape(value["shape"]).copy()
    if "pairs" in value:
        return dict(from_plain(value["pairs"]))
    return _RECORDS[value["record"]](
        **{k: from_plain(v) for k, v in value.items() if k != "record"}
    )
