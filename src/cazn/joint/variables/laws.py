"""The factor for each kind of variable."""

from collections.abc import Mapping, Sequence

from cazn.joint.readings.seen import Seen
from cazn.joint.updates.move import Law, Start
from cazn.joint.variables.continuous import Continuous
from cazn.joint.variables.discrete import Discrete
from cazn.joint.variables.group_level import GroupLevel, by_group
from cazn.joint.variables.shapes import Shape
from cazn.joint.variables.variable import Truth, Variable


def start_laws(
    variables: Sequence[Variable],
    shown: Mapping[int, Seen],
    truth: Truth,
    starts: Mapping[int, Start],
) -> dict[int, Law]:
    """For the variables that are `shown`, in order. Their first values go into `truth`."""
    laws: dict[int, Law] = {}
    for variable in variables:
        if (column := variable.column) in shown:
            laws[column] = _law(variable, shown[column], truth, starts[column])
            truth.start(column, laws[column].initial)
    return laws


def _law(variable: Variable, seen: Seen, truth: Truth, start: Start) -> Law:
    groups, regressors = truth.groups, truth.regressors(variable)
    if groups and variable.per_group:
        seen = by_group(seen, groups)
    within = None if variable.per_group else groups
    law: Law
    if isinstance(variable.kind, Shape):
        law = Continuous(variable, variable.kind, seen, regressors, within, start)
    else:
        law = Discrete(variable.column, variable.kind, seen, regressors, within, start)
    return GroupLevel(law, groups) if groups and variable.per_group else law
