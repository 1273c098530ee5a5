"""Every prior of SparseEIV, for both engines.

A coefficient, on the scale of its standardised term, is a large effect, which most terms lack,
plus a small one, which all may have:

    large ~ 0 or N(0, g)    the spike and slab of Mitchell and Beauchamp (1988)
    small ~ N(0, h)         as in the sparse linear mixed model of Zhou and others (2013)

    P(k terms have a large effect) ∝ 1 / (k + 1)², evenly over which terms those are
    g ~ InvGamma(1, slab_scale), up to largest_slab
    h = 0 with chance 0.8, and else uniform on a logarithmic grid

That prior on k favours no effect at all, yet has a long tail. Under a geometric one, ten real
effects among correlated columns would lose to many small ones.

The scales below are not estimated from any data set. They are weakly informative in the sense of
Gelman and others (2008): on standardised variables, each rules out only implausible values.
"""

from dataclasses import dataclass, replace

import numpy as np

from cazn.arrays import Floats, Mask


@dataclass(frozen=True)
class CoefficientPrior:
    """Variances per SD of a term: in log odds, rates or hazards, or in SDs of a normal outcome."""

    slab_scale: float  # about the square of a typical large effect
    largest_slab: float
    wide_variance: float  # of the intercept, and of a term that is always in the model
    small_effects: bool = True  # whether h may be above zero
    # Of the difference that an indicator makes, if it is always in. Where this is set, the other
    # variances too apply to an indicator as if its two values were equally common.
    indicator_variance: float | None = None

    def wide_variances(self, indicators: Mask) -> Floats:
        """Of terms that are always in. A balanced indicator's SD is half of its unit."""
        return np.where(indicators, (self.indicator_variance or 0.0) / 4, self.wide_variance)


# Per SD, a rare level's prior would be nearly flat, and with no events its posterior would run
# far from zero. The scale is that of Gelman and others (2008).
_LOG_LINK = CoefficientPrior(1.0, largest_slab=25.0, wide_variance=100.0, indicator_variance=2.5**2)
COEFFICIENT_PRIORS = {
    "gaussian": CoefficientPrior(slab_scale=0.25, largest_slab=np.inf, wide_variance=1e4),
    "binomial": replace(_LOG_LINK, slab_scale=1.0),
    "ordinal": replace(_LOG_LINK, slab_scale=1.0),
    "poisson": replace(_LOG_LINK, slab_scale=0.25),
    "cox": replace(_LOG_LINK, slab_scale=0.4),
}
NO_SMALL_EFFECTS = 0.8  # P(h = 0)

# The outcome's other parameters are SDs, with half-normal priors of these scales (Gelman, 2006).
RESIDUAL_SD = 1.0  # in SDs of y
FRAILTY_SD = 1.0  # of the gamma factor, with mean 1, in a count's rate
# In log odds, rates or hazards, or in SDs of a normal y; a slope's is per SD of its term. The
# correlations of a group's effects are uniform (Lewandowski, Kurowicka and Joe, 2009).
RANDOM_EFFECT_SD = 2.5
LOG_GAP_SD = 2.0  # of the normal prior on the log of the gap between two ordinal thresholds
LOG_SD_STEP = 1.0  # the SD of a change in a normal y's log SD between two knots of a covariate

# A continuous covariate's model, on the scale of its standardised values.
COMPONENT_MEAN_VARIANCE = 2.0
COMPONENT_VARIANCE_SHAPE = 2.0  # InvGamma(2, s), where s ~ Exp(1)
COMPONENT_SLOPE_VARIANCE = 0.09  # of a component's mean on the gate's index
GATE_SD = 1.5  # of a component's log weight on that index
SLOPE_SCALE = 1.0  # slopes on other covariates are N(0, v), where v ~ InvGamma(1, 1)
POWER_SD = 0.5  # the Yeo–Johnson power is N(1, 0.5²), within (0, 2)
COVARIATE_GROUP_SD = 1.0  # the half-normal scale of the SD of its group effects
# A discrete covariate's model, in log odds.
LEVEL_INTERCEPT_SD, LEVEL_SLOPE_SD = 5.0, 1.5
# The intercept of a proxy's model, and its slope on the response. Its other slopes are N(0, v),
# where v ~ InvGamma(1, 0.1).
PROXY_VARIANCE, PROXY_SLOPE_SCALE = 25.0, 0.1
# With this many rows for each, both engines estimate all of the covariates' relations. With fewer,
# or among more columns, each engine looks for the few that matter in its own way.
_ROWS_A_COVARIATE, MOST_RELATED = 12, 40

# The grid of h is laid out by how many degrees of freedom the small effects would take up.
_LEVELS, _HIGH_LEVELS = 8, 4
_MOST_RESOLVED = 0.6  # up to this share resolved by the data, they cannot be told one by one
_FEW_TERMS = 60  # among fewer, "many small effects" would only hide a moderate one
_FEWEST_FOR_HIGH = 20  # among fewer terms, the slab can hold every effect


def relations_are_free(rows: int, covariates: int) -> bool:
    return covariates <= MOST_RELATED and rows >= _ROWS_A_COVARIATE * covariates


def inclusion_log_odds(searched: int, most: int) -> Floats:
    """Of one more large effect in a given term, by how many there are, up to `most`."""
    return np.log(_inclusion_odds(np.arange(most + 1.0), searched))


def inclusion_chance(others: Floats, searched: int) -> Floats:
    """Of a large effect in a given term, when this many of the others have one."""
    return 1 - 1 / (1 + _inclusion_odds(others, searched))


def _inclusion_odds(others: Floats, searched: int) -> Floats:
    return (others + 1) ** 3 / (others + 2) ** 2 / np.maximum(searched - others, 1)


def small_effect_grid(spectrum: Floats, searched: int) -> tuple[Floats, float]:
    """The values of h, zero first, and the h above which single small effects can be told apart.

    `spectrum` holds the eigenvalues of the information on the coefficients.
    """
    spectrum = spectrum[spectrum > 1e-10 * spectrum.max(initial=0.0)]
    if not searched or not spectrum.size:
        return np.zeros(1), 0.0
    trial = np.logspace(-4, 12, 300) / spectrum.sum()
    resolved = (1 - 1 / (1 + trial[:, None] * spectrum)).sum(axis=1)
    share = _MOST_RESOLVED * searched / (searched + _FEW_TERMS)
    most = min(share * searched, 0.95 * len(spectrum))
    ends = np.interp([min(1.0, most / 10), most], resolved, np.log(trial))
    levels = np.append(0.0, np.exp(np.linspace(ends[0], ends[1], _LEVELS)))
    highest = np.interp(0.97 * len(spectrum), resolved, np.log(trial))
    if searched < _FEWEST_FOR_HIGH or highest < ends[1] + 1:
        return levels, levels[-1]
    high = np.exp(np.linspace(ends[1], highest, _HIGH_LEVELS + 1)[1:])
    return np.append(levels, high), levels[-1]


def small_effect_log_prior(levels: int) -> Floats:
    """Of each value of h on a grid of this length."""
    others = levels - 1
    return np.log([NO_SMALL_EFFECTS, *[(1 - NO_SMALL_EFFECTS) / max(others, 1)] * others])


def effective_slab(squares: float, count: float, prior: CoefficientPrior) -> float:
    """The g whose normal is as high at zero as the slab is with g integrated out, given `count`
    large effects with this sum of squares. So a further term gets about the same Bayes factor."""
    return (2 * prior.slab_scale + squares) / (count + 1.5)


def draw_slab(large: Floats, prior: CoefficientPrior, rng: np.random.Generator) -> float:
    """g from its conditional distribution given the large effects, before its upper bound."""
    return (prior.slab_scale + float(large @ large) / 2) / rng.standard_gamma(1 + len(large) / 2)
