"""The factors that a table's readings contribute."""

from collections.abc import Mapping
from copy import copy

import numpy as np

from cazn.arrays import Floats, Mask
from cazn.joint.readings.additive import AdditiveError
from cazn.joint.readings.correlated import Correlated
from cazn.joint.readings.limit import Limit
from cazn.joint.readings.measured import Measured
from cazn.joint.readings.misclassified import Misread
from cazn.joint.readings.replicates import EstimatedLevel
from cazn.joint.readings.same_occasion import SameOccasion
from cazn.joint.readings.seen import Error, Seen
from cazn.joint.updates.move import Factor
from cazn.measurement.noise import Noise


def reading_factors(
    shown: Mapping[int, Seen], noise: Noise, place: Mapping[int, int], true: Mapping[int, Floats]
) -> list[Factor]:
    """For one chain, whose values are `true`. `place` is where `noise` has each column."""
    factors: list[Factor] = []
    correlation, linked = error_correlation(noise), dict[int, tuple[Seen, Error]]()
    for column, seen in shown.items():
        error = copy(seen.error)  # a chain draws its own level
        limit = Limit(column, seen, error) if seen.side.any() else None
        factors += [limit] if limit else []
        factors += [Misread(column, seen, seen.misreading)] if seen.misreading else []
        if error is None:
            continue
        factors.append(Measured(column, seen, error))
        degrees = noise.degrees_of_freedom[place[column]]
        if correlation is not None and correlation[place[column]].any():
            linked[column] = seen, error
        elif np.isfinite(degrees) and isinstance(error, AdditiveError):
            factors.append(EstimatedLevel(seen, error, degrees, true[column], limit))
    repeated = {j: linked.pop(j) for j in list(linked) if noise.share_occasions[place[j]]}
    if repeated and noise.occasion_correlation is not None:
        own = [place[column] for column in repeated]
        within = noise.occasion_correlation[np.ix_(own, own)] + np.eye(len(own))
        degrees = float(noise.degrees_of_freedom[own].min())
        factors.append(
            Correlated(repeated, within, true)
            if noise.occasions is None
            else SameOccasion(repeated, within, true, noise.occasions[:, own], degrees)
        )
    if correlation is not None and len(linked) > 1:
        own = [place[column] for column in linked]
        factors.append(Correlated(linked, correlation[np.ix_(own, own)] + np.eye(len(own)), true))
    return factors


def error_correlation(noise: Noise) -> Floats | None:
    """Off the diagonal. None if the errors are independent."""
    additive = np.atleast_2d(noise.variance).max(axis=0)
    kinds = (noise.between, additive), (noise.factor_between, noise.factor_variance)
    found = [
        between / np.sqrt(np.maximum(np.outer(variance, variance), 1e-300))
        for between, variance in kinds
        if between is not None
    ]
    return sum(found[1:], found[0]) if found else None


def beyond_the_sampler(noise: Noise) -> Mask:
    """The columns with a correlated error and also a limit or the other kind of error."""
    if (correlation := error_correlation(noise)) is None:
        return np.zeros(len(noise.factor_mean), bool)
    both = np.atleast_2d(noise.variance).any(axis=0) & (noise.factor_variance > 0)
    return correlation.any(axis=0) & (both | noise.censored)
