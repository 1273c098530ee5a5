"""Notice a covariate that is not what it seems: a weight, a skipped question, an imputation."""

from collections.abc import Iterator

import numpy as np

from cazn.arrays import Indices
from cazn.checks.stacked import stacked_imputations
from cazn.data.observations import Observations
from cazn.findings import Finding
from cazn.machine.pieces import as_index
from cazn.measurement.skipped import skipped_question, skipped_questions
from cazn.measurement.weight_names import names_a_weight

_MOST_COLUMNS = 200  # that are searched, so that a wide table's fit is not slowed


def check_columns(data: Observations, columns: Indices, *, by_name: bool) -> Iterator[Finding]:
    """`by_name` is false where the user chose each column, so that its name is no evidence."""
    yield from _weights(data, columns, by_name=by_name)
    for j, name in enumerate(data.layout.names or ()):
        if said := stacked_imputations(str(name), data.Z[:, j]):
            yield Finding("stacked_imputations", said, columns=(name,))
    columns, layout = columns[:_MOST_COLUMNS], data.layout
    if (data.summary.count[columns] < len(data.y)).any():
        for gappy, driver, rows in skipped_questions(data.Z[:, as_index(columns)]):
            codes, labels = (
                np.unique(data.Z[rows, columns[driver]]),
                layout.levels.get(columns[driver]),
            )
            levels = [f"{code:g}" if labels is None else str(labels[int(code)]) for code in codes]
            name, other = (layout.name(columns[place]) for place in (gappy, driver))
            yield skipped_question(name, other, levels)


def _weights(data: Observations, columns: Indices, *, by_name: bool) -> Iterator[Finding]:
    survey, layout = data.design.survey, data.layout
    if survey is not None and np.ptp(survey.weight):
        alike = columns[data.Z[0, columns] == np.asarray(survey.weight[0], data.Z.dtype)]
        if same := [j for j in alike if np.allclose(data.Z[:, j], survey.weight)]:
            observation = f"{layout.subject(same)} is the weights, and a covariate too."
            yield Finding("weights_as_covariate", observation, columns=layout.named(same))
    elif by_name and layout.names is not None:
        named = [j for j in columns.tolist() if names_a_weight(layout.name(j))]
        if named := [j for j in named if not (data.Z[:, j] < 0).any()]:
            yield Finding(
                "weights_as_covariate",
                f"{layout.subject(named)} was used as a covariate, but is named like a "
                "sampling weight.",
                "If it is one, pass it to a SparseEIV estimator as sample_weight=.",
                columns=layout.named(named),
            )
