"""The options of a fit to a table, shared by the command and the pipeline's `datasets`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

from cazn.errors import InputError
from cazn.tables.options import ReadOptions

# One number for every numeric column, or numbers by name, where "*" stands for the rest.
PerColumn: TypeAlias = float | Mapping[str, float] | None


@dataclass(frozen=True, kw_only=True)
class FitOptions(ReadOptions):
    """`cazn fit --help` describes each."""

    response: str = ""  # else the formula's left side
    formula: str | None = None
    select: bool = True
    engine: str | None = None
    sweeps: int | None = None
    draws: bool = False
    ignore: Sequence[str] = ()
    keep: Sequence[str] = ()
    categorical: Sequence[str] = ()
    numeric: Sequence[str] = ()
    reference: Mapping[str, str] = field(default_factory=dict)
    fill: Mapping[str, str | float] = field(default_factory=dict)
    imputations: int = 0

    family: str | None = None
    event: str | None = None
    positive: str | None = None
    exposure: str | None = None
    entry: str | None = None
    strata: str | None = None
    weights: str | None = None
    proxy: str | None = None
    always: Sequence[str] = ()
    auxiliary: Sequence[str] = ()
    fdr: float | None = None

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
    # A sensitivity and a specificity, or the file of a matrix.
    misclassified: Mapping[str, Sequence[float] | str] = field(default_factory=dict)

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
    jobs: int | None = None

    def __post_init__(self) -> None:
        left, tilde, _ = (self.formula or "").partition("~")
        if not self.response:
            object.__setattr__(self, "response", left.strip().strip("`") if tilde else "")

    @property
    def named(self) -> tuple[list[str], list[str]]:
        """The names that the table must have, and the columns whose cells are labels."""
        return [self.response] * bool(self.response), [*filter(None, (self.groups, self.strata))]


METHODS = {
    "sparse_eiv": "SparseEIVRegressor",
    "caznrls": "CaZnRLS",
    "cocolasso": "CoCoLasso",
    "ncl": "NonconvexLasso",
    "mus": "MatrixUncertaintySelector",
}
FAMILIES = {
    "gaussian": "SparseEIVRegressor",
    "binomial": "SparseEIVClassifier",
    "poisson": "SparseEIVPoisson",
    "cox": "SparseEIVCox",
}


def check_options(method: str, options: FitOptions) -> None:
    """Refuse what a method cannot honour, and options that do not go together."""
    family = options.family or "gaussian"
    if not options.response:
        raise InputError('Name the response: give --response, or a --formula such as "y ~ a + b".')
    own: tuple[str, ...] = (
        "formula",
        "always",
        "auxiliary",
        "fdr",
        "engine",
        "sweeps",
        "draws",
        "misclassified",
    )
    own += ("strata", "entry", "weights", "proxy", "imputations")
    asked = [f"--{key}" for key in own if getattr(options, key)]
    asked += ["--no-select"] * (not options.select)
    asked += [f"--family {family}"] * (family != "gaussian")
    if asked and method != "sparse_eiv":
        raise InputError(f"The method {method} cannot honour {', '.join(asked)}; sparse_eiv can.")
    if (family == "cox") != (options.event is not None):
        raise InputError(
            "--family cox and --event go together: --response names the time, and --event the "
            "column that says whether the event was seen."
        )
    if options.draws and options.engine == "normal":
        raise InputError("--draws needs the exact engine, so it does not go with --engine normal.")
    for key, own_family in (("exposure", "poisson"), ("entry", "cox"), ("positive", "binomial")):
        if getattr(options, key) is not None and family != own_family:
            raise InputError(f"--{key} applies to --family {own_family}.")
    if options.proxy and (options.strata or options.weights or family == "cox"):
        raise InputError("--proxy does not go with --strata, --weights or --family cox.")
