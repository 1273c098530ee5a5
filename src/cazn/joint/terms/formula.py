"""A formula to terms. formulaic parses it and gives the names; it never evaluates anything."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations, product
from typing import Any

from cazn.arrays import Floats
from cazn.errors import InputError
from cazn.joint.terms.bases import Indicators
from cazn.joint.terms.factors import Factor, Source, names_in, read_factor
from cazn.joint.terms.term import Term
from cazn.measurement.layout import Layout

_MOST_TERMS = 5000


@dataclass(frozen=True)
class Formula:
    response: str | None
    intercept: bool
    terms: tuple[tuple[tuple[str, bool], ...], ...]  # each factor's text, and if it is a bare name

    @property
    def names(self) -> list[str]:
        """The columns that the terms name."""
        factors = dict.fromkeys(factor for term in self.terms for factor in term)
        found = (name for text, bare in factors for name in ([text] if bare else names_in(text)))
        return list(dict.fromkeys(found))


def parse_formula(text: Any, columns: Sequence[str]) -> Formula:
    """`columns` are what a dot stands for."""
    import formulaic  # slow to load

    if not isinstance(text, str):
        raise InputError(f"formula must be text, such as 'a * b + log(c)', not {text!r}.")
    if "|" in re.sub(r"`[^`]*`", "", text):
        raise InputError(f"The formula {text!r} has a |. For random intercepts, give groups.")
    try:
        context = {"__formulaic_variables_available__": list(columns)}
        parsed: Any = formulaic.Formula(text, _context=context)
    except (formulaic.errors.FormulaicError, SyntaxError, RecursionError, ValueError) as error:
        cause = re.sub(r"\x1b\[[\d;]*m", "", str(error)).split("\n")[0]
        raise InputError(f"The formula {text!r} cannot be read: {cause}") from None
    left, right = getattr(parsed, "lhs", None), getattr(parsed, "rhs", parsed)
    if not isinstance(right, formulaic.SimpleFormula):
        raise InputError(f"The formula {text!r} has more than two sides.")
    response = None
    if left is not None:
        factors = [f for term in left for f in getattr(term, "factors", [None, None])]
        if len(factors) != 1 or factors[0].eval_method.name != "LOOKUP":
            raise InputError(f"The left side of {text!r} must be one column's name.")
        response = factors[0].expr
    terms = tuple(
        tuple((factor.expr, factor.eval_method.name == "LOOKUP") for factor in term.factors)
        for term in right
        if term != "1"
    )
    if not 0 < len(terms) <= _MOST_TERMS:
        raise InputError(f"The formula {text!r} has {len(terms)} terms; give 1 to {_MOST_TERMS}.")
    return Formula(response, len(terms) < len(right), terms)


def source_of(Z: Floats, layout: Layout) -> Source:
    values = dict(enumerate(Z.T))
    return Source(lambda name: layout.find([name], "The formula")[0], values, layout.levels)


def terms_in_table(formula: Formula, Z: Floats, layout: Layout, *, intercept: bool) -> list[Term]:
    return formula_terms(formula, source_of(Z, layout), intercept)


def formula_terms(formula: Formula, source: Source, intercept: bool) -> list[Term]:
    texts = dict.fromkeys(factor for term in formula.terms for factor in term)
    factors = {key: read_factor(*key, source) for key in texts}
    spanned: set[frozenset[str]] = {frozenset()} if intercept else set()
    terms = []
    for keys in formula.terms:
        own = [factors[key] for key in keys]
        label = ":".join(factor.text for factor in own)
        terms += [_product(label, coded) for coded in _full_rank(own, spanned)]
    return terms


def _full_rank(factors: list[Factor], spanned: set[frozenset[str]]) -> list[list[Factor]]:
    """The term as products that add no column which earlier terms span, as patsy codes it.

    A category is the constant plus its contrasts, so the term is a sum over subsets of its
    categories. Subsets that are new are kept, and two that differ by one category are merged
    into a product that has all of that category's levels.
    """
    categories = [factor.text for factor in factors if factor.reference is not None]
    numeric = {factor.text for factor in factors} - set(categories)
    parts: list[dict[str, bool]] = []  # whether each category has all of its levels
    for size in range(len(categories) + 1):
        for subset in combinations(categories, size):
            if (key := frozenset({*numeric, *subset})) not in spanned:
                spanned.add(key)
                parts.append(dict.fromkeys(subset, False))
    while pair := _mergeable(parts):
        short, long, added = pair
        parts.remove(short)
        long[added] = True
    return [
        [
            factor if part.get(factor.text, True) else factor.contrasts()
            for factor in factors
            if factor.text in numeric or factor.text in part
        ]
        for part in parts
    ]


def _mergeable(parts: list[dict[str, bool]]) -> tuple[dict[str, bool], dict[str, bool], str] | None:
    for short, long in product(parts, repeat=2):
        if len(long) == len(short) + 1 and short.items() <= long.items():
            (added,) = long.keys() - short.keys()
            if not long[added]:
                return short, long, added
    return None


def _product(label: str, factors: list[Factor]) -> Term:
    names = product(*(factor.names for factor in reversed(factors)))
    return Term(
        label,
        tuple(":".join(reversed(parts)) for parts in names),
        tuple(factor.basis for factor in factors),
    )


def category_term(name: str, source: Source, pattern: str) -> Term:
    """A column of categories in a model with no formula. `pattern` names column and level."""
    factor = read_factor(name, True, source)
    assert isinstance(factor.basis, Indicators)
    names = tuple(pattern.format(name, label) for label in factor.labels[1:])
    return replace(_product(name, [factor.contrasts()]), names=names)
