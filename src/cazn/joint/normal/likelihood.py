"""β's likelihood, with X integrated out, as a least-squares problem that matches it nearby.

A row speaks of β through the mean of its linear predictor, mᵀβ, and through the variance,
βᵀVβ. Each gives a row of the problem. The second is what lets gaps depend on y.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from cazn.arrays import Floats
from cazn.joint.normal.clusters import Clusters
from cazn.joint.normal.design import Design
from cazn.joint.normal.families.family import Family, Slopes
from cazn.joint.normal.rows import Point, Rows

_MOST_STEPS = 30
_PRIOR_ROWS = 10


@dataclass(frozen=True, eq=False)
class Spread:
    """How uncertain β is about a point."""

    deviations: Floats  # (n, d): a row's squares sum to the variance of its mean linear predictor
    count: float  # the expected number of large effects


def _average(rows: Floats, weight: Floats) -> Floats:
    return rows[0].copy() if len(rows) == 1 else weight @ rows / max(weight.sum(), 1e-300)


def scatter(found: Floats, claimed: Floats) -> Any:
    """Σ found / Σ claimed down the rows, shrunk towards 1 where a few rows make up a sum."""
    totals = [np.maximum(part.sum(axis=0), 1e-150) for part in (found, claimed)]
    shares = [
        np.sum((part / total) ** 2, axis=0)
        for part, total in zip((found, claimed), totals, strict=True)
    ]
    doubt = _PRIOR_ROWS * np.maximum(*shares)
    return (totals[0] / totals[1] + doubt) / (1 + doubt)


@dataclass(eq=False)
class Likelihood:
    design: Design
    outcome: Family
    clusters: Clusters | None
    unit: Floats  # (p,) a coefficient on the readings is this times one in the prior's units
    origin: Floats  # (p,) where the readings' zero lies from the model's
    growth: Floats  # (p,) as in Gauge, with `distance` from the readings' zero to X's
    distance: Floats
    freedom: float  # as in Covariates
    censored: bool  # the readings then depend on y
    kernel: Floats | None = None

    def predictor(self, coef: Floats, dual: Floats) -> Floats:
        """The rows' mean linear predictors, for one β or a column each of several."""
        own = (coef.T * self.unit).T
        mean = self.design.mean @ own + self.origin @ own
        return mean if self.kernel is None else mean + self.kernel @ dual

    def expand(self, point: Point, spread: Spread) -> Rows:
        """The least-squares problem at `point`. The family's own parameters are fitted first."""
        coef, n = point.coef * self.unit, self.outcome.n
        variance, pull = self.design.spread(coef)
        slopes, whiten = self.settle_at(point, spread, variance)
        weight = whiten.root**2
        self.weight, self.mean_pull = weight, _average(pull, weight)

        design: Floats = self.design.mean + self.origin
        shared: Floats = np.zeros(len(coef))
        if slopes.spread_weight is not None:
            # A variance that all rows share says little of β, and nothing that is robust.
            shared = _average(pull, slopes.spread_weight)
            pull -= shared
        if slopes.lean is not None and pull.any():
            design += slopes.lean[:, None] * pull
        design *= self.unit
        design = whiten(design)
        spread_design, spread_residual = None, None
        if len(pull) > 1 and coef.any() and slopes.spread_weight is not None:
            spread_design, spread_residual = self._spread_rows(pull, slopes)
        along = design @ point.coef
        if along.any() and self.mean_pull.any() and self._flattens(slopes, variance):
            # A variance that the family cannot take up flattens its curve, by this share a unit.
            assert slopes.lean is not None
            cross = slopes.lean + (0.0 if slopes.spread_weight is None else 2 * slopes.score)
            size, typical = float(along @ along), float(self.mean_pull @ coef)
            flattening = float(along @ whiten(cross[:, None])[:, 0]) / size
            flattening = max(flattening, -0.8 / max(typical, 1e-300))
            for rows in (design, spread_design):
                if rows is not None and shared.any():
                    rows += np.outer(rows @ point.coef, flattening * shared * self.unit)
        # Heavy tails put the large residuals in the rows that count most.
        sizes = np.einsum("ij,ij->i", design, design)
        self.dispersion = inflation = max(scatter(whiten.plain**2 * sizes, sizes), 1.0)
        if self.freedom:
            doubt = self.freedom * float(weight.mean()) * self.design.doubt_in_law(self.mean_pull)
            # The residuals already hold the share p / n of it.
            inflation += (1 + doubt) / (1 + doubt * min(len(coef) / n, 1.0)) - 1
        return Rows(
            point, design, whiten.residual, whiten.plain, spread_design, spread_residual,
            max(n - len(self.outcome.location), 1) if self.outcome.free_scale else None,
            None if self.kernel is None else whiten(np.eye(n)), self.kernel, inflation,
        )  # fmt: skip

    def _spread_rows(self, pull: Floats, slopes: Slopes) -> tuple[Floats, Floats]:
        assert slopes.spread_weight is not None and slopes.spread_score is not None
        root = np.sqrt(np.maximum(slopes.spread_weight, 1e-200))
        follows = self.censored or self._follows_outcome(pull)
        pull *= self.unit
        pull *= root[:, None]
        residual = slopes.spread_score / root
        if follows:
            return pull, residual
        # These rows rest on X's fourth moments, so heavy tails cut them down unless they must stay.
        sizes = np.einsum("ij,ij->i", pull, pull)
        trust = min(float(sizes.sum() / max(residual**2 @ sizes, 1e-300)), 1.0) ** 0.5
        pull *= trust
        return pull, residual * trust

    def _follows_outcome(self, pull: Floats) -> bool:
        """Whether the rows' uncertainty varies with the outcome's rank, or with its extremity."""
        n, p = pull.shape
        spread = np.maximum(np.einsum("ij,ij->j", pull, pull) - n * pull.mean(axis=0) ** 2, 1e-300)
        return bool(((self._ranks.T @ pull) ** 2 / spread).max(initial=0.0) > 2 * np.log(p) + 6)

    @cached_property
    def _ranks(self) -> Floats:
        summaries = self.outcome.law.summaries().T
        ranks = np.array([np.searchsorted(np.sort(one), one) for one in summaries], float).T
        ranks = np.hstack([ranks, np.abs(ranks - ranks.mean(axis=0))])
        return (ranks - ranks.mean(axis=0)) / np.maximum(ranks.std(axis=0), 1e-9)

    def _flattens(self, slopes: Slopes, variance: Floats) -> bool:
        return slopes.lean is not None and self.outcome.least_variance(variance) is None

    def settle_at(
        self, point: Point, spread: Spread, variance: Floats | None = None
    ) -> tuple[Slopes, "_Whitening"]:
        """Fit the family's own parameters. `variance` is βᵀVᵢβ, if that is at hand."""
        coef = point.coef * self.unit
        variance = self.design.variance(coef) if variance is None else variance
        variance = variance + self._uneven(coef)
        return self._settle(self.predictor(point.coef, point.dual), variance, spread.deviations)

    def _uneven(self, coef: Floats) -> Floats | float:
        """What a multiplicative error adds to, or takes from, each row's variance."""
        shares = self.growth * coef**2 * self.design.base_variance
        columns = np.flatnonzero(shares > 1e-4 * shares.max(initial=0.0))
        if not columns.size:
            return 0.0
        squares = (self.design.mean[:, columns] + self.distance[columns]) ** 2
        return (squares / np.maximum(squares.mean(axis=0), 1e-300) - 1) @ shares[columns]

    def _settle(
        self, mean: Floats, variance: Floats, deviations: Floats
    ) -> tuple[Slopes, "_Whitening"]:
        """Fisher scoring in the baseline, the family's variance and the groups' variance."""
        outcome, clusters, variance = self.outcome, self.clusters, np.maximum(variance, 0.0)
        left = deviations
        for _ in range(_MOST_STEPS):
            shift, doubt = (clusters.mean, clusters.doubt) if clusters else (0.0, 0.0)
            if (least := outcome.least_variance(variance)) is not None:
                outcome.variance = max(outcome.variance, least)
            slopes = outcome.slopes(mean + shift, variance + doubt)
            own = np.maximum(slopes.weight, 1e-30)
            weight = own / np.maximum(1 - own * doubt, 1e-12)
            residual, change = shift + slopes.score / own, 0.0
            if clusters:
                left = clusters.update(residual, weight, deviations)
                change += float(own @ (clusters.mean - shift) ** 2)
                change += float(np.sum((own * (clusters.doubt - doubt)) ** 2))
            whiten = _Whitening(residual, weight, clusters, outcome, slopes)
            outcome.location += np.clip(whiten.step, -2.0, 2.0)
            change += whiten.gain
            if least is not None and slopes.spread_weight is not None:
                assert slopes.spread_score is not None
                score = np.sum(slopes.spread_score) + own**2 @ np.einsum("ij,ij->i", left, left)
                information = float(slopes.spread_weight.sum())
                room = outcome.variance - least
                step = 2 * float(score) / max(information, 1e-300)
                step = min(max(step, -0.99 * room), 100 * room + 0.1)
                outcome.variance += step
                change += step**2 * information / 4
            if change < 1e-3:
                break
        return slopes, whiten


class _Whitening:
    """Weights the rows, makes them independent within groups, and projects the baseline out."""

    def __init__(
        self, residual: Floats, weight: Floats, clusters: Clusters | None, outcome: Family,
        slopes: Slopes,
    ) -> None:  # fmt: skip
        self.root, self._clusters = np.sqrt(weight), clusters
        baseline = outcome.baseline(slopes)
        self._own = own = self._independent(baseline.design.copy())
        residual = self._independent(residual[:, None].copy())[:, 0]
        products, score = own.T @ own, residual @ own + baseline.score
        information = products + baseline.information + 1e-10 * np.eye(len(products))
        self.step = np.linalg.solve(information, score)
        self.gain = float(self.step @ score)
        # own @ directions has orthogonal columns, with squared lengths `shares`.
        root = np.linalg.inv(np.linalg.cholesky(information))
        shares, vectors = np.linalg.eigh(root @ products @ root.T)
        directions, left = root.T @ vectors, np.sqrt(np.clip(1 - shares, 0.0, 1.0))
        left[left < 1e-4] = 0.0
        self._remove = (directions / (1 + left)) @ directions.T
        # The residual takes the inverse map, so that its product with the design is the score.
        restore = np.where(left > 0, 1 / np.maximum(left * (1 + left), 1e-300), -1.0)
        residual -= own @ self.step
        self.plain = residual
        self.residual = residual + own @ (directions @ (restore * (residual @ own @ directions)))

    def __call__(self, rows: Floats) -> Floats:
        rows = self._independent(rows)
        removed = self._remove @ (self._own.T @ rows)
        for start in range(0, len(rows), 4096):  # in pieces, to make no second table
            rows[start : start + 4096] -= self._own[start : start + 4096] @ removed
        return rows

    def _independent(self, rows: Floats) -> Floats:
        rows *= self.root[:, None]
        return self._clusters.whiten(rows, self.root) if self._clusters else rows
