"""The part of a setting that decides its data, and which code draws them."""

from typing import Any

ORDINARY_KEYS = (
    *("shapes", "terms", "intercept", "limits", "misclassified", "groups"),
    *("strata", "late_entry", "time_unit", "survey", "validation", "trials"),
)
_DESIGN_KEYS = (
    "p",
    "distribution",
    "correlation",
    "off_support_sd",
    "error",
    "noise_sd",
    "sparsity",
    "coefficients",
    "covariates",
    "effects",
    "effect_scale",
    "unit_norm",
    "family",
    "thresholds",
    "generator",
    "options",
    *ORDINARY_KEYS,
)
# Loaded by name, so that the paper's settings do not depend on them.
GENERATED = "cazn.study.simulate.generated:simulate"
_ORDINARY = "cazn.study.simulate.ordinary:generate"


def design_of(config: dict[str, Any], name: str, definition: dict[str, Any]) -> dict[str, Any]:
    beta = "fixed" if "coefficients" in definition else config["beta"]
    design = {key: definition[key] for key in _DESIGN_KEYS if key in definition}
    return design | {"name": name, "seed": config["seed"], "beta": beta}


def generator_of(design: dict[str, Any]) -> str | None:
    """Its `module:name`, or None for a design of the paper's kind."""
    if "generator" in design:
        return str(design["generator"])
    error = design["error"]
    by_column = error.keys() & {"columns", "replicates"} or isinstance(error.get("gaps"), dict)
    return _ORDINARY if by_column or design.keys() & ORDINARY_KEYS else None
