"""From a table to its variables: each one's kind, their order, and each one's parents.

The joint law is a chain of regressions. Exact, complete columns come first, and the fit only
conditions on them. Their own laws serve new rows that lack them.
"""

from dataclasses import dataclass, replace

import numpy as np

from cazn.arrays import Floats
from cazn.calibration.neighbours import neighbours
from cazn.joint.data import Data
from cazn.joint.groups import Groups
from cazn.joint.readings.seen import Seen, seen_of
from cazn.joint.terms.domains import lower_bounds
from cazn.joint.variables.gate import fit_gate
from cazn.joint.variables.shape_choice import choose_shape, non_normality, plain_shape
from cazn.joint.variables.shapes import Shape
from cazn.joint.variables.variable import Features, Variable

_FEW_VALUES = 6  # an exact column with no more is discrete, whatever they stand for
_SKEWED = 0.5
_MOST_PARENTS, _ROWS_A_PARENT = 24, 8
_PARENTS_OF_EXACT = 8
_FEW_UNCERTAIN = 4  # past this many uncertain parents, each must explain more than chance would


@dataclass(frozen=True, eq=False)
class Variables:
    ordered: list[Variable]
    known: dict[int, Floats]  # the values of the columns that are conditioned on
    shown: dict[int, Seen]  # and the readings of the others
    groups: Groups | None


def choose_variables(data: Data) -> Variables:
    # Rows of a stratum are alike too, as those of a matched set are by design.
    alike = data.strata if data.groups is None else data.groups
    groups = None if alike is None else Groups(alike)
    shown = {
        j: seen_of(data.Z[:, j], data.noise.columns(np.array([k]))) for j, k in data.place.items()
    }
    bounds = lower_bounds(data.all_terms, shown, data.layout)
    per_group = {j for j, seen in shown.items() if groups and _belongs_to_groups(seen, groups)}
    features = {j: _features(seen, data.categories.get(j)) for j, seen in shown.items()}
    known = {j: seen.read for j, seen in shown.items() if not seen.unknown.any()}
    exact = np.vstack([np.ones(len(data.Z)), *(features[j](known[j]) for j in known)])

    variables = []
    for j, seen in shown.items():
        kind: Shape | Floats | None = _levels(seen, j, data)
        if groups and j in per_group and j not in known:
            shown[j] = seen = seen.once_a_group(groups)
        if kind is None and j in known:
            kind = plain_shape(seen, bounds.get(j))
        elif kind is None:
            kind = choose_shape(seen, _samples(seen, exact, groups, j in per_group), bounds.get(j))
            shown[j] = seen if kind.floor is None else seen.piled_at(kind.floor)
        variables.append(Variable(j, kind, features[j], per_group=j in per_group))

    def rank(variable: Variable) -> tuple[bool, bool, bool, float]:
        # The less normal of two variables is likelier the source of the other's shape.
        seen, continuous = shown[variable.column], isinstance(variable.kind, Shape)
        odd = non_normality(seen.measured) / max(len(seen.measured), 1) if continuous else 0.0
        return variable.column not in known, not variable.per_group, continuous, -odd

    ordered = _with_parents(sorted(variables, key=rank), shown, set(known), groups)
    return Variables(ordered, known, {j: shown[j] for j in shown if j not in known}, groups)


def _belongs_to_groups(seen: Seen, groups: Groups) -> bool:
    """Rows that agree only in being past a limit do not show that."""
    measured = np.where(seen.side == 0, seen.read, np.nan)
    return groups.shared(seen.read) is not None and groups.shared(measured) is not None


def _levels(seen: Seen, column: int, data: Data) -> Floats | None:
    inexact = seen.noisy.any() or seen.side.any()
    if seen.misreading:
        return seen.misreading.levels
    if column in data.categories:
        return data.categories[column]
    values = np.unique(seen.measured)
    few = len(values) == 2 or 2 < len(values) <= min(_FEW_VALUES, len(seen.measured) / 10)
    return values if few and not inexact else None


def _features(seen: Seen, levels: Floats | None) -> Features:
    values = seen.guess()[0]
    values, tamed = values[~np.isnan(values)], None
    if levels is None and abs(skewness := _skewness(values)) > _SKEWED:
        least, low, median = np.quantile(
            values, [0.01, 0.1, 0.5] if skewness > 0 else [1, 0.9, 0.5]
        )
        if skewness > 0 and values.min() > 0 and least < median / 1.5:
            tamed = 0.0, float(least / 10)  # as good as the logarithm, and defined at zero
        elif len(np.unique(values)) > _FEW_VALUES:
            tamed = float(low), float(abs(median - low)) or float(values.std())
    plain = Features(np.zeros(1), np.ones(1), None if levels is None else levels[1:], tamed)
    raw = plain.raw(values if values.size else np.zeros(1))
    sd = raw.std(axis=1)
    return replace(plain, centre=raw.mean(axis=1), scale=np.where(sd > 0, sd, 1.0))


def _skewness(values: Floats) -> float:
    sd = values.std() if values.size else 0.0
    return float(np.mean(((values - values.mean()) / sd) ** 3)) if sd > 0 else 0.0


def _samples(seen: Seen, exact: Floats, groups: Groups | None, per_group: bool) -> list[Floats]:
    """What would be independent and normal if the variable were."""
    rows = ~np.isnan(seen.read) & (seen.side == 0)
    design, values = exact[:, rows].T, seen.read[rows]
    samples = [values]
    if 3 * len(exact) <= len(values):
        samples.append(values - design @ np.linalg.lstsq(design, values)[0])
    if groups is None or per_group or not values.size:
        return samples
    own = Groups(groups.codes[rows])
    means, sizes = own.mean(samples[-1]), own.sizes[own.codes]
    within = (samples[-1] - means[own.codes])[sizes > 1] / np.sqrt(1 - 1 / sizes[sizes > 1])
    return [means, within]


def _with_parents(
    variables: list[Variable], shown: dict[int, Seen], known: set[int], groups: Groups | None
) -> list[Variable]:
    """All earlier variables, or as many of the best as the readings can support."""
    blocks = []
    for variable in variables:
        read = shown[variable.column].read
        blocks.append(np.where(np.isnan(read), 0.0, variable.features(read)))
    owner = np.repeat(np.arange(len(blocks)), [len(block) for block in blocks])
    filled = np.vstack(blocks)
    covariance = filled @ filled.T / filled.shape[1] + 1e-9 * np.eye(len(filled))
    result = []
    for place, variable in enumerate(variables):
        count = int((~np.isnan(shown[variable.column].read)).sum())
        count = min(count, len(groups)) if groups and variable.per_group else count
        most = _PARENTS_OF_EXACT if variable.column in known else _MOST_PARENTS
        most, chosen = min(most, max(count // _ROWS_A_PARENT, 3)), list(range(place))
        if place > most or place - len(known) > _FEW_UNCERTAIN:
            bars, own = np.where(owner < place, 1.0, np.inf), np.flatnonzero(owner == place)
            best = [neighbours(covariance, int(j), count, bars, -(-most // len(own))) for j in own]
            free = np.arange(len(known) if place <= most else 0)  # exact ones cost a sweep little
            chosen = np.union1d(owner[np.concatenate(best)], free).tolist()
        variable = replace(variable, parents=tuple(variables[k].column for k in chosen))
        exact = filled[np.isin(owner, [k for k in chosen if variables[k].column in known])]
        if (
            isinstance(kind := variable.kind, Shape)
            and kind.components > 1
            and not variable.per_group
        ):
            variable = replace(variable, gate=fit_gate(exact, shown[variable.column].read))
        result.append(variable)
    return result
