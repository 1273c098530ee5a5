"""SparseEIV for a continuous outcome."""

from typing import Any

from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin

from cazn.arrays import Floats
from cazn.estimators.joint import JointEstimator
from cazn.formula.response import apply_to_response
from cazn.measurement.models import Censored


class SparseEIVRegressor(RegressorMixin, JointEstimator):
    """Sparse linear regression in one Bayesian model of X, its readings and y. Try it first.

    error : Additive, Multiplicative, Censored, Misclassified, or a list of them
    formula : the candidate terms, such as "a * arm + ns(age, df=4) + (1 | site)"; else each column
    select : False keeps every term in, unshrunk
    always : terms that are always in the model, and not shrunk
    auxiliary : columns that inform the others' true values, and have no coefficient
    fdr : select as many terms as keep the expected share of false ones within this
    fit_intercept : whether to fit one
    standardize : whether the prior is on effects per SD, or per unit of each column
    threshold : the least inclusion probability of a selected term. None asks for 0.3, and also
        that the data do not speak against the term: its Bayes factor is at least 1.
    engine : "exact", "normal", or "auto" to choose from the table
    sweeps : the unit of each chain's length; chains run on until they agree
    random_state : a seed, a generator or None
    n_jobs : the cores to use; None uses all that are available. Results do not depend on it.

    A fit sets, with an entry for each of `term_names_`: `coef_`, the selected terms' posterior
    means; `posterior_mean_`, those of all terms; `inclusion_probabilities_`; and `scale_`. It also
    sets `intercept_`; `credible_sets_`, each a dict of `terms`, `probability` and
    `least_correlation`; `confounders_`, the terms adjusted for because they predict one in
    `always`; `diffuse_share_`, the part of the fitted signal that `coef_` leaves out; `group_sd_`;
    `engine_`, `converged_`, `diagnostics_` and `n_iter_`. The exact engine gives `draws_`, arrays
    of (chains, draws) by name, and `shapes_`, each uncertain variable's distribution in words.

    `summary()` tabulates every term. Printing `specification_` shows each variable's model and
    every prior, and `findings_` holds each warning as a record with a stable `code`.
    """

    def predict(
        self,
        X: ArrayLike,
        *,
        exact: bool = False,
        cell_sd: Any = None,
        censored: Censored | None = None,
        strata: ArrayLike | None = None,
    ) -> Floats:
        """The posterior mean of y, for rows measured like the training rows, in a new group.

        If the formula transforms the response, this is on the transformed scale, as in R.

        exact
            The rows hold true values: return intercept_ + their terms @ coef_.
        cell_sd
            These rows' own additive error SDs, as an array like X or a DataFrame over some of
            its columns. Without them, each column has its average training error.
        censored
            These rows' own limits, if they are not the training rows'.
        strata
            These rows' strata, if the fit had some. Without them, a row is of an average one.
        """
        return self._linear(X, exact=exact, cell_sd=cell_sd, censored=censored, strata=strata).mean

    def score(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """R², on the scale on which the response was fitted."""
        spec = self._fitted().spec
        if spec.transform is not None and getattr(y, "name", None) != spec.response:
            y = apply_to_response(spec.transform, spec.response, y)
        return float(super().score(X, y, sample_weight))
