"""The factors of a term. Each turns one expression's values into (columns, rows)."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from cazn.arrays import Floats
from cazn.formula.expressions import Expression, Values


@dataclass(frozen=True)
class Plain:
    of: Expression

    def __call__(self, values: Values) -> Floats:
        return self.of(values)[None]


@dataclass(frozen=True)
class Indicators:
    of: Expression
    levels: tuple[float, ...]  # those that have a column

    def __call__(self, values: Values) -> Floats:
        own = self.of(values)
        return (own == np.array(self.levels)[:, None]) + 0 * own  # a missing value stays one


@dataclass(frozen=True)
class Spline:
    """B-splines, continued as straight lines past the outer knots, where a true value may lie."""

    of: Expression
    knots: tuple[float, ...]  # the outer ones too, once each
    degree: int
    natural: bool = False  # with no curvature at the outer knots, in the basis of R's ns

    def __call__(self, values: Values) -> Floats:
        own, (curve, slopes) = self.of(values), self._pieces
        inside = np.clip(own, self.knots[0], self.knots[-1])
        beyond = own - inside
        return curve(inside).T + slopes.take(beyond > 0, axis=1) * beyond

    @cached_property
    def _pieces(self) -> tuple[Any, Floats]:
        from scipy.interpolate import BSpline  # slow to load

        knots = np.pad(self.knots, self.degree, "edge")
        pieces = np.eye(len(knots) - self.degree - 1)[:, 1:]  # the intercept stands for the first
        curve, ends = BSpline(knots, pieces, self.degree), [self.knots[0], self.knots[-1]]
        if self.natural:
            straight = np.linalg.qr(curve(ends, nu=2).T, mode="complete")[0][:, 2:]
            curve = BSpline(knots, pieces @ straight, self.degree)
        return curve, curve(ends, nu=1).T


@dataclass(frozen=True)
class Polynomial:
    """Orthonormal polynomials, by their three-term recurrence."""

    of: Expression
    centres: tuple[float, ...]
    norms: tuple[float, ...]  # squared, from degree 0

    def __call__(self, values: Values) -> Floats:
        own = self.of(values)
        powers = [np.zeros(len(own)), np.ones(len(own))]
        for degree, centre in enumerate(self.centres):
            ratio = self.norms[degree] / self.norms[degree - 1]
            powers.append((own - centre) * powers[-1] - ratio * powers[-2])
        return np.array(powers[2:]) / np.sqrt(self.norms[1:])[:, None]


def polynomial(of: Expression, seen: Floats, degree: int) -> Polynomial:
    powers, centres, norms = [np.zeros(len(seen)), np.ones(len(seen))], [], [float(len(seen))]
    for step in range(degree):
        centres.append(float(seen @ powers[-1] ** 2) / norms[-1])
        ratio = norms[step] / norms[step - 1]
        powers.append((seen - centres[-1]) * powers[-1] - ratio * powers[-2])
        norms.append(float(powers[-1] @ powers[-1]))
    return Polynomial(of, tuple(centres), tuple(norms))


Basis: TypeAlias = Plain | Indicators | Spline | Polynomial
