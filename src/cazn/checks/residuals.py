"""Whether a normal outcome's variance is constant, by White's (1980) sandwich standard errors."""

from collections.abc import Iterator

import numpy as np

from cazn.checks.completed import completed_terms, likeliest_coefficients, room_for
from cazn.errors import list_names
from cazn.findings import Finding
from cazn.joint.model.data import ModelData
from cazn.joint.posterior import Posterior

_TOO_NARROW = 1.25  # a sandwich standard error over the model's, at which 95% becomes 88%
_CLEAR = 3.5  # standard errors of that comparison


def check_residuals(posterior: Posterior, data: ModelData) -> Iterator[Finding]:
    """On one completed table. The normal engine and a survey widen their intervals instead."""
    assert posterior.rows is not None
    residual = posterior.rows.last_residual
    if residual is None or not data.outcome.normal or data.survey:
        return
    if columns := posterior.spec.variance_columns:
        low, high = posterior.parameters["residual_sd_range"]
        yield Finding(
            "variance_modelled",
            f"The residual variance changes with {data.layout.listed(columns)}, so the fit "
            f"modelled that: the residual SD lies between {low:.3g} and {high:.3g} in nine rows of "
            "ten. Noisier rows count for less, as in weighted least squares.",
            columns=data.layout.named(columns),
            figures={"lower_sd": float(low), "upper_sd": float(high)},
        )
    most = max(room_for(len(residual)), len(posterior.selected))
    terms = completed_terms(posterior, data, checked := likeliest_coefficients(posterior, most))
    design = terms.values
    weights = np.linalg.pinv(design.T) ** 2
    weights /= np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
    squares = residual**2 / max(float(np.mean(residual**2)), 1e-300)
    ratio = weights @ squares
    error = np.sqrt(squares.var() * np.maximum((weights**2).sum(axis=1) - 1 / len(squares), 0))
    narrow = np.flatnonzero((ratio > _TOO_NARROW**2) & (ratio - 1 > _CLEAR * error))
    # The interval of a term with a random slope rests on the groups, and little on the rows.
    sloped = set().union(*(term.columns for term in posterior.spec.slopes))
    narrow = narrow[[sloped.isdisjoint(posterior.spec.columns_of(checked[[j]])) for j in narrow]]
    if names := [terms.names[j] for j in narrow]:
        widening = float(np.sqrt(ratio[narrow].max()))
        yield Finding(
            "uneven_variance",
            f"The response is noisier in the rows that say most of {list_names(names)}, but the "
            f"fit did not allow for that. The intervals there should be about {widening:.1f} "
            "times as wide.",
            "A missing term, or a response that needs a logarithm, can cause that.",
            columns=tuple(names),
            figures={"widening": widening},
        )
