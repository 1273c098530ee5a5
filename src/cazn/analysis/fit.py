"""Fit one method to a user's table, and collect all that its outputs show."""

import re
import warnings
from dataclasses import dataclass
from functools import cached_property
from shlex import quote

import numpy as np
import pandas as pd

from cazn.analysis.account import Account, account_for
from cazn.analysis.assumptions import error_models, terms_named
from cazn.analysis.clusters import find_clusters, label_columns
from cazn.analysis.imputations import as_frame, long_form
from cazn.analysis.methods import make_estimator
from cazn.analysis.options import FitOptions, check_options
from cazn.analysis.preparing import prepared
from cazn.analysis.response import Response, read_response, with_response
from cazn.analysis.terms import Term, choose_terms, evaluate
from cazn.errors import ClusterWarning, InputError, TableWarning
from cazn.estimators.base import Estimator, baselines_of, forced_of, modelled_columns
from cazn.estimators.refits import Refits
from cazn.inference.comparison import compared
from cazn.inference.intervals import intervals
from cazn.inference.stability import MULTIPLES, at_multiples, frequencies, has_error_level
from cazn.machine.parallel import using
from cazn.measurement.models import Censored, Missing, as_list
from cazn.output.progress import watched
from cazn.tables.table import Table

_OWN_WORDS = (ClusterWarning, TableWarning)


@dataclass(frozen=True, eq=False)
class Analysis:
    method: str
    options: FitOptions
    response: Response
    Z: pd.DataFrame  # indexed by the file's row numbers
    terms: list[Term]
    units: dict[str, str]  # by column
    estimator: Estimator
    coefficients: pd.DataFrame  # a row a term, indexed by name
    near_misses: pd.DataFrame
    comparison: pd.DataFrame | None  # with the uncorrected analyses, if anything was corrected
    sensitivity: pd.DataFrame | None
    imputations: pd.DataFrame | None
    assumptions: list[str]
    account: Account
    notices: list[str]  # about reading the table
    warnings: list[str]

    @property
    def rows(self) -> int:
        return len(self.Z)

    @property
    def family(self) -> str:
        return self.options.family or "gaussian"

    @property
    def is_joint(self) -> bool:
        return self.method == "sparse_eiv"

    @property
    def searches(self) -> bool:
        """Whether any term could have been left out."""
        return self.options.select and not forced_of(self.estimator).all()

    @property
    def candidates(self) -> int:
        """The number of terms. An auxiliary column has a row of `coefficients`, but is not one."""
        auxiliary = getattr(self.estimator, "auxiliary", None) or ()
        own = tuple(f"{name}=" for name in auxiliary)  # a category's levels
        return sum(not f"{name}=".startswith(own) for name in self.coefficients.index)

    @property
    def stratified(self) -> bool:
        return baselines_of(self.estimator) is not None

    @property
    def random_intercepts(self) -> bool:
        return self.is_joint and bool(self.options.groups) and not self.options.weights

    @property
    def has_error(self) -> bool:
        return any(not isinstance(one, Missing | Censored) for one in as_list(self.estimator.error))

    @property
    def modelled(self) -> tuple[int, ...]:
        """The columns of Z whose true values have a fitted law."""
        return modelled_columns(self.estimator)

    @cached_property
    def missing_shares(self) -> pd.Series:
        """Of each of the table's columns that is in use."""
        return self.Z.isna().mean()

    @property
    def forced(self) -> pd.Index:
        return self.coefficients.index[forced_of(self.estimator)]

    @cached_property
    def selected(self) -> pd.DataFrame:
        """The selected terms, largest effect first."""
        chosen = self.coefficients[self.coefficients["selected"]]
        return chosen.sort_values("per_sd", key=abs, ascending=False, kind="stable")


def analyse(table: Table, method: str, options: FitOptions, remove_share: float = 0.0) -> Analysis:
    """`remove_share` blanks that share of the covariates' cells first, as a demonstration."""
    check_options(method, options)
    table, options = prepared(table, options)
    table, notices = with_response(table, options)
    choice = choose_terms(table, options, whole_categories=method == "sparse_eiv")
    response = read_response(table, options)
    if not (terms := choice.terms):
        raise InputError("No column is left to use as a covariate.")
    account = account_for(table, choice)
    notices = [*account.notices, *notices, *response.notices]
    found = evaluate(terms, table, notices)
    if found.sides is not None and method != "sparse_eiv":
        row, term = np.argwhere(found.sides)[0]
        raise InputError(
            f"{table.where(row, table.find(terms[term].name))} is a value past a limit, which "
            f"--method {method} cannot use; sparse_eiv can."
        )
    if remove_share:
        rng, size = np.random.default_rng(options.seed), found.values.size
        found.values.flat[rng.choice(size, round(remove_share * size), False)] = np.nan
        notices.append(f"Removed {remove_share:.0%} of the covariates' cells at random.")
    Z = pd.DataFrame(found.values, table.rows, [term.name for term in terms], copy=False)
    models, assumptions = error_models(options, choice, found)
    for j, term in enumerate(terms):
        if term.levels and term.level is None:
            codes = np.nan_to_num(found.values[:, j], nan=-1).astype(int)
            Z.isetitem(j, pd.Categorical.from_codes(codes, list(term.levels)))
    always = terms_named(terms, options.always, "always", formula=bool(options.formula))
    auxiliary = terms_named(terms, options.auxiliary, "auxiliary")
    given = dict(response.given)
    groups = given.get("groups") if method == "sparse_eiv" else given.pop("groups", None)
    estimator = make_estimator(method, options, models, groups, len(Z), always, auxiliary)
    units = {table.names[j]: table.unit(j) for j in {*table.units, *table.texts}}
    independent = options.groups is None and options.strata is None
    labels = label_columns(table, choice) if independent else {}
    frame = as_frame(table) if options.imputations else None
    del table  # Z is all that the fit needs

    with warnings.catch_warnings(record=True) as caught, using(options.jobs):
        warnings.simplefilter("always", UserWarning)
        warnings.simplefilter("ignore", FutureWarning)  # a library's, and not about the data
        with watched():
            refits = Refits.fitting(estimator, Z, response.y, **given)
        bounds = intervals(refits, options.level)
        coefficients, varied, imputations = _coefficients(refits, bounds, options), None, None
        del refits.selector  # it holds the fit's whole design
        if options.sensitivity and has_error_level(refits):
            varied = at_multiples(refits, MULTIPLES, True, options.level)
        if frame is not None:
            imputations = long_form(refits, frame, terms, options.imputations, response.classes)
        corrected = (
            models or options.proxy or coefficients["missing_share"][coefficients["selected"]].any()
        )
        comparison = compared(refits, bounds, options.level) if corrected else None
    said = [_with_flag(str(one.message)) for one in caught if one.category not in _OWN_WORDS]
    if independent:
        selected = refits.selected_values(30)
        own = [_as_option(str(one.message)) for one in caught if one.category is ClusterWarning]
        notice = find_clusters(labels, refits.residual, selected, refits.data.y)
        said += [notice] if notice else own
    return Analysis(
        method=method,
        options=options,
        response=response,
        Z=Z,
        terms=terms,
        units=units,
        estimator=estimator,
        coefficients=coefficients,
        near_misses=refits.near_misses(options.level),
        comparison=comparison,
        sensitivity=varied,
        imputations=imputations,
        assumptions=assumptions,
        account=account,
        notices=notices,
        warnings=list(dict.fromkeys([*response.warnings, *account.warnings, *said])),
    )


def _with_flag(warning: str) -> str:
    warning = re.sub(r"Pass (.*?) as strata=", r"Give \1 as --strata", warning)
    return re.sub(r'formula="(.*)"', lambda found: f"--formula {quote(found[1])}", warning)


def _as_option(notice: str) -> str:
    return re.sub(
        r"If (.)(.*)\1 marks clusters, .*",
        lambda found: f"If it marks clusters, give --groups {quote(found[2])}.",
        notice,
    )


def _coefficients(refits: Refits, bounds: pd.DataFrame, options: FitOptions) -> pd.DataFrame:
    estimator = refits.estimator
    frame = pd.DataFrame({"coefficient": estimator.coef_}, pd.Index(refits.terms, name="term"))
    frame["selected"] = estimator.coef_ != 0
    frame["per_sd"] = estimator.coef_ * estimator.scale_
    frame = frame.join(bounds)
    frame["selection_frequency"] = np.nan
    if options.subsamples:
        frame["selection_frequency"] = frequencies(refits, options.subsamples, options.seed, True)
    frame["inclusion_probability"] = getattr(estimator, "inclusion_probabilities_", np.nan)
    frame["missing_share"] = refits.missing_shares
    frame["interval"] = np.where(frame["lower"].notna(), bounds.attrs["interval"], "")
    sets = enumerate(getattr(estimator, "credible_sets_", ()), 1)
    numbers = {term: number for number, one in sets for term in one["terms"]}
    frame["credible_set"] = pd.Series(numbers, dtype="Int64").reindex(frame.index)
    if options.family not in (None, "gaussian"):
        with np.errstate(over="ignore"):
            ratios = np.exp(frame[["coefficient", "lower", "upper"]].to_numpy())
        frame[["ratio", "ratio_lower", "ratio_upper"]] = ratios
    if (mean := getattr(estimator, "posterior_mean_", None)) is not None:
        frame["posterior_mean"] = mean
    return frame
