"""The names that surveys give their weights."""

import re

_WEIGHT = re.compile(
    r"(.*(sampl|survey|svy|design|final|person|household|analysis|exam|interview|panel|ipt?|post).*)?"
    r"(weights?|wts?|wgts?|wght|gewicht)\d*|[pafi]?weights?\d*|pw|ipw|iptw|wt(int|mec|saf|dr|sa)\w+"
    r"|(per|hh|llcp|pspw|dw|anw|fin|samp)(wt|ght|eight)\w*"
)


def names_a_weight(name: str) -> bool:
    """Not if it says that it is a body's, as birth_weight or weight_kg does."""
    return bool(_WEIGHT.fullmatch(re.sub(r"[\W_]", "", name.casefold())))
