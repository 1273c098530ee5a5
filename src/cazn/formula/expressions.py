"""Arithmetic on true values. Only the operations listed here exist, so no tree can run code."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from cazn.arrays import Floats

Values: TypeAlias = Mapping[int, Floats]  # by the table's column

FUNCTIONS: dict[str, Callable[..., Any]] = {
    "log": np.log,
    "log2": np.log2,
    "log10": np.log10,
    "log1p": np.log1p,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "abs": np.abs,
}
# The value that a function's argument must exceed; sqrt's may also equal it.
DOMAINS = {"log": 0.0, "log2": 0.0, "log10": 0.0, "log1p": -1.0, "sqrt": 0.0}


def _comparison(test: Callable[..., Any]) -> Callable[..., Any]:
    def compare(left: Any, right: Any) -> Any:
        if np.ndim(right) == 0 and abs(right) < 2**24:  # 5.7 in single precision is 5.7
            left = np.where(left == np.float32(right), right, left)
        return np.where(np.isnan(left - right), np.nan, test(left, right))

    return compare


_OPERATIONS: dict[str, Any] = {
    **FUNCTIONS,
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "**": lambda base, exponent: base**exponent,
    "<": _comparison(np.less),
    "<=": _comparison(np.less_equal),
    ">": _comparison(np.greater),
    ">=": _comparison(np.greater_equal),
    "==": _comparison(np.equal),
    "!=": _comparison(np.not_equal),
}


@dataclass(frozen=True)
class Expression:
    operation: str  # "column", "number", or one of the operations
    arguments: tuple["Expression", ...] = ()
    number: float = 0.0  # the number, or the column's position

    def __post_init__(self) -> None:
        arity = 0 if self.operation in ("column", "number") else 2 - (self.operation in FUNCTIONS)
        if (arity and self.operation not in _OPERATIONS) or len(self.arguments) != arity:
            raise ValueError(f"an unknown operation, {self.operation!r}")

    def __call__(self, values: Values) -> Any:
        if self.operation == "column":
            return values[int(self.number)]
        if self.operation == "number":
            return np.float64(self.number)
        return _OPERATIONS[self.operation](*[argument(values) for argument in self.arguments])

    def walk(self) -> Iterator["Expression"]:
        yield self
        for argument in self.arguments:
            yield from argument.walk()

    @property
    def columns(self) -> set[int]:
        return {int(node.number) for node in self.walk() if node.operation == "column"}


def column(position: int) -> Expression:
    return Expression("column", number=position)


def number(value: float) -> Expression:
    return Expression("number", number=float(value))
