"""SparseEIV: the posterior of one joint model of X, its readings, y and β (docs/sparse-eiv.md)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from cazn.arrays import Indices
from cazn.errors import InputError, list_names
from cazn.joint.data import Data, Settings
from cazn.joint.engines import fit_joint
from cazn.joint.normal.model import memory_needed
from cazn.joint.outcomes.binomial import Binomial
from cazn.joint.outcomes.cox import Cox
from cazn.joint.outcomes.designs import with_proxy, with_strata
from cazn.joint.outcomes.gaussian import Gaussian
from cazn.joint.outcomes.outcome import Outcome
from cazn.joint.outcomes.poisson import Poisson
from cazn.joint.outcomes.validated import nearest_validated
from cazn.joint.survey import Survey
from cazn.joint.terms.formula import parse_formula, terms_in_table
from cazn.joint.terms.term import coefficients_of, labels_of
from cazn.measurement.columns import summarise
from cazn.measurement.layout import Layout
from cazn.optim.fit import Fit
from cazn.solvers.contract import FAMILIES, BaseSolver, Problem


@dataclass(frozen=True)
class Solver(Settings, BaseSolver):
    label: ClassVar[str] = "SparseEIV"
    families: ClassVar[tuple[str, ...]] = FAMILIES

    select: bool = True
    always: Sequence[str] = ()  # terms by name, such as x0

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.select, bool) or not isinstance(self.always, list | tuple):
            raise InputError("select takes true or false, and always a list of terms.")

    def _warm_up(self, toy: Problem) -> None:
        """Reach the compiled code. A whole fit to a toy would be slow, as it seldom converges."""
        data = replace(self, select=True, always=())._data(toy.variables or toy, toy.formula)[0]
        for engine in ["normal"] * (not data.designed) + ["exact"] * (len(data.columns) <= 2):
            fit_joint(data, Settings(sweeps=10, engine=engine), brief=True)

    def memory(self, n: int, p: int) -> float:
        return memory_needed(n, p)

    def seconds(self, n: int, p: int) -> float:
        return 0.4 + 6e-6 * n * min(p, 2000) + 3e-7 * n * p

    def fit(self, problem: Problem) -> Fit:
        data, positions = self._data(problem.variables or problem, problem.formula)
        found = fit_joint(data, self).placed(positions, problem.Z.shape[1])
        diagnostics, coef = found.diagnostics, found.coef
        return Fit(
            coef,
            converged=not diagnostics.fault,
            iterations=diagnostics.sweeps,
            residual=diagnostics.probability_error,
            reason=diagnostics.fault,
            intervals=np.column_stack(found.marginals.interval(0.95, coef[coef != 0])),
            inclusion=found.inclusion,
        )

    def _data(self, table: Problem, formula: str | None) -> tuple[Data, Indices]:
        """With the places of its coefficients among the problem's."""
        summary, layout = summarise(table.Z), Layout(len(table.Z), table.Z.shape[1], table.names)
        columns = positions = np.flatnonzero(summary.variance > 0)
        terms, labels = None, [layout.name(column) for column in columns.tolist()]
        if formula is not None:
            stated = terms_in_table(parse_formula(formula, []), table.Z, layout, intercept=True)
            usable = [t for t, term in enumerate(stated) if term.columns <= set(columns.tolist())]
            terms, positions = [stated[t] for t in usable], coefficients_of(stated, usable)
            columns = np.array(sorted(set().union(*(term.columns for term in terms))), np.intp)
            labels = labels_of(terms)
        if unknown := sorted(set(self.always) - set(labels)):
            raise InputError(f"always names {list_names(unknown)}, which is not a term.")
        weight = table.sample_weight
        survey = None if weight is None else Survey(weight, table.groups, table.strata)
        data = Data(
            Z=table.Z,
            columns=columns,
            noise=table.noise.columns(columns),
            summary=summary.columns(columns),
            outcome=_outcome(table),
            layout=layout,
            terms=terms,
            groups=None if survey else table.groups,
            survey=survey,
            always=np.flatnonzero(np.isin(labels, self.always if self.select else labels)),
        )
        if table.strata is not None and not survey:
            data = with_strata(data, table.strata)
        if table.validated is not None:
            data = with_proxy(data, ~np.isnan(table.validated), table.y)
        return data, positions


def _outcome(problem: Problem) -> Outcome:
    y = problem.y
    if (validated := problem.validated) is not None:
        y = validated[nearest_validated(~np.isnan(validated), y)]
    match problem.family:
        case "binomial":
            return Binomial(y)
        case "poisson":
            return Poisson(y, np.ones(len(y)))
        case "cox":
            return Cox(np.asarray(problem.event, bool), y, problem.entry)
    return Gaussian(y)
