"""β's likelihood, with X integrated out, as a least-squares problem that matches it nearby.

A row speaks of β through the mean of its linear predictor, mᵀβ, and through the variance,
βᵀVβ. Each gives a row of the problem. The second is what lets gaps depend on y.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from cazn.arrays import Floats, Indices
from cazn.joint.clusters import Clusters
from cazn.joint.design import Design
from cazn.joint.outcome import Outcome, Slopes

_MOST_STEPS = 30
_PRIOR_ROWS = 10
_KNOWN_SCALE = 1e8  # degrees of freedom at which the noise's scale is as good as known


@dataclass(frozen=True, eq=False)
class Point:
    """A value of β, in the prior's units."""

    coef: Floats  # (p,)
    dual: Floats  # (n,) the screened-out columns' small effects are their transpose times this

    def towards(self, other: "Point", share: float) -> "Point":
        return Point(
            self.coef + share * (other.coef - self.coef),
            self.dual + share * (other.dual - self.dual),
        )


@dataclass(frozen=True, eq=False)
class Spread:
    """How uncertain β is about a point."""

    deviations: Floats  # (n, d): a row's squares sum to the variance of its mean linear predictor
    variances: Floats  # (p,) of the coefficients
    count: float  # the expected number of large effects


@dataclass(frozen=True, eq=False)
class Spectral:
    """The problem in the eigenvectors of its information, where small effects integrate out."""

    spectrum: Floats  # (r,)
    columns: Floats  # (p, r)
    target: Floats  # (r,)
    total: float  # the residual sum of squares at β = 0
    dof: float
    to_dual: Floats | None = None  # (n, r)


@dataclass(frozen=True, eq=False)
class Rows:
    """Rows of unit variance, with their residuals at `point`."""

    point: Point
    design: Floats  # (n, p)
    residual: Floats
    plain: Floats  # each row's own residual, with nothing of the baseline mixed in
    spread_design: Floats | None  # (n, p)
    spread_residual: Floats | None
    dof: float | None  # None where the scale is known
    whitening: Floats | None = None  # (n, n), from the table's rows to these
    kernel: Floats | None = None  # (n, n) products over the screened-out columns, unwhitened
    inflation: float = 1.0  # of the score's variance, over what the rows alone would give

    def half(self, kept: Indices) -> "Rows":
        spread = self.spread_design is not None and self.spread_residual is not None
        return replace(
            self,
            design=self.design[kept],
            residual=self.residual[kept],
            spread_design=self.spread_design[kept] if spread else None,  # type: ignore[index]
            spread_residual=self.spread_residual[kept] if spread else None,  # type: ignore[index]
            dof=self.dof and max(self.dof * len(kept) / len(self.residual), 1.0),
            whitening=None if self.whitening is None else self.whitening[kept],
        )

    def condensed(self, blocks: list[Indices]) -> "Rows":
        """Each block of rows as p + 1 rows with the same sums of squares and products."""

        def condense(design: Any, residual: Any) -> tuple[Any, Any]:
            if design is None:
                return None, None
            roots = []
            for rows in blocks:
                both = np.column_stack([design[rows], residual[rows]])
                scale = np.maximum(np.sqrt(np.einsum("ij,ij->j", both, both)), 1e-150)
                spectrum, vectors = np.linalg.eigh(both.T @ both / scale / scale[:, None])
                roots.append((vectors * np.sqrt(np.maximum(spectrum, 0.0))).T * scale)
            return np.vstack(roots)[:, :-1], np.vstack(roots)[:, -1]

        design, residual = condense(self.design, self.residual)
        spread_design, spread_residual = condense(self.spread_design, self.spread_residual)
        return replace(
            self, design=design, residual=residual, spread_design=spread_design,
            spread_residual=spread_residual,
        )  # fmt: skip

    def fitted(self, point: Point) -> Floats:
        fitted = self.design @ point.coef
        if self.kernel is not None and self.whitening is not None:
            fitted += self.whitening @ (self.kernel @ point.dual)
        return fitted

    @cached_property
    def spectral(self) -> Spectral:
        (n, p), shrink = self.design.shape, self.inflation**-0.5
        target, to_dual = self.residual + self.fitted(self.point), None
        left = float(self.residual @ self.residual)
        dof, total = self.dof or _KNOWN_SCALE, float(target @ target) - left
        left = max(left, 1e-20) if self.dof else _KNOWN_SCALE
        spread, spread_target = self._spread_rows()
        if self.spread_residual is not None:
            # Without their own residuals, these rows could drive the sum of squares below zero.
            besides = float(self.spread_residual @ self.spread_residual)
            residual = spread_target - spread @ self.point.coef
            total += float(spread_target @ spread_target - residual @ residual)
            dof, left = dof + besides, left + besides
        if n + len(spread) < p or self.kernel is not None:
            design = np.vstack([self.design, spread]) if len(spread) else self.design
            products = design @ design.T
            if self.kernel is not None and self.whitening is not None:
                products[:n, :n] += self.whitening @ self.kernel @ self.whitening.T
            spectrum, vectors = _eigen(products)
            columns, target = design.T @ vectors, np.append(target, spread_target) @ vectors
            if self.whitening is not None:
                to_dual = self.whitening.T @ vectors[:n] * shrink
        else:
            spectrum, vectors = _eigen(self.design.T @ self.design + spread.T @ spread)
            columns = vectors * np.sqrt(spectrum)
            target = (target @ self.design + spread_target @ spread) @ vectors / np.sqrt(spectrum)
        return Spectral(
            spectrum * shrink**2, np.ascontiguousarray(columns * shrink), target * shrink,
            left + total * shrink**2, dof, to_dual,
        )  # fmt: skip

    def _spread_rows(self) -> tuple[Floats, Floats]:
        """The variance rows and their target. In a wide table they concern few columns."""
        (n, p), rows = self.design.shape, self.spread_design
        if rows is None or self.spread_residual is None:
            return np.empty((0, p)), np.empty(0)
        if n < p:
            sizes = np.einsum("ij,ij->j", rows, rows)
            used = np.flatnonzero(sizes > 1e-4 * np.einsum("ij,ij->j", self.design, self.design))
            if len(used) < n:
                basis, triangle = np.linalg.qr(rows[:, used])
                rows = np.zeros((len(used), p))
                rows[:, used] = triangle
                return rows, self.spread_residual @ basis + rows @ self.point.coef
        return rows, self.spread_residual + rows @ self.point.coef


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


def _eigen(matrix: Floats) -> tuple[Floats, Floats]:
    spectrum, vectors = np.linalg.eigh(matrix)
    kept = spectrum > 1e-13 * max(spectrum[-1], 1e-280)
    return spectrum[kept], vectors[:, kept]


@dataclass(eq=False)
class Likelihood:
    design: Design
    outcome: Outcome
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
        residual, along, self.stretch = whiten.residual, design @ point.coef, 0.0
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
            # The posterior is wider where β is longer, so its mean lies beyond its mode.
            along = design @ point.coef
            self.stretch = -(spread.count + 2) * flattening * typical / float(along @ along + 10)
            residual = residual + self.stretch * along
            self.stretch -= flattening * float(np.mean(self._unsure(spread))) / 2
        # Heavy tails put the large residuals in the rows that count most.
        sizes = np.einsum("ij,ij->i", design, design)
        self.dispersion = inflation = max(scatter(whiten.plain**2 * sizes, sizes), 1.0)
        if self.freedom:
            doubt = self.freedom * float(weight.mean()) * self.design.doubt_in_law(self.mean_pull)
            # The residuals already hold the share p / n of it.
            inflation += (1 + doubt) / (1 + doubt * min(len(coef) / n, 1.0)) - 1
        return Rows(
            point, design, residual, whiten.plain, spread_design, spread_residual,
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
        summaries = self.outcome.summaries().T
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
        if self.outcome.least_variance(variance) is None:  # else its own variance takes this up
            variance += self._unsure(spread)
        return self._settle(self.predictor(point.coef, point.dual), variance, spread.deviations)

    def _unsure(self, spread: Spread) -> Floats:
        """What not knowing β adds to the variance of each row's linear predictor."""
        shared = (spread.variances * self.unit**2) @ self.design.mean_variance
        return shared + np.einsum("ij,ij->i", spread.deviations, spread.deviations)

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
        self, residual: Floats, weight: Floats, clusters: Clusters | None, outcome: Outcome,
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
