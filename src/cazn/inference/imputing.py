"""Completed tables, drawn from SparseEIV's model, for analyses elsewhere."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cazn.errors import check_count
from cazn.estimators.base import Estimator
from cazn.estimators.refits import Refits


def impute(
    estimator: Estimator, X: ArrayLike, y: ArrayLike, m: int = 20, **given: Any
) -> list[pd.DataFrame]:
    """m copies of X, with gaps, noisy values, values past a limit and misread levels all drawn.

    The draws are of the true values given all of the data, y and the formula included, so an
    analysis with this model's terms, pooled by Rubin's rules, gives this model's estimates. One
    with other terms or another response may be biased. Columns that the model does not use stay as
    they are. With a `proxy`, each frame also has the response. `given` is whatever else the fit
    was given.
    """
    refits = Refits.of(estimator, X, y, **given)
    names = [refits.data.layout.name(j) for j in range(refits.data.layout.p)]
    table = X if isinstance(X, pd.DataFrame) else pd.DataFrame(refits.data.Z, columns=names)
    frames = []
    for drawn in completions(refits, m)[0]:
        frames.append(frame := table.copy())
        for column, values in drawn.items():
            if column == len(names):
                frame[refits.data.response] = values
            elif column in refits.data.layout.levels:
                frame.isetitem(column, pd.Series(values, table.index, table.dtypes.iloc[column]))
            else:
                frame.isetitem(column, values)
    return frames


def completions(refits: Refits, m: int) -> tuple[list[dict[int, Any]], dict[int, Any]]:
    """Each table's drawn columns, with categories by their labels; and which cells were unknown.

    A response that was read through a proxy is one more column, after the last.
    """
    check_count("m", m)
    tables, unknown = refits.true_values(m)
    labels = dict(refits.data.layout.levels)
    if (classes := getattr(refits.estimator, "classes_", None)) is not None:
        labels[refits.data.layout.p] = classes
    for table in tables:
        for column in table.keys() & labels.keys():
            table[column] = np.array(labels[column], object)[table[column].astype(np.intp)]
    return tables, unknown
