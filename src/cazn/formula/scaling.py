"""The units in which the prior speaks of a term's coefficients.

Each column is centred and scaled, after taking out what its term's earlier columns and its lower
terms explain. So neither a variable's origin nor a category's reference level changes the prior.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cazn.arrays import Floats, Mask
from cazn.formula.term import Term, coefficients_of, lower_terms, starts_of


@dataclass(frozen=True, eq=False)
class Scaling:
    centre: Floats
    basis: Floats  # row j makes working column j from the centred ones

    def __call__(self, design: Floats) -> Floats:
        return self.basis @ (design - self.centre[:, None])

    @property
    def aliased(self) -> Mask:
        """The columns with nothing of their own, whose coefficients stay at zero."""
        return np.diag(self.basis) == 0

    def without(self, coef: Floats, dropped: Mask) -> Floats:
        """Coefficients, on the last axis, once lower terms take up what they can of those dropped.

        Else an interaction that is left out would still move its main effects, by as much as their
        origin is far from the data.
        """
        live = ~self.aliased
        if not self.basis[np.ix_(dropped, ~dropped)].any():
            return coef
        working = np.linalg.inv(self.basis[np.ix_(live, live)])[:, dropped[live]]
        return (coef - coef[..., live] @ working @ self.basis[dropped & live]) * (coef != 0)


def scaling_of(terms: Sequence[Term], design: Floats, center: bool, standardize: bool) -> Scaling:
    (m, n), starts = design.shape, starts_of(terms)
    centre = design.mean(axis=1) * center
    size = np.sqrt(np.mean(design**2, axis=1))
    centred = design - centre[:, None]
    sd = np.sqrt(np.mean(centred**2, axis=1))
    sd[sd <= 1e-13 * size] = np.inf
    centred /= sd[:, None]
    basis = np.eye(m)
    for place, lower in enumerate(lower_terms(terms)):
        before = coefficients_of(terms, lower).tolist()
        for j in range(starts[place], starts[place + 1]):
            if before:
                basis[j, before] = -np.linalg.lstsq(centred[before].T, centred[j], 1e-10)[0]
            left = np.linalg.norm(basis[j, [*before, j]] @ centred[[*before, j]]) / np.sqrt(n)
            basis[j] /= left if left > 1e-8 else np.inf
            before.append(j)
    if not standardize:
        basis *= (np.nan_to_num(sd, posinf=0.0) / sd[np.isfinite(sd)].mean())[:, None]
    return Scaling(centre, basis / sd)
