"""A fit in words: what was found, its table, and a methods paragraph."""

from typing import Any

import numpy as np
import pandas as pd

from cazn.analysis.fit import Analysis
from cazn.errors import list_names
from cazn.estimators.base import model_terms

RATIOS = {"binomial": "odds ratio", "poisson": "rate ratio", "cox": "hazard ratio"}
_CLEAR, _MOST_SENTENCES = 0.9, 6


def headline(analysis: Analysis) -> str:
    estimator: Any = analysis.estimator
    penalty = f" at alpha = {estimator.alpha_:.4g}" if hasattr(estimator, "alpha_") else ""
    intercept = "" if analysis.family == "cox" else f" The intercept is {estimator.intercept_:.4g}."
    count = f"selected {len(analysis.selected)} of" if analysis.options.select else "fitted"
    return (
        f"{type(estimator).__name__}{penalty} {count} "
        f"{len(analysis.coefficients)} terms for {outcome_in_words(analysis)}, "
        f"from {analysis.rows} rows.{intercept}"
    )


def findings(analysis: Analysis) -> list[str]:
    rows, estimator = analysis.selected, analysis.estimator
    forced = rows.index.isin(analysis.forced)
    clear = ~forced & ~(rows["inclusion_probability"] < _CLEAR)
    told = pd.concat([rows[forced], rows[clear][:_MOST_SENTENCES]])
    sentences = [_effect(analysis, str(name), row) for name, row in told.iterrows()]
    if more := list(rows.index[clear][_MOST_SENTENCES:]):
        sentences.append(f"Smaller effects were found for {list_names(more)}.")
    sentences += shared_effects(analysis)
    shared = {term for one in getattr(estimator, "credible_sets_", ()) for term in one["terms"]}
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
    if (share := getattr(analysis.estimator, "diffuse_share_", 0.0)) < 0.05:
        return []
    said = (
        f"Effects too small to tell apart make up about {share:.0%} of the fitted signal. "
        "Predictions use them; the list of terms does not show them."
    )
    if not len(analysis.selected):
        likeliest = analysis.coefficients["inclusion_probability"].nlargest(3)
        named = ", ".join(f"{term!r} ({_percent(chance)})" for term, chance in likeliest.items())
        said += f" The likeliest to stand out are {named}."
    return [said]


def shared_effects(analysis: Analysis) -> list[str]:
    owner = {name: term.label for name, term in _owners(analysis).items()}
    return [
        f"At least one of the {len(one['terms'])} terms {list_names(one['terms'])} has an effect "
        f"(probability {_percent(one['probability'])}). They correlate by "
        f"{np.floor(100 * one['least_correlation']) / 100:.2f} or more, so the data "
        "cannot say which."
        for one in getattr(analysis.estimator, "credible_sets_", ())
        if len({owner.get(name, name) for name in one["terms"]}) > 1
    ]


def selected_table(analysis: Analysis) -> pd.DataFrame:
    """The selected terms as text, for the terminal and the report."""
    rows, level = analysis.selected, f"{100 * analysis.options.level:g}%"
    shown = pd.DataFrame({"term": rows.index}, rows.index)
    shown["coefficient"] = rows["coefficient"].map("{:.4g}".format)
    bounds, heading = rows[["lower", "upper"]], f"{level} interval"
    if analysis.family in RATIOS:
        shown[RATIOS[analysis.family]] = rows["ratio"].map("{:.4g}".format)
        bounds = rows[["ratio_lower", "ratio_upper"]]
    elif not analysis.is_joint and rows["refit"].notna().any():
        shown["refit"], heading = rows["refit"].map("{:.4g}".format), f"conditional {heading}"
    if rows["lower"].notna().any():
        shown[heading] = [f"{a:.4g} to {b:.4g}" for a, b in bounds.to_numpy()]
    if analysis.is_joint and analysis.options.select:
        forced = rows.index.isin(analysis.forced)
        shown["probability"] = rows["inclusion_probability"].map(_percent).mask(forced, "always in")
    if rows["selection_frequency"].notna().any() and analysis.options.select:
        shown["in subsamples"] = rows["selection_frequency"].map("{:.0%}".format)
    return shown


def _owners(analysis: Analysis) -> dict[str, Any]:
    """The model's term of each coefficient, where terms are not simply columns."""
    return {name: term for term in model_terms(analysis.estimator) or () for name in term.names}


def _cause(analysis: Analysis, name: str) -> str | None:
    """What a coefficient is the effect of, if it alone speaks of that column."""
    owners = _owners(analysis)
    if (own := owners.get(name)) is None:
        term = next(term for term in analysis.terms if term.name == name)
        level, reference = term.level, term.levels[:1]
    else:
        if not own.is_column or any(
            t is not own and t.columns & own.columns for t in owners.values()
        ):
            return None
        term, level = analysis.terms[min(own.columns)], None
        if (codes := getattr(own.factors[0], "levels", None)) is not None:
            labels = term.levels or [
                f"{v:g}" for v in sorted(analysis.Z[term.name].dropna().unique())
            ]
            used = [term.levels[int(code)] if term.levels else f"{code:g}" for code in codes]
            level, reference = used[own.names.index(name)], tuple(set(labels) - set(used))
            if not reference:
                return None
    if level is not None:
        return f"{term.columns[0]!r} being {level} rather than {reference[0]}"
    return f"An increase of 1 {analysis.units.get(term.columns[0]) or 'unit'} in {name!r}"


def outcome_in_words(analysis: Analysis) -> str:
    response = analysis.response
    if response.classes:
        return f"{response.name!r} being {response.classes[1]} rather than {response.classes[0]}"
    if analysis.family == "cox":
        return f"the time {response.name!r} to {analysis.options.event!r}"
    return repr(response.name)


def _effect(analysis: Analysis, name: str, row: pd.Series) -> str:
    cause = _cause(analysis, name)
    value, low, high = row["coefficient"], row["lower"], row["upper"]
    if analysis.family in RATIOS:
        ratio, low, high = RATIOS[analysis.family], row["ratio_lower"], row["ratio_upper"]
        effect = f"has {'an' if ratio[0] == 'o' else 'a'} {ratio} of {row['ratio']:.4g}"
    elif cause is None:
        effect = f"has a coefficient of {value:+.4g}"
    else:
        unit = analysis.units.get(analysis.response.name, "")
        effect = (
            f"goes with a change of {value:+.4g} {unit}".rstrip()
            + f" in {analysis.response.name!r}"
        )
    cause = cause or f"The term {name!r}"
    if not analysis.is_joint:
        return f"{cause} {effect}."
    return f"{cause} {effect} ({100 * analysis.options.level:g}% interval {low:.4g} to {high:.4g})."


def _percent(chance: float) -> str:
    return ">99%" if chance > 0.99 else f"{chance:.0%}"
