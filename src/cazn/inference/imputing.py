"""Multiple imputation from SparseEIV's model (Rubin, 1987), for analyses elsewhere."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cazn.errors import InputError, check_count
from cazn.inference.refits import Fitted, Refits
from cazn.joint.fitting import draw_true_values
from cazn.joint.posterior import Posterior
from cazn.machine.parallel import using


def impute(
    estimator: Fitted, X: ArrayLike, y: ArrayLike, m: int = 20, **given: Any
) -> list[pd.DataFrame]:
    """m copies of X, with each missing, noisy, censored or misclassified value drawn.

    The draws are of the true values given all of the data, y and the formula included, so an
    analysis with this model's terms, pooled by Rubin's rules, gives this model's estimates. One
    with other terms or another response may be biased. Columns that the model does not use stay as
    they are. With a `proxy`, each frame also has the response, and with a `frequency`
    it has a row for each person. `given` is whatever else the fit was given.
    """
    refits = Refits.with_the_design("impute", estimator, X, y, **given)
    names = [refits.data.layout.name(j) for j in range(refits.data.layout.p)]
    table = X if isinstance(X, pd.DataFrame) else pd.DataFrame(refits.data.Z, columns=names)
    if isinstance(X, pd.DataFrame) and refits.data.source is not None:
        table = X.iloc[refits.data.source]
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
    if not isinstance(posterior := refits.estimate, Posterior):
        name = type(refits.estimator).__name__
        raise InputError(f"{name} has no model of the true values; SparseEIVRegressor does.")
    with using(refits.estimator.n_jobs):
        tables, unknown = draw_true_values(posterior, refits.data, m)
    labels = dict(refits.data.layout.levels)
    if refits.data.classes:
        labels[refits.data.layout.p] = refits.data.classes
    for table in tables:
        for column in table.keys() & labels.keys():
            table[column] = np.array(labels[column], object)[table[column].astype(np.intp)]
    return tables, unknown
