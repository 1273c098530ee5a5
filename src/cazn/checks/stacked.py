"""A table of several imputations, one under another, in which each person counts several times."""

import re

import numpy as np

from cazn.arrays import Floats

# As mice, Stata, SAS and SPSS name it.
_IMPUTATION = re.compile(r"\.imp|_mi_m|_mj|_?imputation_?|imputation[ _.]?(n[or]|num(ber)?)", re.I)


def stacked_imputations(name: str, values: Floats) -> str:
    """What to say if this column numbers the imputations."""
    if not _IMPUTATION.fullmatch(name) or (count := len(np.unique(values[values > 0]))) < 2:
        return ""
    return (
        f"Column {name!r} shows that the table stacks {count} imputations of the same rows, as "
        "the long format of mice does. A fit to all of them counts each row several times, and "
        "its intervals are too narrow. Fit the original, incomplete rows, where "
        f"{name!r} is 0: cazn deals with missing values itself."
    )
