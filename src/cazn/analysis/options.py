"""The options of a fit to a table, shared by the command and the pipeline's `datasets`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

from cazn.tables.options import ReadOptions

# One number for every numeric column, or numbers by name, where "*" stands for the rest.
PerColumn: TypeAlias = float | Mapping[str, float] | None


@dataclass(frozen=True, kw_only=True)
class FitOptions(ReadOptions):
    """`cazn fit --help` describes each."""

    response: str
    ignore: Sequence[str] = ()
    keep: Sequence[str] = ()
    categorical: Sequence[str] = ()

    error_sd: PerColumn = None
    error_sd_column: Mapping[str, str] = field(default_factory=dict)
    error_covariance: str | None = None
    reliability: PerColumn = None
    replicates: Mapping[str, Sequence[str]] = field(default_factory=dict)
    log_sd: PerColumn = None
    multiplier_mean: PerColumn = None
    multiplier_sd: PerColumn = None
    multiplier_covariance: str | None = None
    missing_rate: PerColumn = None

    alpha: float | None = None
    radius: float | None = None
    projection: str | None = None
    folds: int | None = None
    groups: str | None = None
    one_se: bool = False
    intercept: bool = True
    standardize: bool = True

    level: float = 0.95
    subsamples: int = 50
    sensitivity: bool = True
    seed: int = 0


METHODS = {
    "sparse_eiv": "SparseEIVRegressor",
    "caznrls": "CaZnRLS",
    "cocolasso": "CoCoLasso",
    "ncl": "NonconvexLasso",
}
