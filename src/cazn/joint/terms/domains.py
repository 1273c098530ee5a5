"""Where a formula's logarithms and roots are defined, and whether the table stays there."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from cazn.arrays import Floats
from cazn.errors import InputError
from cazn.joint.readings.seen import Seen
from cazn.joint.terms.expressions import DOMAINS, Expression, Values
from cazn.joint.terms.term import Term
from cazn.measurement.layout import Layout

_IMPOSSIBLE = 4.5  # error SDs past a bound, where one reading in 300,000 would fall by chance


def lower_bounds(
    terms: Sequence[Term], shown: Mapping[int, Seen], layout: Layout
) -> dict[int, float]:
    """What each variable's true value must exceed. A reading that cannot is refused."""
    bounds: dict[int, float] = {}
    for term, call in _calls(terms):
        (argument,) = call.arguments
        if len(argument.columns) != 1:
            continue
        (column,) = argument.columns
        with np.errstate(all="ignore"):
            at = argument({column: np.array([0.0, 1.0, -7.0])})
        if not (slope := at[1] - at[0]) > 0 or not np.isclose(at[2], at[0] - 7 * slope):
            continue  # it is not a rising line
        bound = float((DOMAINS[call.operation] - at[0]) / slope) + 0.0
        bounds[column], seen = max(bound, bounds.get(column, -np.inf)), shown[column]
        values, sd = seen.guess()
        edge = (values == bound) & (sd == 0) & (call.operation == "sqrt")
        # Noise can carry a reading under the bound, but not far, and not most readings.
        typical = np.nanmean(values) <= bound
        wrong = (values + _IMPOSSIBLE * sd * (not typical) <= bound) & ~edge & (seen.side <= 0)
        if wrong.any():
            row = int(np.nanargmin(np.where(wrong, values, np.nan)))
            raise _refusal(
                term, call, f"{layout.name(column)!r} is {seen.read[row]:g}", row, layout
            )
    return bounds


def check_defined(terms: Sequence[Term], values: Values, layout: Layout) -> None:
    """Refuse a row whose values, gaps aside, give a term no finite value."""
    for term in terms:
        if term.is_column:
            continue
        with np.errstate(all="ignore"):
            wrong = ~np.isfinite(term(values)).all(axis=0)
        if not (wrong := wrong & ~np.isnan([values[j] for j in term.columns]).any(axis=0)).any():
            continue
        row = int(np.argmax(wrong))
        cells = ", ".join(f"{layout.name(j)!r} is {values[j][row]:g}" for j in sorted(term.columns))
        for _, call in _calls([term]):
            with np.errstate(all="ignore"):
                if not np.isfinite(call({j: values[j][row] for j in term.columns})):
                    raise _refusal(term, call, cells, row, layout)
        raise InputError(f"The term {term.label!r} is not finite in {layout.row(row)}: {cells}.")


def require_finite(
    predicted: Floats, terms: Sequence[Term], values: Values, layout: Layout
) -> None:
    """Refuse a new row that has no prediction, with the cause."""
    if (wrong := ~np.isfinite(predicted)).any():
        used = set().union(*(term.columns for term in terms))
        check_defined(terms, {j: np.where(wrong, values[j], np.nan) for j in used}, layout)
        raise InputError(f"A term has no finite value in {layout.row(int(wrong.argmax()))}.")


def _calls(terms: Sequence[Term]) -> Iterator[tuple[Term, Expression]]:
    for term in terms:
        for factor in term.factors:
            yield from ((term, node) for node in factor.of.walk() if node.operation in DOMAINS)


def _refusal(term: Term, call: Expression, cells: str, row: int, layout: Layout) -> InputError:
    taken = "square root of a negative value"
    taken = taken if call.operation == "sqrt" else "log of a value that is not positive"
    return InputError(f"The term {term.label!r} takes the {taken}: {cells} in {layout.row(row)}.")
