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
    return Missing(rate=level) if isinstance(level, float) else Missing()


def pose(design: dict[str, Any], data: DataSet) -> Problem:
    return Problem(data.Z, data.y, resolve(error_model(design), data.Z))
