"""How a fit was made, in words: what it assumed, how it converged, and a methods paragraph."""

from importlib import metadata
from typing import Any

from cazn.analysis.fit import Analysis
from cazn.analysis.wording import outcome_in_words
from cazn.errors import list_names

_MODELS = {
    "gaussian": "linear regression",
    "binomial": "logistic regression",
    "poisson": "Poisson regression (with a random factor in each rate for overdispersion)",
    "cox": "proportional hazards regression (with Breslow's treatment of ties)",
}
_PAPERS = {
    "caznrls": "CaZnRLS (Tao, Pan and Bi, 2019)",
    "cocolasso": "CoCoLasso (Datta and Zou, 2017)",
    "ncl": "the nonconvex lasso (Loh and Wainwright, 2012)",
    "mus": "the matrix uncertainty selector (Rosenbaum and Tsybakov, 2010)",
}


def assumed(analysis: Analysis) -> list[str]:
    """What this fit takes on trust, beyond the stated errors."""
    options, estimator = analysis.options, analysis.estimator
    scale = {"binomial": "log odds", "poisson": "log rate", "cox": "log hazard"}
    linear = f"The {scale.get(analysis.family, 'response')} is linear in the true covariates"
    if options.formula:
        stated = options.formula.rpartition("~")[2].strip()
        linear = linear.replace("the true covariates", f"{stated}, computed from the true values")
    if analysis.is_joint and options.groups:
        sentences = [f"{linear}. Each level of {options.groups!r} has a normal random intercept."]
    else:
        sentences = [f"{linear}, and rows are independent."]
    if analysis.family == "cox":
        sentences.append("Hazards are proportional, and censoring says nothing more of the risk.")
    if estimator.error is not None:
        sentences.append("Errors are independent of the true covariates and the response.")
    if has_gaps := analysis.coefficients["missing_share"].any():
        sentences.append(
            "Gaps may depend on any observed value, the response included, but not on the missing "
            "value itself."
            if analysis.is_joint
            else "Gaps fall completely at random."
        )
    if shapes := getattr(estimator, "shapes_", None):
        sentences += _shapes(shapes)
    elif getattr(estimator, "engine_", "") == "normal" and (
        has_gaps or estimator.error is not None
    ):
        sentences.append("The true covariates are related linearly, and are modelled as normal.")
    if auxiliary := getattr(estimator, "auxiliary", None):
        sentences.append(
            f"Given the true covariates, {list_names(auxiliary)} (auxiliary) says "
            "nothing of the response."
        )
    return sentences


def methods_paragraph(analysis: Analysis) -> str:
    estimator: Any = analysis.estimator
    level, count = f"{100 * analysis.options.level:g}%", len(analysis.coefficients)
    start = f"We related {outcome_in_words(analysis)} to {count} terms in {analysis.rows} rows"
    software = f"cazn {cazn_version()}" if cazn_version() else "cazn"
    if not analysis.is_joint:
        tuned = ", chosen by cross-validation" * hasattr(estimator, "alphas_")
        sentences = [
            f"{start} by {_PAPERS[analysis.method]} in {software}, with penalty "
            f"{estimator.alpha_:.3g}{tuned}.",
            f"The {level} intervals are jackknife intervals of an unpenalised, "
            "corrected refit, and "
            "are conditional on the selected terms.",
        ]
    else:
        sentences = _bayesian_methods(analysis, start, software, level)
    if share := analysis.missing_shares.mean():
        sentences.append(
            f"Of the covariates' values, {share:.1%} were missing; no row was dropped for that."
        )
    return " ".join(
        [*sentences, "We assumed the following.", *analysis.assumptions, *assumed(analysis)]
    )


def convergence(analysis: Analysis) -> str:
    estimator: Any = analysis.estimator
    if not analysis.is_joint:
        return ""
    found = estimator.diagnostics_
    said = f"{found.chains} chains from different starts ran {found.sweeps} sweeps each."
    if found.r_hat is not None:
        said += (
            f" The largest rank-normalised R-hat is {found.r_hat:.3f}, and the fewest effective "
            f"draws of a coefficient are {found.effective_draws:.0f}."
        )
    if analysis.options.select:
        said += (
            f" No probability has a Monte Carlo standard error above {found.probability_error:.3f}."
        )
    return said


def cazn_version() -> str | None:
    try:
        return metadata.version("cazn")
    except metadata.PackageNotFoundError:  # the pipeline can run from the sources alone
        return None


def _bayesian_methods(analysis: Analysis, start: str, software: str, level: str) -> list[str]:
    estimator: Any = analysis.estimator
    options, exact = analysis.options, estimator.engine_ == "exact"
    prior = "wide normal priors and no selection"
    if options.select:
        small = not exact or estimator.diagnostics_.shortlist
        prior = "a spike-and-slab prior" + " that also allows many small effects" * bool(small)
    sentences = [
        f"{start} by Bayesian {_MODELS[analysis.family]} on the true covariates (SparseEIV in "
        f"{software}), with {prior}."
    ]
    if options.exposure:
        sentences.append(f"The logarithm of {options.exposure!r} was an offset.")
    if options.select and estimator.always:
        others = estimator.confounders_
        adjusted = f", adjusting for {list_names(others, 30)}" * bool(others)
        kept = list_names(estimator.always, 30)
        sentences.append(f"We kept {kept} in the model without shrinkage{adjusted}.")
    if options.select:
        rule = (
            f"A term was selected if its inclusion probability was at least {estimator.threshold:g}"
        )
        if options.fdr:
            rule += (
                f", likeliest first, while the expected false share stayed within {options.fdr:g}"
            )
        sentences.append(f"{rule}.")
    sentences.append(
        f"Estimates are posterior means, and the {level} intervals are posterior intervals that "
        f"allow for {'the selection and for ' * options.select}any measurement error and missing "
        "values."
    )
    if count := estimator.diagnostics_.shortlist:
        sentences.append(f"A normal approximation first shortlisted {count} of the terms.")
    target = "Markov chains" if exact else "Gibbs chains"
    on = "the joint model" if exact else "a normal approximation to the likelihood"
    met = "met" if estimator.converged_ else "did not meet"
    sentences.append(
        f"The posterior came from {estimator.diagnostics_.chains} {target} of {estimator.n_iter_} "
        f"sweeps on {on}, which {met} the convergence criteria."
    )
    return sentences


def _shapes(shapes: dict[str, str]) -> list[str]:
    alike: dict[str, list[str]] = {}
    for name, words in shapes.items():
        alike.setdefault(words, []).append(name)
    return [
        f"Given the other covariates, the true value of {list_names(names)} is {words}."
        for words, names in alike.items()
    ]
