"""Whether a term's slope differs between the groups, which have only random intercepts."""

from collections.abc import Iterator

import numpy as np

from cazn.arrays import Floats
from cazn.checks.clusters import design_effect
from cazn.checks.completed import FALSE_ALARMS, CompletedTerms
from cazn.data.groups import Groups
from cazn.errors import list_names
from cazn.findings import Finding

_TOO_NARROW = 1.25  # a cluster-robust standard error over the model's, at which 95% becomes 88%


def check_slopes(
    score: Floats, groups: Groups, terms: CompletedTerms, *, even: bool
) -> Iterator[Finding]:
    """`even` says that the model gives every row's score the same variance."""
    within = terms.values - groups.mean(terms.values).take(groups.codes, axis=1)
    varies = np.flatnonzero(within.var(axis=1) > 0.01 * terms.values.var(axis=1))
    widenings, influences = {}, np.linalg.pinv(within[varies].T)
    for j, influence in zip(varies, influences, strict=True):
        ratio, chance = design_effect(influence * score, groups)
        if even:  # the model's variance, which the rows' own scores would overstate
            ratio *= float(np.average(score**2, weights=influence**2) / np.mean(score**2))
        if ratio > _TOO_NARROW**2 and chance < FALSE_ALARMS / len(varies):
            widenings[terms.names[j]] = float(ratio * len(groups) / (len(groups) - 1)) ** 0.5
    if names := sorted(widenings, key=widenings.__getitem__, reverse=True):
        yield Finding(
            "slopes_differ",
            f"The slope of {list_names(names)} differs between the groups, but the fit gave them "
            f"only random intercepts. The interval of {names[0]!r} should be about "
            f"{widenings[names[0]]:.1f} times as wide.",
            "Sampling weights of 1 in every row, beside the same groups, give cluster-robust "
            "intervals that allow for this.",
            columns=tuple(names),
            figures={"widening": widenings[names[0]]},
        )
