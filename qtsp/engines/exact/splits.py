"""Chooses how to split a node of the branch and cut, by trying a few ways on its core.

Forbidding one edge gains little where a nearly parallel one can stand in. So on geometry, a
vertex is split by the direction in which the tour passes it.
"""

from typing import NamedTuple, Protocol

import numpy as np

from qtsp.engines.cutting.core import Core, core_of
from qtsp.engines.cutting.cuts import no_cuts
from qtsp.engines.cutting.pricing import Columns, Prices
from qtsp.engines.cutting.program import WIDTH, Step
from qtsp.engines.cutting.smoothing import ascend
from qtsp.kernels.arrays import Costs, Flags, Floats, Ints

TRIES, SWEEPS, REACH = 12, 15, 8.0
BARRED = 25.0  # temperatures
FRACTIONAL = 0.05
FIRST_PROMISE, MEMORY = 25.0, 0.7  # high, so that each vertex is tried


class Split(Protocol):
    @property
    def vertices(self) -> tuple[int, ...]: ...

    def sides(self, v: int, ends: Ints) -> Flags:
        """For triples at one of the `vertices`: on which side each falls. All agree on a tour."""


class ByEdge(NamedTuple):
    vertices: tuple[int, int]

    def sides(self, v: int, ends: Ints) -> Flags:
        other = sum(self.vertices) - v
        return (ends[:, 0] == other) | (ends[:, 1] == other)


class ByDirection(NamedTuple):
    vertices: tuple[int]
    axes: Floats  # towards each neighbour, as complex numbers with the angle doubled
    normal: complex
    level: float

    def sides(self, v: int, ends: Ints) -> Flags:
        return (
            _unit(self.axes[ends[:, 0]] + self.axes[ends[:, 1]]) * self.normal
        ).real > self.level


def side_of(columns: Columns, split: Split, side: bool) -> Columns:
    keep = np.ones(len(columns.ends), bool)
    for v in split.vertices:
        span = slice(*columns.starts[v : v + 2])
        keep[span] = split.sides(v, columns.ends[span]) == side
    starts = np.append(0, np.cumsum(keep))[columns.starts]
    return Columns(starts, columns.ends.compress(keep, axis=0))


class Splitter:
    def __init__(self, costs: Costs) -> None:
        n, half_turn = len(costs), costs[0, 0, 0]
        has_headings = costs.shape[1] == 2 and half_turn > 0
        self._axes = np.exp(2j * np.pi * costs[:, 0] / half_turn) if has_headings else None
        self._promise = np.full(n, FIRST_PROMISE)  # what splitting each vertex has lately gained

    def choose(self, step: Step, columns: Columns, prices: Prices, temperature: float) -> Split:
        """A split with some of the columns on each side. Some vertex must have two."""
        core = core_of(columns, prices, no_cuts(), temperature, WIDTH)
        ends, level = core.heads[core.arcs], _value(core)
        best, most = None, -1.0
        for split, spread in self._by_direction(step) or _by_edge(step):
            if _divides(split, columns):
                gain = _gain(core, ends, split, level)
                v = split.vertices[0]
                self._promise[v] += (1 - MEMORY) * (gain / spread - self._promise[v])
                best, most = (split, gain) if gain > most else (best, most)
        return best or _any_split(columns)

    def _by_direction(self, step: Step) -> list[tuple[Split, float]]:
        if self._axes is None:
            return []
        core, found = step.core, list[tuple[Split, float]]()
        y, ends = step.ascent.shares[len(core.heads) :], core.heads[core.arcs]
        middles = np.repeat(np.arange(len(self._axes)), np.diff(core.starts))
        axes = _unit(self._axes[middles, ends[:, 0]] + self._axes[middles, ends[:, 1]])
        means = np.add.reduceat(y * axes, core.starts[:-1])
        offsets = axes - means[middles]
        widest = np.exp(-0.5j * np.angle(np.add.reduceat(y * offsets**2, core.starts[:-1])))
        spreads = np.add.reduceat(y * abs(offsets) ** 2, core.starts[:-1])
        for v in np.argsort(-spreads * self._promise)[:TRIES].tolist():
            if spreads[v] > FRACTIONAL:
                level = (means[v] * widest[v]).real
                found.append((ByDirection((v,), self._axes[v], widest[v], level), spreads[v]))
        return found


def _by_edge(step: Step) -> list[tuple[Split, float]]:
    pairs = step.core.heads.reshape(-1, 2)
    x = step.ascent.shares[: len(step.core.heads)].reshape(-1, 2).mean(axis=1)
    return [(ByEdge(tuple(pairs[edge].tolist())), 1.0) for edge in np.argsort(abs(x - 0.5))[:TRIES]]


def _any_split(columns: Columns) -> Split:
    """By an edge that one triple of a vertex has and another lacks."""
    v = int(np.diff(columns.starts).argmax())
    one, other = map(set, columns.ends[columns.starts[v] :][:2].tolist())
    return ByEdge((v, min(one - other)))


def _divides(split: Split, columns: Columns) -> bool:
    v = split.vertices[0]
    sides = split.sides(v, columns.ends[columns.starts[v] : columns.starts[v + 1]])
    return 0 < int(np.count_nonzero(sides)) < len(sides)


def _gain(core: Core, ends: Ints, split: Split, level: float) -> float:
    """The geometric mean of what the two sides gain, with the cuts' duals held still."""
    reduced = core.reduced.copy(), core.reduced.copy()
    for v in split.vertices:
        span = slice(*core.starts[v : v + 2])
        sides = split.sides(v, ends[span])
        reduced[0][span][sides] = reduced[1][span][~sides] = BARRED
    one, other = (max(0.01, _value(core._replace(reduced=each)) - level) for each in reduced)
    return (one * other) ** 0.5


def _value(core: Core) -> float:
    return ascend(core, np.empty(0), np.empty(0), SWEEPS, REACH).value


def _unit(numbers: Floats) -> Floats:
    return numbers / (abs(numbers) + 1e-9)
