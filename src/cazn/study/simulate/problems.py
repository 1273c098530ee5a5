"""What a solver is told about a simulated data set."""

from typing import Any

from cazn.measurement.models import Additive, Errors, Missing, Multiplicative, resolve
from cazn.solvers.contract import Problem
from cazn.study.simulate.designs import DataSet, error_levels


def error_model(design: dict[str, Any]) -> Errors:
    kind, level = design["error"]["kind"], error_levels(design)
    if kind == "additive":
        return Additive(sd=level)
    if kind == "multiplicative":
        return Multiplicative(log_sd=level)
    known = isinstance(level, float) and not {"follows", "gaps"} & design["error"].keys()
    return Missing(rate=level) if known else Missing()


def pose(design: dict[str, Any], data: DataSet) -> Problem:
    noise, family = resolve(error_model(design), data.Z), design.get("family", "gaussian")
    return Problem(data.Z, data.y, noise, family=family, event=data.event)
