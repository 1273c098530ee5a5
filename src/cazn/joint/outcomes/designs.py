"""A family's outcome under the study's design."""

from dataclasses import replace

import numpy as np

from cazn.arrays import Floats, Indices, Mask
from cazn.joint.data import Data
from cazn.joint.outcomes.binomial import Binomial
from cazn.joint.outcomes.cox import Cox
from cazn.joint.outcomes.matched import Matched
from cazn.joint.outcomes.outcome import Outcome
from cazn.joint.outcomes.stratified import Stratified
from cazn.joint.outcomes.validated import Validated

_ROWS_A_COLUMN = 5  # validated rows for each covariate that the proxy's error may depend on


def stratified(family: Outcome, strata: Indices) -> Outcome:
    if isinstance(family, Cox):
        return family.in_strata(strata)
    return Matched(family.y, strata) if isinstance(family, Binomial) else Stratified(family, strata)


def with_strata(data: Data, strata: Indices) -> Data:
    return replace(data, outcome=stratified(data.outcome, strata), strata=strata)


def with_proxy(data: Data, known: Mask, proxy: Floats) -> Data:
    """Of many exact covariates, those that correlate most with the proxy may bias it."""
    blocks = [np.empty((0, len(proxy)))]
    for column in data.columns[~data.uncertain].tolist():
        cells, levels = data.Z[:, column].astype(float), data.categories.get(column)
        blocks.append(cells[None] if levels is None else (cells == levels[1:, None]) * 1.0)
    exact, read = np.vstack(blocks), np.nan_to_num(proxy - np.nanmean(proxy))
    likeness = np.abs(exact @ read) / (exact.std(axis=1) + 1e-300)
    kept = np.sort(np.argsort(-likeness, kind="stable")[: known.sum() // _ROWS_A_COLUMN])
    return replace(data, outcome=Validated(data.outcome, known, proxy, exact[kept]))
