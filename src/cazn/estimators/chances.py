"""Each coefficient's inclusion probability in words, with whose probability it is."""

from cazn.estimators.base import Estimator, forced_of, model_terms
from cazn.joint.terms.term import lower_terms, starts_of


def chances_in_words(estimator: Estimator) -> list[str]:
    """A category's levels share one, and an interaction lends its own to its main effects."""
    chances = getattr(estimator, "inclusion_probabilities_", ())
    said = [chance_in_words(chance) for chance in chances]
    if terms := model_terms(estimator):
        starts = starts_of(terms)
        for place, lower in enumerate(lower_terms(terms)):
            for other in lower if estimator.coef_[starts[place]] else ():
                for j in range(starts[other], starts[other + 1]):
                    said[j] = f"in with {terms[place].label}"
        for term, start, end in zip(terms, starts, starts[1:], strict=False):
            for j in range(start, end) if end - start > 1 else ():
                said[j] += f" for all of {term.label}" * said[j].endswith("%")
    return [
        "always in" if held else one for one, held in zip(said, forced_of(estimator), strict=False)
    ]


def chance_in_words(chance: float) -> str:
    return ">99%" if chance > 0.99 else f"{chance:.0%}"
