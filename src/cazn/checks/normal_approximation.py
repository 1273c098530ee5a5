"""The doubts about a normal approximation that had the last word."""

from collections.abc import Iterator
from dataclasses import replace

from cazn.findings import Finding, Option
from cazn.joint.doubts import NOT_FOR_THE_SAMPLER
from cazn.joint.posterior import Posterior

_BIASED = "by the normal engine, so its effect may be biased and its interval too narrow."
_OBSERVATIONS = {
    "category_as_normal": "{subject} is a category with missing values, but its indicators were "
    f"imputed as normal {_BIASED}",
    "censored_as_normal": "{subject} has values past a limit, which were allowed for only roughly "
    f"{_BIASED}",
    "covariate_not_normal": "{subject} is not normal, but its unknown values were taken as normal "
    f"{_BIASED}",
    "multiplier_by_moments": "{subject} has multiplicative error, of which the normal engine uses "
    "only two moments. Its estimates may lie half a posterior SD from the exact ones.",
    "missingness_on_outcome": "{subject} is missing in a way that follows the outcome, which was "
    f"allowed for only roughly {_BIASED}",
    "covariate_clustered": "{subject} is alike within groups, but its unknown values were taken as "
    f"independent {_BIASED}",
    "tied_times": "Many events share their times, and the normal engine treats ties by Breslow's "
    "rule, which shrinks the hazard ratios towards 1.",
    "posterior_not_normal": "Some coefficients rest on so few events that their posterior is not "
    "normal, as the normal engine takes it to be.",
    "error_dominates": "Much of the uncertainty comes from the unknown covariate values, which the "
    "normal engine allows for only roughly. Its estimates may lie half a posterior SD from the "
    "exact ones.",
    "terms_selected_singly": "The normal engine judged the levels, curves or interactions of "
    "{columns} one coefficient at a time, so their inclusion probabilities are rough.",
    "slab_uncertain": "No effect is clear enough to say how large effects are, which the normal "
    "engine takes as known, so the inclusion probabilities are rough.",
    "few_groups": "There are too few groups to take their SD as known, as the normal engine does, "
    "so intervals for terms that vary between groups may be too narrow.",
    "variance_not_constant": "The residual variance changes with {columns}, but the normal "
    "engine imputed under a constant variance, which can bias the estimates.",
    "intervals_widened": "The residuals scatter more than the model expects, so the normal engine "
    "widened its intervals by a sandwich estimate.",
    NOT_FOR_THE_SAMPLER: "The residual variance changes with {columns}. The estimates are still "
    "those of least squares, and their intervals were widened by a sandwich estimate.",
}


def check_normal_engine(posterior: Posterior) -> Iterator[Finding]:
    layout = posterior.spec.layout
    for doubt in posterior.doubts:
        if doubt.code not in _OBSERVATIONS:  # a failure to converge has a finding of its own
            continue
        finding = Finding(
            doubt.code,
            _OBSERVATIONS[doubt.code].format(
                subject=layout.subject(doubt.columns), columns=layout.listed(doubt.columns)
            ),
            columns=layout.named(doubt.columns),
        )
        if doubt.code in (NOT_FOR_THE_SAMPLER, "intervals_widened", "error_dominates"):
            yield finding
        else:
            advice = "The exact engine allows for that, and takes longer: {option}."
            yield replace(finding, advice=advice, option=Option("engine", "exact"))
