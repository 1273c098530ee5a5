"""The estimators that work from corrected moments: units, the fit's attributes, and prediction."""

from abc import abstractmethod
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin
from sklearn.exceptions import ConvergenceWarning

from cazn.arrays import Floats, Indices, Mask
from cazn.calibration.predictor import build_predictor
from cazn.errors import InputError
from cazn.estimators.base import Estimator, Selector
from cazn.estimators.checks import check_sample, overstated, usable_columns, warn
from cazn.estimators.inputs import Training
from cazn.estimators.meanings import check_meanings
from cazn.estimators.profiles import usual_values
from cazn.measurement.sample import Sample
from cazn.optim.fit import Fit


class MomentRegressor(RegressorMixin, Estimator):
    penalise_gaps = False

    @abstractmethod
    def _estimate(self, sample: Sample, positions: Indices, groups: Any) -> Fit:
        """Fit in working units, and set the attributes that are this estimator's own."""

    @abstractmethod
    def _again(self, sample: Sample) -> Floats:
        """Fit another sample as this one was, with its tuning, and change no attribute."""

    def _selects(self, sample: Sample) -> Mask:
        """The columns that `_again` selects. One vote among many, this may take less care."""
        return self._again(sample) != 0

    def fit(self, X: ArrayLike, y: ArrayLike, **refused: Any) -> Self:
        """Fit to the measured covariates X (the paper's Z; NaN marks a gap) and the response.

        Strata, weights and the like are refused, with the name of an estimator that takes them.
        """
        return self._fit(X, y, **refused)

    def predict(self, X: ArrayLike, *, exact: bool = False, cell_sd: Any = None) -> Floats:
        """Predict y, allowing for the error and gaps of rows measured like the training rows.

        exact
            The rows hold true values: return intercept_ + X @ coef_.
        cell_sd
            These rows' own additive error SDs, as an array like X or a DataFrame over some of
            its columns. Without them, each column has its average training error.
        """
        Z, layout = self._new_rows(X)
        if exact:
            return self._linear_form(Z, layout, cell_sd=cell_sd)
        sd = self._cell_sd(Z, layout, cell_sd)
        return np.asarray(self._predictor.predict(Z[:, self._predictor.columns], sd))

    def _learn(self, data: Training) -> tuple[Selector, Floats]:
        if data.noise.censored.any() or data.noise.misreadings:
            kind = "Misclassified" if data.noise.misreadings else "Censored"
            raise InputError(
                f"{type(self).__name__} cannot use {kind} values; SparseEIVRegressor can."
            )
        sample, positions = self._sample(data, named=True)
        if not positions.size:
            raise InputError("No column varies, so there is nothing to fit.")
        check_sample(sample, data.Z, positions, data.layout)
        check_meanings(data, positions, by_name=True)
        fit = self._estimate(sample, positions, data.groups)
        coef = sample.to_user_units(fit.coef)
        self.coef_, self.intercept_ = self._placed(coef, positions), sample.intercept(coef)
        self.converged_, self.n_iter_ = fit.converged, max(fit.iterations, 1)
        observed, error = sample.variances()
        spread = np.sqrt(np.maximum(observed - error, 0.0)) / sample.noise.factor_mean
        self.scale_ = self._placed(spread, positions)
        self._predictor = predictor = build_predictor(sample, positions, coef, self.intercept_)
        self._usual = usual_values(data, self.coef_ != 0, {})
        if not fit.converged:
            warn(f"The fit did not converge: {fit.reason}.", ConvergenceWarning)
        return self._selector(data), data.y - predictor.at_means(data.Z[:, predictor.columns])

    def _refit(self, data: Training) -> Floats:
        sample, positions = self._sample(data)
        if not positions.size:
            return np.zeros(self.n_features_in_)
        return self._placed(sample.to_user_units(self._again(sample)), positions)

    def _selector(self, data: Training) -> Selector:
        def select(rows: Indices, seed: int) -> Indices:
            sample, positions = self._sample(data.rows(rows))
            # By chance, a half may leave a column no variance beyond its error.
            keep = np.setdiff1d(np.arange(sample.p), overstated(sample))
            return positions[keep][self._selects(sample.restricted(keep))] if keep.size else keep

        return select

    def _sample(self, data: Training, *, named: bool = False) -> tuple[Sample, Indices]:
        layout = data.layout if named else None
        positions, _ = usable_columns(data.Z, data.summary, self.fit_intercept, layout, data.barred)
        sample = Sample(
            data.Z,
            data.y,
            data.noise.columns(positions),
            center=self.fit_intercept,
            standardize=self.standardize,
            penalise_gaps=self.penalise_gaps,
            columns=positions,
            summary=data.summary.columns(positions),
        )
        return sample, positions
