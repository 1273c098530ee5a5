"""A fitted SparseEIV model: what it keeps, how it is pickled, and what it gives for new rows."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cazn.arrays import Floats, Indices, Mask
from cazn.errors import InputError
from cazn.estimators.base import Estimator, term_names
from cazn.estimators.checks import warn
from cazn.estimators.inputs import Training
from cazn.joint.baselines import Baselines
from cazn.joint.exact.convergence import bulk_size, r_hat
from cazn.joint.exact.fit import Draws
from cazn.joint.linear import Linear
from cazn.joint.normal import marginals as normal
from cazn.joint.normal.predictor import JointPredictor
from cazn.joint.plain import from_plain, to_plain
from cazn.joint.posterior import Marginals
from cazn.joint.sets import misses_signal
from cazn.joint.terms.domains import require_finite
from cazn.joint.terms.term import Term, columns_read, design_of
from cazn.machine.parallel import using
from cazn.measurement.layout import Layout
from cazn.measurement.models import Censored, resolve
from cazn.measurement.noise import Noise

_PICKLE_FORMAT = 3
# Pickled as plain data, so that their classes can move.
_RECORDS = ("_predictor", "_marginals", "_near_marginals", "_terms", "diagnostics_")


class JointModel(Estimator):
    _predictor: Any
    # Values for what an earlier release's pickle lacks.
    _marginals: Marginals | None = None
    _limits: tuple[Floats | None, Floats | None] = (None, None)
    _terms: tuple[Term, ...] | None = None  # None where each column is one
    _unused: tuple[int, ...] = ()  # columns of text or dates that the formula does not name
    _has_intercept = True  # by the formula
    _stratified = False
    _near: tuple[int, ...] = ()
    _modelled: tuple[int, ...] = ()
    _baselines: dict[str, Any] | None = None  # of the strata, as plain data

    @property
    def term_names_(self) -> list[str]:
        """A name for each entry of `coef_`."""
        return term_names(self)

    def __getstate__(self) -> dict[str, Any]:
        state = dict(super().__getstate__())
        records = {name: to_plain(state[name]) for name in _RECORDS if name in state}
        return state | records | {"_format": _PICKLE_FORMAT}

    def __setstate__(self, state: dict[str, Any]) -> None:
        version = state.pop("_format", 2)
        if version > _PICKLE_FORMAT:
            raise InputError(f"This pickle has format {version}, from a later cazn. Upgrade cazn.")
        if version == _PICKLE_FORMAT:
            state |= {name: from_plain(state[name]) for name in _RECORDS if name in state}
        elif "coef_" in state:
            state |= {"engine_": "normal", "draws_": None, "shapes_": {}}
            state["posterior_mean_"] = _posterior_mean(state)
        super().__setstate__(state)

    @property
    def _centres(self) -> bool:
        return (self.fit_intercept and self._has_intercept) or self._stratified

    def _strata_of(self, strata: Any, n: int) -> tuple[Baselines, Indices]:
        if self._baselines is None:
            raise InputError("This model was fitted without strata.")
        baselines = Baselines.from_json(self._baselines)
        return baselines, baselines.codes(strata, n)

    def _contrast_bounds(self, contrasts: Floats, level: float) -> tuple[Floats, ...]:
        """The normal engine keeps no joint law, so it bounds a multiple of one coefficient only."""
        coef, used = self.coef_[self.coef_ != 0], np.flatnonzero(contrasts.any(axis=0))
        if isinstance(found := self._marginals, Draws):
            return replace(found, values=found.values @ contrasts.T).interval(
                level, contrasts @ coef
            )
        if found is None or len(used) != 1:
            return ()
        ends = np.outer(np.array(found.interval(level, coef))[:, used], contrasts[:, used])
        return ends.min(axis=0), ends.max(axis=0)

    def _coefficient_names(self) -> list[str]:
        if self._terms is None:
            return super()._coefficient_names()
        return [name for term in self._terms for name in term.names]

    def _design(self, Z: Floats, coefficients: Indices) -> Floats:
        if self._terms is None:
            return Z[:, coefficients]
        design = design_of(self._terms, dict(enumerate(Z.T)))[coefficients].T
        return np.where(np.isfinite(design), design, np.nan)

    def _columns_in_use(self) -> Mask:
        if self._terms is None:
            return self.coef_ != 0
        used = columns_read(self._terms, np.flatnonzero(self.coef_))
        return np.isin(range(self.n_features_in_), used)

    def _linear(
        self, X: ArrayLike, exact: bool, cell_sd: Any, censored: Censored | None, strata: Any = None
    ) -> Linear:
        Z, layout = self._new_rows(X)
        if exact:
            found = Linear.normal(self._linear_form(Z, layout, cell_sd=cell_sd, censored=censored))
            if said := misses_signal(getattr(self, "diffuse_share_", 0.0), "exact=True"):
                warn(said)
        else:
            found = self._averaged(Z, layout, cell_sd, censored)
        if self._terms is not None:
            require_finite(found.mean, self._terms, dict(enumerate(Z.T)), layout)
        if strata is None:
            return found
        baselines, codes = self._strata_of(strata, len(Z))
        return baselines.shifted(found, codes)

    def _averaged(
        self, Z: Floats, layout: Layout, cell_sd: Any, censored: Censored | None
    ) -> Linear:
        sd, columns = self._cell_sd(Z, layout, cell_sd), self._predictor.columns
        if self._marginals is None:  # the first release's predictor
            return Linear.normal(self._predictor.predict(Z[:, columns], sd))
        values, side = self._limits_of(Z, layout, censored).censor(Z)
        if len(columns) < layout.p:
            values, side = values[:, columns], None if side is None else side[:, columns]
        with using(self.n_jobs):
            return self._predictor.linear(values, sd, side, spread=self._family != "gaussian")

    def _limits_of(self, Z: Floats, layout: Layout, censored: Censored | None) -> Noise:
        if censored is not None:
            if not isinstance(censored, Censored):
                raise InputError(f"censored must be Censored(...), not {censored!r}.")
            return resolve(censored, Z, layout)
        limits: dict[str, Any] = dict(zip(("lower", "upper"), self._limits, strict=True))
        for what, column, source in self._references:
            if what in limits:
                limits[what] = limit = np.broadcast_to(limits[what], Z.shape).copy()
                np.copyto(limit[:, column], Z[:, source], where=~np.isnan(Z[:, source]))
        return replace(Noise.none(layout.p), **limits)

    def _posterior_intervals(
        self, data: Training, level: float
    ) -> tuple[Floats, Floats, Floats] | None:
        if self._marginals is None or not np.allclose(data.fingerprint, self._fingerprint, 1e-6, 0):
            return None
        return self._marginals.sd, *self._marginals.interval(level, self.coef_[self.coef_ != 0])


def mixing(model: JointModel) -> tuple[float, float] | None:
    """The largest R̂ and fewest effective draws; in the normal engine, of the selected terms."""
    found, marginals = vars(model)["diagnostics_"], model._marginals
    if found.r_hat is not None:
        return found.r_hat, found.effective_draws
    if not isinstance(marginals, normal.Marginals) or not marginals.weight.size:
        return None
    draws = marginals.draws(found.chains)
    return max(map(r_hat, draws)), min(map(bulk_size, draws))


def _posterior_mean(state: dict[str, Any]) -> Floats:
    """For an earlier release's pickle. The first had no small effects."""
    coef, predictor = state["coef_"], state.get("_predictor")
    mean = np.zeros(len(coef))
    if isinstance(predictor, JointPredictor):
        mean[predictor.columns] = predictor.effect / predictor.gauge.sd
    return np.where(coef == 0, mean, coef)
