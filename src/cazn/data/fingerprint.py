"""A few sums by which a fit recognises its own data later, in any order of the rows."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from cazn.arrays import Floats, Indices
from cazn.data.observations import Observations

_KEY_COLUMNS = 8  # enough to tell rows apart, and few enough to cost a fit nothing
_ROUNDING = 1e-4  # well above that of single precision, in sums of order one


@dataclass(frozen=True, eq=False)
class Fingerprint:
    moments: Floats  # of each column alone
    pairing: Floats | None  # of the rows with their responses; earlier releases kept none
    # By the name of each further argument that the fit was given. From an earlier release, an
    # empty array stands for one that was given, and None for one that may have been.
    design: dict[str, Floats | None]
    # Each row's group and stratum as a number, so that a caller need not give them again.
    partitions: dict[str, Indices] = field(default_factory=dict)

    def same_rows(self, other: "Fingerprint") -> bool:
        alike = np.allclose(other.moments, self.moments, rtol=1e-6, atol=0)
        return bool(alike) and _agree(self.pairing, other.pairing)

    def not_the_fits(self, other: "Fingerprint") -> list[str]:
        """The arguments in `other` that this fit did not have, or had with other values."""
        return [
            name
            for name, sums in other.design.items()
            if name not in self.design or not _agree(self.design[name], sums)
        ]

    def omitted_from(self, other: "Fingerprint") -> list[str]:
        given = (name for name, sums in self.design.items() if sums is not None)
        return [name for name in given if name not in other.design]


def fingerprint(data: Observations) -> Fingerprint:
    summary, design, n = data.summary, data.design, len(data.y)
    key = _row_keys(data)
    place = np.cos(np.arange(len(summary.mean)))
    located = place @ (summary.mean / (np.abs(summary.mean) + np.sqrt(summary.variance) + 1e-300))
    pairing = np.array([key.sum() / np.sqrt(n), located])
    key = (key - key.mean()) / np.sqrt(n)

    def partition(codes: Indices) -> Floats:
        totals = np.bincount(codes, key)
        return np.array([totals @ totals, np.log(len(totals))])

    def numbers(values: Floats) -> Floats:
        values = np.nan_to_num(values)
        size = np.abs(values).mean() + 1e-300
        return np.array([key @ values / size, np.log(size)])

    survey, unit_exposure = design.survey, data.exposure is None or (data.exposure == 1).all()
    labels = {
        "groups": survey.clusters if survey else data.groups,
        "strata": survey.strata if survey else design.strata,
    }
    partitions = {
        name: pd.factorize(np.ravel(one))[0] for name, one in labels.items() if one is not None
    }
    given: dict[str, tuple[Any, Any]] = {
        **{name: (partition, codes) for name, codes in partitions.items()},
        "sample_weight": (numbers, survey and survey.weight / survey.weight.mean()),
        "exposure": (numbers, None if unit_exposure else data.exposure),
        "trials": (numbers, data.trials),
        "frequency": (lambda source: np.log([len(source)]), data.source),
        "entry": (numbers, data.entry),
        "proxy": (lambda proxy: np.abs(numbers(proxy - np.nanmean(proxy))), design.proxy),
    }
    return Fingerprint(
        moments=np.array([n, data.y.std(), summary.count.sum(), summary.variance.sum()]),
        pairing=pairing,
        design={name: sums(one) for name, (sums, one) in given.items() if one is not None},
        partitions=partitions,
    )


def _row_keys(data: Observations) -> Floats:
    """A number for each row, which changes if its response or its covariates are another row's."""
    summary, known = data.summary, data.design.known
    varying = np.flatnonzero(summary.variance > 0)
    y = data.y if known is None else np.where(known, data.y, 0.0)
    total = (y - y.mean()) / (y.std() or 1.0) + (0.0 if data.event is None else data.event)
    for j in varying[:: len(varying) // _KEY_COLUMNS + 1].tolist():
        standardised = (data.Z[:, j] - summary.mean[j]) / np.sqrt(summary.variance[j])
        total += np.cos(j) * np.nan_to_num(standardised, copy=False)
    return np.cos(total + 1)


def _agree(recorded: Floats | None, found: Floats | None) -> bool:
    if recorded is None or found is None or not recorded.size:
        return True
    return bool(np.allclose(found, recorded, rtol=0, atol=_ROUNDING))
