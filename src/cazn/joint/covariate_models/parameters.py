"""One draw of a covariate model's parameters, which is enough to apply that model to new rows."""

from dataclasses import dataclass
from typing import TypeAlias

from cazn.arrays import Floats


@dataclass(frozen=True, eq=False)
class ContinuousParameters:
    power: float  # Yeo and Johnson's
    slopes: Floats  # on the parents' features
    # Of each component of the mixture:
    means: Floats
    variances: Floats
    component_slopes: Floats  # of its mean on the gate's index
    gate_coefficients: Floats  # (components, 2): the intercept and slope of its log weight


@dataclass(frozen=True, eq=False)
class DiscreteParameters:
    coefficients: Floats  # (levels, 1 + features), in log odds against the first level


Parameters: TypeAlias = ContinuousParameters | DiscreteParameters
