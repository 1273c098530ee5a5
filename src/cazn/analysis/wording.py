"""A fit in words: what was found, and what its tables mean."""

from typing import Any

import numpy as np
import pandas as pd

from cazn.analysis.contrasts import contrast_of, is_alone, owners
from cazn.analysis.fit import Analysis
from cazn.analysis.numbers import written
from cazn.analysis.result_tables import decimals_of, shown_scale
from cazn.errors import list_names
from cazn.inference.axes import RATIOS
from cazn.inference.probabilities import chance_in_words
from cazn.measurement.models import Censored, as_list

_CLEAR, _MOST_SENTENCES = 0.9, 6  # an inclusion probability, by convention; and for brevity


def headline(analysis: Analysis) -> str:
    estimator, value = analysis.estimator, analysis.estimate.intercept
    penalty = "" if analysis.penalty is None else f" at alpha = {analysis.penalty:.4g}"
    has_one = analysis.family != "cox" and not analysis.stratified and value
    intercept = f" The intercept is {value:.4g}." if has_one else ""
    count = f"selected {len(analysis.selected)} of" if analysis.searches else "fitted"
    return (
        f"{type(estimator).__name__}{penalty} {count} "
        f"{analysis.candidates} terms for {outcome_in_words(analysis)}, "
        f"from {rows_in_words(analysis)}.{intercept}"
    )


def findings(analysis: Analysis) -> list[str]:
    rows = analysis.selected
    forced = rows.index.isin(analysis.forced)
    clear = ~forced & ~(rows["inclusion_probability"] < _CLEAR)
    told = pd.concat([rows[forced], rows[clear][:_MOST_SENTENCES]])
    decimals = decimals_of(analysis)
    sentences = [_effect(analysis, name, decimals[name]) for name in told.index]
    if more := list(rows.index[clear][_MOST_SENTENCES:]):
        sentences.append(f"Also selected, with smaller estimates: {list_names(more)}.")
    sentences += shared_effects(analysis)
    shared = {term for one in _credible_sets(analysis) for term in one["terms"]}
    if doubtful := [name for name in rows.index[~forced & ~clear] if name not in shared]:
        subject = "it has" if len(doubtful) == 1 else "each has"
        sentences.append(
            f"The evidence for {list_names(doubtful)} is weaker: {subject} a probability under "
            f"{_CLEAR:.0%} of mattering on its own."
        )
    if not len(rows) and not sentences:
        sentences.append("No single term stood out from the noise.")
    return sentences + small_effects(analysis)


def small_effects(analysis: Analysis) -> list[str]:
    if analysis.posterior is None or (share := analysis.posterior.diffuse_share) < 0.05:
        return []
    said = (
        f"Effects too small to tell apart make up about {share:.0%} of the fitted signal. "
        "Predictions use them; the list of terms does not show them."
    )
    if not len(analysis.selected):
        likeliest = analysis.coefficients["inclusion_probability"].nlargest(3)
        named = ", ".join(
            f"{term!r} ({chance_in_words(chance)})" for term, chance in likeliest.items()
        )
        said += f" The likeliest to stand out are {named}."
    return [said]


def shared_effects(analysis: Analysis) -> list[str]:
    owner = {name: term.label for name, term in owners(analysis).items()}
    return [
        f"At least one of the {len(one['terms'])} terms {list_names(one['terms'])} has an effect "
        f"(probability {chance_in_words(one['probability'])}). They correlate by "
        f"{np.floor(100 * one['least_correlation']) / 100:.2f} or more, so the data "
        "cannot say which."
        for one in _credible_sets(analysis)
        if len({owner.get(name, name) for name in one["terms"]}) > 1
    ]


def table_notes(analysis: Analysis) -> list[str]:
    """What the columns of the table of terms mean."""
    options, said = analysis.options, []
    if ratio := RATIOS.get(analysis.family):
        said.append(
            f"A coefficient is the logarithm of the {ratio} for one unit, and the interval is the "
            "ratio's."
        )
    else:
        said.append(
            "A coefficient is the change in the response per unit of the term's true value."
        )
    if analysis.is_joint:
        said.append(
            f"Estimates are posterior means{intervals_allow_for(analysis, ', and the intervals')}."
        )
        if analysis.searches:
            said.append("Probability is the posterior chance that the term has an effect.")
    else:
        said.append(
            "The refit and its conditional interval come from corrected least squares on the "
            "selected terms with no penalty. They take those terms as given and do not allow for "
            "the selection, so an interval that excludes zero does not show that a term is real."
        )
    terms = [term for name, term in owners(analysis).items() if name in analysis.selected.index]
    if any(len(term.columns) > 1 for term in terms):
        said.append(
            "Where a variable is in an interaction, its own term is its effect when the other "
            "variable is zero or at its reference level."
        )
    if options.subsamples and analysis.searches:
        said.append(
            f"In subsamples is how often a term was selected on {options.subsamples} random halves "
            "of the data."
        )
    return said


def intervals_allow_for(analysis: Analysis, subject: str) -> str:
    """The subject and what this fit had to allow for, or nothing if it had nothing."""
    limits = any(isinstance(one, Censored) for one in as_list(analysis.estimator.error))
    causes = {
        "the selection": analysis.searches,
        "the measurement error": analysis.has_error or analysis.options.proxy,
        "the values past a limit": limits,
        "the missing values": analysis.missing_shares.any(),
        "the survey's design": analysis.options.weights,
    }
    *first, last = [cause for cause, present in causes.items() if present] or [""]
    return last and f"{subject} allow for {', '.join(first)}{' and ' * bool(first)}{last}"


def comparison_note(analysis: Analysis) -> str:
    assert analysis.comparison is not None
    made = set(analysis.comparison.index.get_level_values("analysis"))
    level, what = 100 * analysis.options.level, RATIOS.get(analysis.family, "coefficient")
    said = [f"Each cell is the {what} with its {level:g}% interval."]
    if "uncorrected" in made:
        gappy = bool(analysis.selected["missing_share"].any())
        said.append(
            "Uncorrected takes the readings as true"
            f"{', and fills missing values with means' * gappy}."
        )
    if "complete case" in made:
        said.append("Complete case takes the readings as true, and drops the rows that lack one.")
    said.append("Those fits are by maximum likelihood on the same terms, and ignore any selection.")
    if analysis.random_intercepts:
        said.append("They have no random intercepts, and their intervals are robust to the groups.")
    return " ".join(said)


def outcome_in_words(analysis: Analysis) -> str:
    response = analysis.response
    if response.classes:
        return f"{response.name!r} being {response.classes[1]} rather than {response.classes[0]}"
    if analysis.family == "cox":
        return f"the time {response.name!r} to the event {response.event}"
    return repr(response.name)


def rows_in_words(analysis: Analysis) -> str:
    y, said = analysis.response.y, f"{analysis.rows} rows"
    if analysis.options.proxy:
        return f"{said}, {y.count()} of them with the response itself"
    if analysis.family == "binomial":
        return f"{said}, {y.sum()} of them {analysis.response.classes[1]}"
    if analysis.family in ("cox", "poisson"):
        return f"{said} with {(y['event'] if analysis.family == 'cox' else y).sum():.0f} events"
    return said


def _credible_sets(analysis: Analysis) -> list[dict[str, Any]]:
    return analysis.posterior.credible_sets if analysis.posterior else []


def _effect(analysis: Analysis, name: str, decimals: int) -> str:
    contrast, where = contrast_of(analysis, name), ""
    if contrast and not is_alone(analysis, name):
        # A number may be in a curve too, and then has no effect for one unit.
        contrast = contrast if contrast.level else None
        where = ", where the terms that it interacts with are zero" * bool(contrast)
    own = analysis.selected.loc[[name], ["coefficient", "lower", "upper"]]
    value, low, high = shown_scale(analysis, own).iloc[0]
    if ratio := RATIOS.get(analysis.family):
        effect = f"has {'an' if ratio[0] == 'o' else 'a'} {ratio} of {written(value, decimals)}"
    elif contrast is None:
        effect = f"has a coefficient of {written(value, decimals, '+')}"
    else:
        change = f"{written(value, decimals, '+')} {analysis.units.get(analysis.response.name, '')}"
        effect = f"goes with a change of {change.rstrip()} in {analysis.response.name!r}"
    said = f"{contrast.cause if contrast else f'The term {name!r}'} {effect}"
    if not analysis.is_joint:
        return f"{said}."
    bounds = f"{written(low, decimals)} to {written(high, decimals)}"
    return f"{said} ({100 * analysis.options.level:g}% interval {bounds}){where}."
