"""Sample one table's posterior, and summarise it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtri, stdtrit

from cazn.arrays import Floats, Indices, Mask
from cazn.joint.aliasing import aliased_terms
from cazn.joint.data import Data, Settings
from cazn.joint.exact.checks import empty_terms, uneven_noise
from cazn.joint.exact.model import Model
from cazn.joint.exact.predictor import ExactPredictor, laws_for_new_rows
from cazn.joint.exact.running import Run, run_chains
from cazn.joint.exact.weighting import SUMS, design_variances, stretched
from cazn.joint.posterior import Posterior
from cazn.joint.prior import next_in_line, select
from cazn.joint.sets import credible_sets, diffuse_share
from cazn.joint.terms.term import coefficients_of, design_of, starts_of
from cazn.joint.variables.shapes import Shape
from cazn.joint.variables.variable import Variable
from cazn.machine.memory import require_memory

_SWEEPS_ON_A_HALF = 30


@dataclass(frozen=True, eq=False)
class Draws:
    values: Floats  # (draws, selected coefficients)
    degrees: int | None = None  # of freedom, where their spread is a survey's estimate

    @property
    def sd(self) -> Floats:
        return self.values.std(axis=0, ddof=1)

    def interval(self, level: float, estimate: Floats) -> tuple[Floats, Floats]:
        """Equal tails, stretched to the estimate where a rare other mode pulls that outside."""
        values, tail = self.values, (1 + level) / 2
        if self.degrees and values.size:
            values = stretched(values, stdtrit(self.degrees, tail) / ndtri(tail))
        lower, upper = np.quantile(values, [1 - tail, tail], axis=0)
        return np.minimum(lower, estimate) + 0.0, np.maximum(upper, estimate) + 0.0


def fit_exact(data: Data, settings: Settings, *, brief: bool = False) -> Posterior:
    terms, (n, q) = data.all_terms, (len(data.Z), int(data.uncertain.sum()))
    starts = starts_of(terms)
    needed = 8.0 * (n * (50 * q + 12 * starts[-1] + 60) + 12 * starts[-1] ** 2)
    require_memory(needed, "The exact engine", "Keep fewer rows or terms.")
    model = Model(data)
    run = run_chains(model, settings.sweeps, settings.seed, brief)
    sizes, names = np.diff(starts), [name for term in terms for name in term.names]
    selected = _selected(model, run, settings)
    sparse = model.equation.scaling.without(run.draws["coef"], ~selected.repeat(sizes))
    run, sparse = _by_design(model, run, selected, sparse)
    coefs, sparse = (one.reshape(-1, starts[-1]) for one in (run.draws["coef"], sparse))
    mean, inclusion = coefs.mean(axis=0), run.draws["included"].mean(axis=(0, 1))
    coef = np.where(selected.repeat(sizes), sparse.mean(axis=0), 0.0)

    tables = [model.variables.known | snapshot for snapshot in run.snapshots]
    design, variance = np.zeros((starts[-1], n)), np.zeros(starts[-1])
    for table in tables:
        design += (completed := design_of(terms, table)) / len(tables)
        variance += completed.var(axis=1) / len(tables)
    average, centre = design.mean(axis=1), model.equation.scaling.centre
    draws = {name: run.draws["coef"][:, :, j] for j, name in enumerate(names)}
    own = {k: v for k, v in run.draws.items() if k not in ("coef", "included", "intercept")}
    parameters: dict[str, Any] = {
        name: float(np.sqrt(np.mean(one**2))) for name, one in own.items()
    }
    if data.outcome.has_intercept:
        intercepts = run.draws["intercept"] - run.draws["coef"] @ centre
        baseline, parameters = float(intercepts.mean()), parameters | run.means
        own = ({"Intercept": intercepts} if data.center else {}) | own
    else:
        level, curves = model.equation.outcome.located(run.means, float(mean @ (average - centre)))
        baseline, parameters = level - float(mean @ average), parameters | curves

    # With the other terms at their means, the sparse form predicts what the whole does.
    intercept = baseline + float((mean - coef) @ average + np.mean(data.offset))
    weight = run.weight / data.outcome.unit**2
    supports = run.draws["included"].reshape(-1, len(terms)) & ~model.selection.forced
    sets = credible_sets(supports, inclusion * ~model.selection.forced, design[starts[:-1]].T)
    variables, degrees = model.variables, data.survey.degrees_of_freedom if data.survey else None
    near = coefficients_of(terms, next_in_line(inclusion, selected | model.selection.forced))
    places = np.array([data.place[variable.column] for variable in variables.ordered])
    return Posterior(
        engine="exact",
        coef=coef,
        mean=mean,
        intercept=intercept if data.center else 0.0,
        inclusion=inclusion.repeat(sizes),
        forced=model.selection.forced.repeat(sizes) * 1.0,
        scale=np.sqrt(variance),
        marginals=Draws(sparse[:, coef != 0], degrees),
        sets=[replace(one, columns=coefficients_of(terms, one.columns)) for one in sets],
        confounders=coefficients_of(terms, model.confounders),
        predictor=ExactPredictor(
            variables=tuple(variables.ordered),
            laws=() if brief else laws_for_new_rows(variables, run.snapshots),
            noise=data.noise.for_new_rows(data.summary.count).columns(places),
            terms=tuple(terms),
            coef=mean,
            intercept=baseline,
            group_variance=parameters.get("group_sd", 0.0) ** 2,
        ),
        diagnostics=run.diagnostics,
        diffuse_share=diffuse_share(
            *(_centred(one @ design + data.offset) * weight**0.5 for one in (mean, mean - coef))
        ),
        residual=run.residuals.mean(axis=0),
        reselect=lambda rows, seed: _on_rows(model, settings, rows, seed),
        parameters=parameters,
        draws=draws | {name: one for name, one in own.items() if name not in draws},
        shapes={
            data.layout.name(variable.column): _in_words(variable)
            for variable in variables.ordered
            if variable.column in variables.shown
        },
        warnings=_warnings(model, run, coef, names),
        completed={j: np.array([one[j] for one in run.snapshots]) for j in run.snapshots[0]},
        near=near,
        near_marginals=Draws(coefs[:, near], degrees),
    )


def _selected(model: Model, run: Run, settings: Settings) -> Mask:
    """A term that a selected term brings is at least as likely, so it is selected too."""
    always = np.isin(range(len(model.terms)), [*model.data.always, *model.data.held])
    inclusion = run.draws["included"].mean(axis=(0, 1)) * ~model.selection.forced
    chosen = select(inclusion, settings.threshold, settings.fdr) | always
    return model.selection.included(chosen)


def _by_design(model: Model, run: Run, selected: Mask, sparse: Floats) -> tuple[Run, Floats]:
    """With both sets of draws spread as a survey's design says, if there is one."""
    if (survey := model.data.survey) is None or model.weight is None:
        return run, sparse
    basis, coef = model.equation.scaling.basis * model.data.outcome.unit, run.draws["coef"]
    basis = np.vstack([np.zeros((int(model.data.center), len(basis))), basis])
    active = model.selection.columns(selected | model.selection.forced)
    by_design, by_model = design_variances(survey, model.weight, run.means, active, basis)
    if not (model.variables.shown or model.selection.searches):
        by_model = coef.var(axis=(0, 1), ddof=1)  # which is the same but for Monte Carlo error
    factor = np.sqrt(np.divide(by_design, by_model, out=np.ones(len(by_model)), where=by_model > 0))
    means = {name: one for name, one in run.means.items() if name not in SUMS}
    draws = run.draws | {"coef": stretched(coef, factor)}
    return replace(run, draws=draws, means=means), stretched(sparse, factor)


def _on_rows(model: Model, settings: Settings, rows: Indices, seed: int) -> Indices:
    data, terms = model.data, model.terms
    if not model.selection.searches:
        return coefficients_of(terms, range(len(terms)))
    half = Model(replace(data.rows(rows), held=np.flatnonzero(model.selection.forced)))
    run = run_chains(half, _SWEEPS_ON_A_HALF, seed, brief=True)
    return coefficients_of(terms, np.flatnonzero(_selected(half, run, settings)))


def _centred(values: Floats) -> Floats:
    return values - values.mean()


def _in_words(variable: Variable) -> str:
    if isinstance(kind := variable.kind, Shape):
        words = "normal" if str(kind) == "normal" else f"continuous, {kind}"
    else:
        words = "binary" if len(kind) == 2 else f"a category with {len(kind)} levels"
    return words + ", with one value a group" * variable.per_group


def _warnings(model: Model, run: Run, coef: Floats, names: list[str]) -> tuple[str, ...]:
    def named(chosen: Mask) -> list[str]:
        return [names[j] for j in np.flatnonzero(chosen)]

    scaling, empty = model.equation.scaling, model.equation.scaling.aliased
    design = design_of(model.terms, model.variables.known | run.snapshots[-1])
    forced = model.selection.forced.repeat(np.diff(starts_of(model.terms))) & ~empty
    held = scaling(design)[forced]
    said = empty_terms(named(empty)) + aliased_terms(held @ held.T, named(forced))
    if model.data.outcome.normal and model.data.survey is None:
        said += uneven_noise(design[coef != 0], run.residuals[-1], named(coef != 0))
    return said
