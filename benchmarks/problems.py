"""The benchmarks' data, from the study's generator."""

from typing import Any

from cazn.study.simulate.designs import DataSet, simulate
from cazn.study.simulate.problems import error_model

LEVELS = {"additive": 0.5, "multiplicative": 0.5, "missing": 0.3}


def data_set(
    kind: str, n: int = 553, p: int = 1000, replicate: int = 0, **changes: Any
) -> tuple[DataSet, Any]:
    """A data set like the paper's Examples 2, 4 and 6, and its error model."""
    design = {
        "name": "benchmark",
        "seed": 0,
        "beta": "fixed",
        "p": p,
        "sparsity": min(16, round(0.5 * p**0.5)),
        "distribution": "normal",
        "correlation": {"kind": "independent"},
        "off_support_sd": 1,
        "error": {"kind": kind, "level": changes.pop("level", LEVELS[kind])},
        "noise_sd": 0.5,
    } | changes
    return simulate(design, n, replicate), error_model(design)
