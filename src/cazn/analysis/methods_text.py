"""How a fit was made, in words: what it assumed, how it converged, and a methods paragraph."""

import math
from importlib import metadata

from cazn.analysis.fit import Analysis
from cazn.analysis.numbers import percent
from cazn.analysis.wording import intervals_allow_for, outcome_in_words, rows_in_words
from cazn.errors import list_names
from cazn.joint.diagnostics import Diagnostics
from cazn.joint.posterior import Posterior

_MODELS = {
    "gaussian": "linear regression",
    "binomial": "logistic regression",
    "poisson": "Poisson regression (with a random factor in each rate for overdispersion)",
    "cox": "proportional hazards regression",
}
_DOUBTS = {
    "category_as_normal": "a category has missing values",
    "censored_as_normal": "some values are past a limit",
    "covariate_not_normal": "an uncertain covariate is not normal",
    "covariate_clustered": "an uncertain covariate is alike within groups",
    "missingness_on_outcome": "missingness follows the outcome",
    "tied_times": "many times are tied",
    "posterior_not_normal": "some coefficients rest on few events",
    "error_dominates": "much of the uncertainty comes from unknown covariate values",
    "terms_selected_singly": "a term has several coefficients to select together",
    "slab_uncertain": "no effect is clear enough to fix the scale of the prior",
    "few_groups": "there are few groups",
    "not_converged": "it did not converge",
}
_OUTCOME = "the residuals are uneven"  # which the other doubts come to
_NAMED = 5  # to keep the report short
_PAPERS = {
    "caznrls": "CaZnRLS (Tao, Pan and Bi, 2019)",
    "cocolasso": "CoCoLasso (Datta and Zou, 2017)",
    "ncl": "the nonconvex lasso (Loh and Wainwright, 2012)",
    "mus": "the matrix uncertainty selector (Rosenbaum and Tsybakov, 2010)",
}


def assumed(analysis: Analysis) -> list[str]:
    """What this fit takes on trust, beyond the stated errors."""
    options, posterior = analysis.options, analysis.posterior
    scale = {"binomial": "log odds", "poisson": "log rate", "cox": "log hazard"}
    linear = f"The {scale.get(analysis.family, 'response')} is linear in the true covariates"
    if options.formula:
        stated = options.formula.rpartition("~")[2].strip()
        linear = linear.replace("the true covariates", f"{stated}, computed from the true values")
    if analysis.random_intercepts:
        sentences = [f"{linear}. Each level of {options.groups!r} has a normal random intercept."]
    elif options.weights:
        sentences = [f"{linear}, or its best such fit in the population is what is wanted."]
    else:
        sentences = [f"{linear}, and rows are independent{' within strata' * analysis.stratified}."]
    if analysis.family == "cox":
        times = "entry and censoring say nothing" if options.entry else "censoring says nothing"
        sentences.append(f"Hazards are proportional, and {times} more of the risk.")
    if options.proxy:
        sentences.append(
            f"{options.proxy!r} follows the response and the exact covariates in "
            "the other rows as in those that have both."
        )
    if analysis.has_error:
        sentences.append("Errors are independent of the true covariates and the response.")
    if has_gaps := analysis.coefficients["missing_share"].any():
        sentences.append(
            "Values are missing at random: whether one is missing may depend on observed data, "
            "including the outcome, but not on the value itself."
            if analysis.is_joint
            else "Values are missing completely at random."
        )
    if posterior is None:
        return sentences
    if models := posterior.spec.covariate_models:
        sentences += _shapes(
            {posterior.spec.layout.name(j): one.distribution for j, one in models.items()}
        )
    elif posterior.engine == "normal" and (has_gaps or analysis.estimator.error is not None):
        sentences.append("The true covariates are related linearly, and are modelled as normal.")
    if columns := posterior.spec.variance_columns:
        named = posterior.spec.layout.listed(columns)
        sentences.append(f"The log of the residual SD is piecewise linear in {named}.")
    if auxiliary := posterior.spec.options.auxiliary:
        sentences.append(
            f"Given the true covariates, {list_names(auxiliary)} (auxiliary) says "
            "nothing of the response."
        )
    return sentences


def methods_paragraph(analysis: Analysis) -> str:
    level, count = f"{100 * analysis.options.level:g}%", analysis.candidates
    terms = f"{count} term{'s' * (count > 1)}"
    start = f"We modelled {outcome_in_words(analysis)} with {terms}, in {rows_in_words(analysis)},"
    software = f"cazn {cazn_version()}" if cazn_version() else "cazn"
    if analysis.posterior is None:
        tuned = ", chosen by cross-validation" * analysis.cross_validated
        sentences = [
            f"{start} by {_PAPERS[analysis.method]} in {software}, with penalty "
            f"{analysis.penalty:.3g}{tuned}.",
            f"The {level} intervals are jackknife intervals of an unpenalised, corrected refit, "
            "and are conditional on the selected terms.",
        ]
    else:
        sentences = _bayesian_methods(analysis, analysis.posterior, start, software, level)
    if gaps := gaps_in_words(analysis):
        sentences.append(f"{gaps} No row was dropped for that.")
    sentences += [notice for notice in analysis.notices if notice.startswith(("Dropped", "Filled"))]
    return " ".join(
        [*sentences, "We assumed the following.", *analysis.assumptions, *assumed(analysis)]
    )


def gaps_in_words(analysis: Analysis) -> str:
    shares = analysis.missing_shares
    if not len(shares := shares[shares > 0].sort_values(ascending=False, kind="stable")):
        return ""
    named = ", ".join(
        f"{name!r} ({percent(share)})" for name, share in shares.iloc[:_NAMED].items()
    )
    if len(shares) > _NAMED:
        most = percent(shares.iloc[_NAMED])
        named += f" and {len(shares) - _NAMED} more columns (each at most {most})"
    incomplete = int(analysis.Z.isna().any(axis=1).sum())
    share = percent(incomplete / analysis.rows)
    return f"Values were missing in {named}; {incomplete} rows ({share}) lack at least one."


def design_in_words(analysis: Analysis) -> list[str]:
    options, given, said = analysis.options, analysis.response.given, []
    if options.weights:
        named = {"clusters": options.groups, "strata": options.strata}
        parts = " and ".join(f"the {key} {name!r}" for key, name in named.items() if name)
        said.append(
            f"Rows were weighted by {options.weights!r}, with variances by linearisation under the "
            f"survey's design{f', which has {parts}' * bool(parts)}."
        )
    if analysis.stratified:
        each = {
            "binomial": "the likelihood was conditional on each",
            "cox": "each had its own baseline hazard",
        }
        count = len(set(given["strata"]))
        said.append(
            f"Rows were compared within the {count} strata of {options.strata!r}: "
            f"{each.get(analysis.family, 'each had its own intercept')}."
        )
    if options.entry:
        said.append(f"A row was at risk from its {options.entry!r}.")
    if options.proxy:
        said.append(f"Where the response is not known, it was read through {options.proxy!r}.")
    if (
        analysis.family == "cox"
        and (y := analysis.response.y)["time"][y["event"]].duplicated().any()
    ):
        exact = analysis.posterior is not None and analysis.posterior.engine == "exact"
        rule = "the grouped-time likelihood" if exact else "Breslow's rule"
        said.append(f"Tied times were handled by {rule}.")
    return said


def convergence(analysis: Analysis) -> str:
    if (posterior := analysis.posterior) is None:
        return ""
    found = posterior.diagnostics
    said = f"{found.chains} chains from different starts ran {found.sweeps} sweeps each."
    if measures := posterior.mixing():
        said += (
            f" The largest rank-normalised R-hat is {measures[0]:.3f}, and the fewest effective "
            f"draws of a coefficient are {measures[1]:.0f}."
        )
    if analysis.searches:
        most = max(math.ceil(1000 * found.probability_error), 1) / 1000
        said += f" No probability has a Monte Carlo standard error above {most:.3f}."
    if posterior.engine == "exact" and posterior.doubts:
        reasons = dict.fromkeys(_DOUBTS.get(one.code, _OUTCOME) for one in posterior.doubts)
        said += f" The quicker normal approximation was set aside because {', and '.join(reasons)}."
    return said


def cazn_version() -> str | None:
    try:
        return metadata.version("cazn")
    except metadata.PackageNotFoundError:  # the pipeline can run from the sources alone
        return None


def _bayesian_methods(
    analysis: Analysis, posterior: Posterior, start: str, software: str, level: str
) -> list[str]:
    options, exact = analysis.options, posterior.engine == "exact"
    prior = "wide normal priors and no selection"
    if analysis.searches:
        small = posterior.spec.prior.small_effects
        prior = "a spike-and-slab prior" + " that also allows many small effects" * bool(small)
    sentences = [
        f"{start} by Bayesian {_MODELS[analysis.family]} on the true covariates (SparseEIV in "
        f"{software}), with {prior}."
    ]
    if options.exposure:
        sentences.append(f"The logarithm of {options.exposure!r} was an offset.")
    sentences += design_in_words(analysis)
    if analysis.searches and posterior.spec.options.always:
        others = [posterior.spec.name(j) for j in posterior.confounders]
        adjusted = f", adjusting for {list_names(others, 30)}" * bool(others)
        kept = list_names(posterior.spec.options.always, 30)
        sentences.append(f"We kept {kept} in the model without shrinkage{adjusted}.")
    if analysis.searches:
        rule = (
            f"A term was selected if its inclusion probability was at least "
            f"{posterior.settings.least_probability:g}"
        )
        if posterior.settings.threshold is None:
            rule += " and its Bayes factor at least 1"
        if options.fdr:
            rule += (
                f", likeliest first, while the expected false share stayed within {options.fdr:g}"
            )
        sentences.append(f"{rule}.")
    kind = "design-based" if options.weights else "posterior"
    allowed = intervals_allow_for(analysis, " that")
    sentences.append(f"Estimates are posterior means, with {level} {kind} intervals{allowed}.")
    if count := posterior.diagnostics.shortlist:
        sentences.append(f"A normal approximation first shortlisted {count} of the terms.")
    target = "Markov chains" if exact else "Gibbs chains"
    on = "the joint model" if exact else "a normal approximation to the likelihood"
    met = "met" if posterior.converged else "did not meet"
    sentences.append(
        f"The posterior came from {posterior.diagnostics.chains} {target} of "
        f"{posterior.diagnostics.sweeps} "
        f"sweeps on {on}, which {met} the convergence criteria{_measures(posterior.diagnostics)}."
    )
    return sentences


def _measures(found: Diagnostics) -> str:
    if found.r_hat is None:
        return ""
    return (
        f" (largest R-hat {found.r_hat:.3f}; at least {found.effective_draws:.0f} effective draws)"
    )


def _shapes(shapes: dict[str, str]) -> list[str]:
    alike: dict[str, list[str]] = {}
    for name, words in shapes.items():
        alike.setdefault(words, []).append(name)
    return [
        f"Given the other covariates, the true value of {list_names(names)} is {words}."
        for words, names in alike.items()
    ]
