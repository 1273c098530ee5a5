"""The generator of a setting that states shapes, terms, limits, misclassification or groups.

Columns are named x0, x1 and so on. Each part has random numbers of its own, so that a sweep of one
leaves the others as they were.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy import special

from cazn.arrays import Floats
from cazn.errors import InputError, suggest
from cazn.measurement.layout import Layout
from cazn.measurement.models import Additive, Censored, Misclassified, Multiplicative
from cazn.study.simulate.covariates import covariates
from cazn.study.simulate.designs import coefficients, corrupt, error_levels, outcome
from cazn.study.simulate.terms import stated_terms

Generator = np.random.Generator


def generate(n: int, rng: Generator, fixed: Generator, setting: dict[str, Any]) -> dict[str, Any]:
    for_effects, for_x, for_groups, for_y, for_error, for_gaps, for_misreading = rng.spawn(7)
    layout, found = Layout(n, setting["p"]), dict[str, Any]()
    X, linear = covariates(setting, n, for_x)[0], np.full(n, float(setting.get("intercept", 0)))
    if groups := setting.get("groups"):
        found["groups"] = codes = np.arange(n) // groups["size"]
        linear += groups.get("sd", 0) * for_groups.standard_normal(codes[-1] + 1)[codes]
        shared = covariates(setting, codes[-1] + 1, for_groups)[0][codes]
        share = layout.per_column(groups.get("alike", {}), "groups.alike", default=0.0)
        X = np.sqrt(share) * shared + np.sqrt(1 - share) * X
    for column, shape in _by_column(setting.get("shapes", {}), "shapes", layout):
        X[:, column] = shaped(shape).ppf(special.ndtr(X[:, column]))

    if "terms" in setting:
        terms, truth = stated_terms(setting["terms"], X, layout), setting["terms"]
        linear += terms.design(X) @ terms.truth
        if not np.isfinite(linear).all():
            raise InputError("a term has no value for some true values. Give its column a shape.")
    else:
        truth = coefficients(setting, for_effects if setting["beta"] == "redrawn" else fixed)
        linear += X @ truth
    y, event = outcome(setting, linear, for_y)
    found |= {} if event is None else {"event": event}

    Z, error = _with_error(X, corrupt(X, y, event, setting, for_error), setting, layout, for_gaps)
    for column, rates in _by_column(setting.get("misclassified", {}), "misclassified", layout):
        if not np.isin(X[:, column], (0, 1)).all():
            raise InputError(f"x{column} is misclassified, so its shape must be bernoulli.")
        read = for_misreading.random(n) < np.where(X[:, column], rates[0], 1 - rates[1])
        Z[:, column] = np.where(np.isnan(Z[:, column]), np.nan, read)
        error.append(Misclassified(sensitivity={column: rates[0]}, specificity={column: rates[1]}))
    if limits := setting.get("limits"):
        lower = layout.per_column(limits.get("lower", {}), "limits.lower", default=-np.inf)
        upper = layout.per_column(limits.get("upper", {}), "limits.upper", default=np.inf)
        Z = np.clip(Z, lower, upper)
        error.append(Censored(**limits))
    return found | {"X": X, "Z": Z, "y": y, "truth": truth, "error": error}


def shaped(shape: dict[str, Any]) -> Any:
    """A law of scipy.stats, by its name and parameters."""
    from scipy import stats

    parameters = dict(shape)
    law = getattr(stats, name := parameters.pop("law"), None)
    if not isinstance(law, stats.rv_continuous | stats.rv_discrete):
        raise InputError(f"scipy.stats has no law {name!r}.{suggest(name, dir(stats))}")
    try:
        if np.isfinite(law(**parameters).ppf(0.5)):
            return law(**parameters)
    except TypeError:
        pass
    raise InputError(f"{name} takes {law.shapes or 'no shape'} and loc, not {parameters}.")


def _by_column(given: dict[str, Any], what: str, layout: Layout) -> Iterable[tuple[int, Any]]:
    return sorted(zip(layout.find(given, what), given.values(), strict=True))


def _with_error(
    X: Floats, corrupted: Floats, setting: dict[str, Any], layout: Layout, rng: Generator
) -> tuple[Floats, list[Any]]:
    """The readings, which are corrupted only in the error's columns, and their error models."""
    stated = setting["error"]
    named = layout.find(stated.get("columns", range(layout.p)), "error.columns")
    Z, gaps = np.where(np.isin(range(layout.p), named), corrupted, X), stated.get("gaps", 0)
    shares = gaps if isinstance(gaps, dict) else dict.fromkeys(named, gaps)
    Z[rng.random(X.shape) < layout.per_column(shares, "error.gaps", default=0.0)] = np.nan
    levels = {j: np.broadcast_to(error_levels(setting), layout.p)[j] for j in named}
    models = {"additive": [Additive(sd=levels)], "multiplicative": [Multiplicative(log_sd=levels)]}
    return Z, list(models.get(stated["kind"], ()))
