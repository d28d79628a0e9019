"""Choose how to branch at a node, by strong branching on its restricted LP.

Forbidding one edge gains little where a nearly parallel one can stand in. So on geometry, a vertex
is split by the direction in which the tour passes it.
"""

from typing import NamedTuple, Protocol

import numpy as np

from qtsp.engines.cutting.cut_lp import WIDTH, Step
from qtsp.engines.cutting.cuts import no_cuts
from qtsp.engines.cutting.pricing import Columns, Prices
from qtsp.engines.cutting.restricted_lp import RestrictedLP, restricted_lp_of
from qtsp.engines.cutting.smoothing import smoothed_ascent
from qtsp.kernels.arrays import Costs, Flags, Floats, Ints

TRIES = 12
PASSES = 15
REACH = 8.0
BARRED = 25.0  # temperatures
FRACTIONAL = 0.05
FIRST_PSEUDOCOST = 25.0  # high, so that each vertex is tried
MEMORY = 0.7  # the weight that a pseudocost keeps at each update


class Branch(Protocol):
    """This is a way to divide a node's tours in two."""

    @property
    def vertices(self) -> tuple[int, ...]: ...

    def sides(self, v: int, ends: Ints) -> Flags:
        """Tell on which side each triple at one of the `vertices` falls.

        A tour's triples all agree.
        """


class ByEdge(NamedTuple):
    """This branches on whether a tour uses an edge."""

    vertices: tuple[int, int]

    def sides(self, v: int, ends: Ints) -> Flags:
        other = sum(self.vertices) - v
        return (ends[:, 0] == other) | (ends[:, 1] == other)


class ByDirection(NamedTuple):
    """This branches on the direction in which a tour passes a vertex."""

    vertices: tuple[int]
    axes: Floats  # towards each neighbour, as complex numbers with the angle doubled
    normal: complex
    level: float

    def sides(self, v: int, ends: Ints) -> Flags:
        return (
            _unit(self.axes[ends[:, 0]] + self.axes[ends[:, 1]]) * self.normal
        ).real > self.level


def side_of(columns: Columns, branch: Branch, side: bool) -> Columns:
    keep = np.ones(len(columns.ends), bool)
    for v in branch.vertices:
        span = slice(*columns.starts[v : v + 2])
        keep[span] = branch.sides(v, columns.ends[span]) == side
    starts = np.append(0, np.cumsum(keep))[columns.starts]
    return Columns(starts, columns.ends.compress(keep, axis=0))


class StrongBrancher:
    """This tries the branches of highest pseudocost briefly, and takes the best."""

    def __init__(self, costs: Costs) -> None:
        n = len(costs)
        half_turn = costs[-1, 0, -1]  # the ends of a path, which come first, have none
        has_headings = costs.shape[1] == 2 and half_turn > 0
        headings = np.nan_to_num(costs[:, 0])
        self._axes = np.exp(2j * np.pi * headings / half_turn) if has_headings else None
        self._pseudocosts = np.full(
            n, FIRST_PSEUDOCOST
        )  # what splitting each vertex has lately gained

    def choose(self, step: Step, columns: Columns, prices: Prices, temperature: float) -> Branch:
        """Return a branch with some of the columns on each side. Some vertex must have two."""
        restricted = restricted_lp_of(columns, prices, no_cuts(), temperature, WIDTH)
        ends = restricted.heads[restricted.arcs]
        level = _value(restricted)
        best = None
        most = -1.0
        for branch, spread in self._by_direction(step) or _by_edge(step):
            if _divides(branch, columns):
                gain = _branching_score(restricted, ends, branch, level)
                v = branch.vertices[0]
                self._pseudocosts[v] += (1 - MEMORY) * (gain / spread - self._pseudocosts[v])
                best, most = (branch, gain) if gain > most else (best, most)
        return best or _any_branch(columns)

    def _by_direction(self, step: Step) -> list[tuple[Branch, float]]:
        if self._axes is None:
            return []
        restricted = step.restricted
        candidates = list[tuple[Branch, float]]()
        y = step.ascent.primal[len(restricted.heads) :]
        ends = restricted.heads[restricted.arcs]
        middles = np.repeat(np.arange(len(self._axes)), np.diff(restricted.starts))
        axes = _unit(self._axes[middles, ends[:, 0]] + self._axes[middles, ends[:, 1]])
        means = np.add.reduceat(y * axes, restricted.starts[:-1])
        offsets = axes - means[middles]
        widest = np.exp(-0.5j * np.angle(np.add.reduceat(y * offsets**2, restricted.starts[:-1])))
        spreads = np.add.reduceat(y * abs(offsets) ** 2, restricted.starts[:-1])
        for v in np.argsort(-spreads * self._pseudocosts)[:TRIES].tolist():
            if spreads[v] > FRACTIONAL:
                level = (means[v] * widest[v]).real
                candidates.append((ByDirection((v,), self._axes[v], widest[v], level), spreads[v]))
        return candidates


def _by_edge(step: Step) -> list[tuple[Branch, float]]:
    pairs = step.restricted.heads.reshape(-1, 2)
    x = step.ascent.primal[: len(step.restricted.heads)].reshape(-1, 2).mean(axis=1)
    return [(ByEdge(tuple(pairs[edge].tolist())), 1.0) for edge in np.argsort(abs(x - 0.5))[:TRIES]]


def _any_branch(columns: Columns) -> Branch:
    """Branch on an edge that one triple of a vertex has and another lacks."""
    v = int(np.diff(columns.starts).argmax())
    one, other = map(set, columns.ends[columns.starts[v] :][:2].tolist())
    return ByEdge((v, min(one - other)))


def _divides(branch: Branch, columns: Columns) -> bool:
    v = branch.vertices[0]
    sides = branch.sides(v, columns.ends[columns.starts[v] : columns.starts[v + 1]])
    return 0 < int(np.count_nonzero(sides)) < len(sides)


def _branching_score(restricted: RestrictedLP, ends: Ints, branch: Branch, level: float) -> float:
    """Return the geometric mean of what the two sides gain, with the cuts' duals held still."""
    reduced = restricted.reduced.copy(), restricted.reduced.copy()
    for v in branch.vertices:
        span = slice(*restricted.starts[v : v + 2])
        sides = branch.sides(v, ends[span])
        reduced[0][span][sides] = reduced[1][span][~sides] = BARRED
    one, other = (max(0.01, _value(restricted._replace(reduced=each)) - level) for each in reduced)
    return (one * other) ** 0.5


def _value(restricted: RestrictedLP) -> float:
    return smoothed_ascent(restricted, np.empty(0), np.empty(0), PASSES, REACH).value


def _unit(numbers: Floats) -> Floats:
    return numbers / (abs(numbers) + 1e-9)
