"""Alternate between expanding the likelihood and sampling under it, until both settle."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from cazn.arrays import Floats, Indices
from cazn.joint.diagnostics import AIM, CHAINS, MOST_LENGTHENING, Diagnostics
from cazn.joint.model.priors import CoefficientPrior, effective_slab
from cazn.joint.normal.column_prior import ColumnPrior
from cazn.joint.normal.least_squares import LeastSquares, Point
from cazn.joint.normal.likelihood import Likelihood, Spread
from cazn.joint.normal.sampler import Batch, Chain, Problem
from cazn.machine.parallel import in_parallel
from cazn.output.progress import rounds

# The iteration's constants are set by judgement, and tests/estimators/test_engines_agree.py bounds
# the result.
_MOST_ROUNDS, _SPARSE_ROUNDS = 40, 2
_DEVIATIONS = 6
_BLOCKS, _CHEAP_COLUMNS = 40, 500
_SLAB_DRIFT, _MOST_REPEATS = 0.15, 3
_MOST_OFFERS, _MOST_OFFERED = 3, 12
_LONGEST_STEP = 1.5  # root mean square, in a log odds or log rate


@dataclass(frozen=True, eq=False)
class IterativeFit:
    rows: LeastSquares
    problem: Problem
    batches: Sequence[Batch]
    point: Point  # the posterior mean
    spread: Spread
    diagnostics: Diagnostics

    def average(self, name: str) -> Floats:
        return np.mean([getattr(batch, name) for batch in self.batches], axis=0)

    def on_rows(self, rows: Indices, seed: int) -> Floats:
        """Inclusion probabilities from these rows alone, under the same expansion.

        A tall table is halved by its random blocks instead, which the first rows given choose.
        """
        if (blocks := self._blocks) is None:
            half = self.rows.half(rows)
        else:
            chosen = np.random.default_rng(rows[:_BLOCKS]).permutation(_BLOCKS)[: _BLOCKS // 2]
            half = blocks.half(
                np.arange(len(blocks.means.residual)).reshape(_BLOCKS, -1)[chosen].ravel()
            )
        problem = Problem(half.spectral, self.problem.prior, len(rows))
        chain = Chain(np.random.default_rng(seed), np.empty(0, np.intp), 0.0)
        return chain.run(problem, 60, 15).detectable

    @cached_property
    def _blocks(self) -> LeastSquares | None:
        n, p = self.rows.means.shape
        if n < max(4 * _BLOCKS * p, 10_000):
            return None
        return self.rows.condensed(np.random.default_rng(0).permutation(n) % _BLOCKS, _BLOCKS)


def fit_iteratively(
    likelihood: Likelihood,
    stated: CoefficientPrior,
    prior: ColumnPrior,
    *,
    sweeps: int,
    seed: int,
    brief: bool,
) -> IterativeFit:
    """A `brief` run is for a refit whose probabilities are not reported."""
    outcome, (n, p) = likelihood.outcome, likelihood.design.mean.shape
    rng, *streams = np.random.default_rng(seed).spawn(1 + CHAINS)
    starts = [np.empty(0, np.intp)] * 2
    starts += [rng.permutation(p)[: min(p // 2, 10)] for _ in range(CHAINS - 2)]
    chains = [Chain(streams[i], starts[i], i % 2) for i in range(CHAINS)]
    point = Point(np.zeros(p), np.zeros(0 if likelihood.kernel is None else n))
    spread = Spread(np.zeros(n), np.zeros((n, 0)), 0.0)
    sweeps = max(sweeps // 4, 10) if brief else sweeps
    # Among few columns sweeps are cheap, and a longer first run is less often precise by luck.
    length = sweeps if brief else sweeps * min(max(_CHEAP_COLUMNS // p, 1), 4)
    final, pace, last = False, 1.0, None
    repeats, offers, largest = 0, 0, stated.largest_slab
    for round_ in rounds(range(1, _MOST_ROUNDS + 1), "Approximating"):
        final |= round_ > _MOST_ROUNDS - 2
        rows: Any = None  # the last expansion goes before the next is made
        rows = likelihood.expand(point, spread)
        # An expansion favours the kind of fit that it was made at. So every seed first finds the
        # best large effects alone, and many small ones must then win from there.
        problem = Problem(rows.spectral, replace(prior, small=round_ > _SPARSE_ROUNDS), n)
        if round_ == _SPARSE_ROUNDS + 1:
            for chain in chains[1::2]:
                chain.spread_out()
        if final:
            batches = _halves(chains, problem, length, max(5, sweeps // 5))
        else:
            batches = _halves(chains[:2], problem, max(6, sweeps // 8), 4)
        points = [mean_point(problem, [batch]) for batch in batches]
        found = mean_point(problem, batches)
        before, spread = spread.mean, _spread(likelihood, problem, batches, found, rng)

        # Lengths are in standard errors, and a move within the sampler's noise is none.
        step = spread.mean - before
        fitted = np.array([rows.fitted(one) for one in points])
        move = fitted.mean(axis=0) - rows.fitted(point)
        noise = fitted.var(axis=0).sum() / (len(points) - 1)
        if last is not None and final:
            noise += last[1]
        allowed = rows.inflation * 0.2 * (1 + spread.count + len(prior.fixed)) + 5 * noise
        settled = round_ >= _SPARSE_ROUNDS and move @ move < allowed * (5 if final else 1)
        squares = float(np.mean([batch.square[prior.free].sum() for batch in batches]))
        slab = min(effective_slab(squares, spread.count, stated), largest)
        suppressors, size = _suppressor_columns(problem, batches, 16 * stated.slab_scale)
        if suppressors.size and offers < _MOST_OFFERS and round_ < _MOST_ROUNDS:
            for chain in chains:
                chain.take(suppressors)
            offers, settled = offers + 1, False
            slab, largest = max(slab, size), max(largest, size)
        if final:
            error = probability_error(batches)
            longest = brief or length >= MOST_LENGTHENING * sweeps
            # The slab came from a short run, which may have strayed. Further runs mend that.
            repeats += 1
            drifts = abs(np.log(slab / prior.slab)) > _SLAB_DRIFT
            again = drifts and not brief and repeats <= _MOST_REPEATS
            if (settled and not again and (error <= AIM or longest)) or round_ == _MOST_ROUNDS:
                break
            if error > AIM and not brief:
                length = int(length * max(1.5 * (error / AIM) ** 2, 2))
                length = min(length, MOST_LENGTHENING * sweeps)
        if last is not None and not (final or settled) and round_ > 2:
            # A secant rule: shorter steps if they swing back, longer if they creep.
            ratio = float(step @ (likelihood.weight * last[0]))
            ratio /= max(float(last[0] @ (likelihood.weight * last[0])), 1e-300)
            pace = float(np.clip(pace / max(1 - ratio, 0.5), 0.25, 1.5))
        share = min(pace, 1.0) if settled else pace
        if not outcome.free_scale:
            share = min(share, _LONGEST_STEP * round_ / max(float(step.std()), 1e-300))
        point, last, final = point.towards(found, share), (step, noise), final or settled
        spread, prior = replace(spread, mean=before + share * step), replace(prior, slab=slab)
    saturated = any(batch.saturated for batch in batches)
    diagnostics = Diagnostics(
        1 if brief else CHAINS, length, error, round_, bool(settled), saturated=saturated
    )
    return IterativeFit(rows, problem, batches, found, spread, diagnostics)


def probability_error(batches: Sequence[Batch]) -> float:
    """From the halves of chains with different starts, so a stuck or drifting one shows."""
    inclusion = np.array([batch.detectable for batch in batches])
    return float(inclusion.std(axis=0, ddof=1).max(initial=0.0) / np.sqrt(len(batches)))


def _suppressor_columns(
    problem: Problem, batches: Sequence[Batch], least: float
) -> tuple[Indices, float]:
    """Columns that explain what a chain has left only together, and the slab that they need.

    Nearly collinear terms, such as a year and its square, may have huge effects that almost cancel.
    Neither helps alone, so a chain that adds one column at a time may never find them.
    """
    spectral, prior = problem.spectral, problem.prior
    for batch in batches:
        left = spectral.target - batch.large @ spectral.columns - spectral.spectrum * batch.small
        noise = float(batch.rss[-1].min()) / spectral.dof
        left *= left**2 > (2 * np.log(len(left) + 1) + 20) * noise
        squares = (spectral.columns @ (left / spectral.spectrum)) ** 2 * prior.free
        columns = np.flatnonzero(squares > squares.max(initial=0.0) / 25)
        if 1 < len(columns) <= _MOST_OFFERED and squares.max() > least:
            return columns, float(squares[columns].mean())
    return np.empty(0, np.intp), 0.0


def _halves(chains: Sequence[Chain], problem: Problem, sweeps: int, burn: int) -> list[Batch]:
    def run(chain: Chain) -> list[Batch]:
        return [chain.run(problem, sweeps // 2, burn), chain.run(problem, sweeps // 2)]

    return [batch for pair in in_parallel(run, chains) for batch in pair]


def mean_point(problem: Problem, batches: Sequence[Batch]) -> Point:
    large = np.mean([batch.large for batch in batches], axis=0)
    return _point(problem, large, np.mean([batch.small for batch in batches], axis=0))


def _point(problem: Problem, large: Floats, small: Floats) -> Point:
    spectral = problem.spectral
    dual = np.zeros(0) if spectral.to_dual is None else spectral.to_dual @ small
    return Point(large + spectral.columns @ small, dual)


def _spread(
    likelihood: Likelihood,
    problem: Problem,
    batches: Sequence[Batch],
    centre: Point,
    rng: np.random.Generator,
) -> Spread:
    """From a few draws. That between supports and that within one are apart, so have no sign."""
    spectral, p, points = problem.spectral, len(centre.coef), []
    for draw in range(_DEVIATIONS):
        batch = batches[draw % len(batches)]
        record = rng.integers(len(batch.coef))
        large, h = batch.coef[record].astype(float), batch.variance[record]
        support: Indices = np.flatnonzero(large)
        kept, columns = 1 / (1 + h * spectral.spectrum), spectral.columns[support]
        gram = (columns * kept) @ columns.T + np.diag(1 / problem.prior.variances[support])
        small = h * kept * (spectral.target - large[support] @ columns)
        mean = _point(problem, large, small)
        points.append(Point(mean.coef - centre.coef, mean.dual - centre.dual))

        scale, noise = np.sqrt(batch.rss[record].min() / spectral.dof), np.zeros(p)
        gram += 1e-12 * np.diag(np.diag(gram))
        noise[support] = np.linalg.solve(
            np.linalg.cholesky(gram).T, scale * rng.standard_normal(len(support))
        )
        small = -h * kept * (noise[support] @ columns)
        # Signed by the data, because an eigenvector's own sign is arbitrary.
        signs = np.sign(spectral.columns.sum(axis=0))
        small += (
            scale * np.sqrt(h * kept / spectral.spectrum) * signs * rng.standard_normal(len(kept))
        )
        points.append(_point(problem, noise, small))
    count = float(np.mean([batch.inclusion[problem.prior.free].sum() for batch in batches]))
    share = _DEVIATIONS**-0.5
    return likelihood.spread(
        centre, [Point(one.coef * share, one.dual * share) for one in points], count
    )
