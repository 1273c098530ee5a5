"""A continuous variable: a power of its position is linear in its parents, plus a residual.

    Yeo–Johnson(position, power) = slopes · parents + group effect + a mixture of normals

The power is N(1, 0.5²) within (0, 2), and `mixture.py` has the other priors. A normal variable has
power 1 and one component.
"""

from collections.abc import Generator, Iterator

import numpy as np

from cazn.arrays import Floats, Mask, Rows
from cazn.joint.groups import Groups
from cazn.joint.readings.seen import Seen
from cazn.joint.updates.cells import CellProposal
from cazn.joint.updates.move import Law, Move, Scope, Start, Uniforms
from cazn.joint.updates.products import combine
from cazn.joint.variables.mixture import STORED, Mixture
from cazn.joint.variables.shapes import Shape, bend, unbend
from cazn.joint.variables.variable import Regressors, Variable

POWER_SD = 0.5


class Continuous(Law):
    _log_slope: Floats

    def __init__(
        self,
        variable: Variable,
        shape: Shape,
        seen: Seen,
        regressors: Regressors,
        groups: Groups | None,
        start: Start,
    ) -> None:
        self._column, self._shape, self._slots = variable.column, shape, regressors.slots
        self.reads, self._unknown = regressors.parents, seen.unknown
        self._rows: Rows = slice(None) if self._unknown.all() else np.flatnonzero(self._unknown)
        self._read, self._turn, gaps = seen.read, 0, np.isnan(seen.read)
        self._gaps = gaps if gaps.any() and (shape.least or shape.greatest) else None
        self._position, sd = _first_guess(shape, seen)
        self._noisy_precision = np.where(seen.noisy, sd, np.inf) ** -2.0 if groups else None
        centre, sd = self._position[self._rows].copy(), sd[self._rows]
        self._proposal = CellProposal(centre, sd, start.copies)
        away = start.rng.random(len(centre)) - 0.5 + np.copysign(0.45, centre) * start.side
        self._position[self._rows] += sd * away
        self.initial = np.where(self._unknown, shape.value(self._position), seen.read)
        self._power, self._bent, self._log_slope = 1.0, self._position, np.zeros(0)
        self._set_power(1.0)
        self._mixture = Mixture(shape.components, variable.gate, self._bent, regressors, groups)
        self._weighted = regressors.weight is not None  # then no move may span the rows
        self._blur, self._rescales = float(np.mean(sd**2)) if sd.size else 0.0, False

    def moves(self, rng: Uniforms) -> Iterator[Move]:
        rows, mixture = self._rows, self._mixture
        position, hastings = self._proposal.propose(self._position[rows], rng)
        bent, log_slope = self._bend(position)
        ratio = mixture.log_density(bent, rows) - mixture.log_density(self._bent[rows], rows)
        if self._shape.bends:
            ratio += log_slope - self._log_slope[rows]
        ratio += self._out_of_reach(position, rows)
        yield (move := Move(self._column, rows, self._shape.value(position), ratio + hastings))
        self._keep(move, position, bent, log_slope)
        if self._shape.components > 1:
            mixture.relabel(self._bent, rng.random(len(self._bent)))
        if mixture.groups:
            yield from self._shift_groups(mixture.groups, rng)
        if self._rescales:
            yield from self._rescale(rng)

    def log_ratio(self, move: Move) -> Floats:
        """As a later variable, given its labels."""
        mixture, rows = self._mixture, move.rows
        self._change = change = combine(mixture.slopes[self._slots[move.column]], move.shift)
        residual, precision = mixture.given_labels(self._bent[rows], rows)
        return precision * change * (residual - change / 2)

    def commit(self, move: Move) -> None:
        move.add(self._mixture.linear, self._change)
        del self._change

    def draw(self, rng: np.random.Generator) -> None:
        collapsed, self._turn = self._mixture.collapse(), self._turn + 1
        bending = self._shape.bends and self._turn % 2 == 0
        if bending:
            step = 10 ** rng.uniform(-0.4, 0.6) / self._mixture.counted.sum() ** 0.5
            if 0 < (power := self._power + step * rng.standard_normal()) < 2:
                bent, log_slope = bend(self._position, power)
                gain = collapsed.log_evidence(bent) - collapsed.log_evidence(self._bent)
                gain += float(self._mixture.counted @ (log_slope - self._log_slope))
                gain -= ((power - 1) ** 2 - (self._power - 1) ** 2) / (2 * POWER_SD**2)
                if gain > -rng.standard_exponential():
                    self._power, self._bent, self._log_slope = power, bent, log_slope
        self._mixture.draw(collapsed, self._bent, not bending and self._turn > 1, rng)

    def tune(self) -> None:
        self._proposal.tune()
        spread = float(np.var(self._bent - self._mixture.linear))
        learning = self._proposal.copies == 1 and not self._weighted
        self._rescales = learning and isinstance(self._rows, slice) and 2 * spread < self._blur

    def parameters(self) -> dict[str, Floats]:
        return {"power": np.array([self._power])} | {k: getattr(self._mixture, k) for k in STORED}

    def restore(self, parameters: dict[str, Floats]) -> None:
        self._set_power(float(parameters["power"][0]))
        self._mixture.restore(parameters)

    def _shift_groups(self, groups: Groups, rng: Uniforms) -> Iterator[Move]:
        """Move each group's effect with its unknown values, which would else hold it still."""
        mixture, uniform = self._mixture, rng.random(len(groups))
        assert self._noisy_precision is not None
        precision = groups.sum(self._noisy_precision) + 1 / mixture.group_variance
        step = np.log(uniform / (1 - uniform)) / np.sqrt(precision)
        shift = step[groups.codes]
        prior = -step * (mixture.effects + step / 2) / mixture.group_variance / groups.sizes
        residual, weight = mixture.given_labels(self._bent, slice(None))
        known = weight * shift * (residual - shift / 2)
        ratio = prior[groups.codes] + np.where(self._unknown, 0.0, known)
        accepted = yield from self._carry(shift * self._unknown, ratio, "group")
        mixture.effects = mixture.effects + step * accepted[groups.first]
        mixture.linear += shift * accepted

    def _rescale(self, rng: Uniforms) -> Iterator[Move]:
        """Scale the residuals with their variance, where the readings barely see them."""
        mixture, (size, sign) = self._mixture, rng.random(2)
        factor = np.exp(np.copysign(10 ** (-2 + 1.7 * size), sign - 0.5))
        prior = 2 * np.log(factor) - (factor**2 - 1) * mixture.scale
        ratio = np.full(len(self._bent), prior / len(self._bent))
        residual = mixture.given_labels(self._bent, slice(None))[0]
        if (yield from self._carry((factor - 1) * residual, ratio, "column"))[0]:
            mixture.rescale(factor)

    def _carry(self, change: Floats, ratio: Floats, scope: Scope) -> Generator[Move, None, Mask]:
        """Propose this change on the bent scale, and return which rows took it."""
        bent = self._bent + change
        position = unbend(bent, self._power) if self._shape.bends else bent
        values = np.where(self._unknown, self._shape.value(position), self._read)
        ratio = ratio + self._out_of_reach(position, slice(None))
        yield (move := Move(self._column, slice(None), values, ratio, scope))
        self._keep(move, position, bent, self._bend(position)[1])
        return move.accepted

    def _out_of_reach(self, position: Floats, rows: Rows) -> Floats | float:
        if self._gaps is None:
            return 0.0
        least, greatest = self._shape.least or -np.inf, self._shape.greatest or np.inf
        return np.where(
            self._gaps[rows] & ((position < least) | (position > greatest)), -np.inf, 0.0
        )

    def _bend(self, position: Floats) -> tuple[Floats, Floats]:
        return bend(position, self._power) if self._shape.bends else (position, np.zeros(0))

    def _set_power(self, power: float) -> None:
        self._power = power
        self._bent, self._log_slope = self._bend(self._position)

    def _keep(self, move: Move, position: Floats, bent: Floats, log_slope: Floats) -> None:
        move.write(self._position, position)
        if self._shape.bends:
            move.write(self._bent, bent)
            move.write(self._log_slope, log_slope)


def _first_guess(shape: Shape, seen: Seen) -> tuple[Floats, Floats]:
    """Each cell's position and its SD. Anywhere within one SD is possible under the readings."""
    values, sd = seen.guess()
    if shape.bound is not None:
        values = np.maximum(values, shape.bound + np.maximum(sd / 2, 1e-9 * np.exp(shape.centre)))
        sd = np.minimum(sd / (values - shape.bound), 1.0)
    position, sd, gaps = shape.position(values), sd / shape.scale, np.isnan(values)
    past: Mask = seen.side != 0
    position[past] += 0.7 * seen.side[past]
    sd[past] = 0.7
    position[gaps], sd[gaps] = 0.0, 1.2
    return position, sd
