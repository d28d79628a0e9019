"""Untried pipelines worth a look: neighbours of the leaders, and some at random."""

import numpy as np

from qtsp.kernels.arrays import Floats, Ints
from tune.search.space import Points, Space

AT_RANDOM, NEARBY = 120, 200
FIRST_STEPS, MOST_STEPS = 16, 2**14  # on each axis
STEP = 0.25  # the spread of a neighbour's move, as a share of the range


class Candidates:
    """They lie on a lattice, so that runs gather on few pipelines. A full lattice is refined."""

    def __init__(self, space: Space, dice: np.random.Generator) -> None:
        self._space, self._dice = space, dice
        self._steps = FIRST_STEPS // 2
        self._taken: set[bytes] = set()
        self.refine()

    def refine(self) -> bool:
        """Return whether the lattice could be made finer."""
        if self._steps >= MOST_STEPS:
            return False
        self._steps *= 2
        self._lattices = [axis.lattice(self._steps) for axis in self._space.axes]
        return True

    def exclude(self, points: Points) -> None:
        self._taken.update(_keys(points))

    def draw(self, leaders: Points | None) -> Points:
        shapes = self._dice.permutation(np.resize(self._order(), AT_RANDOM))
        parts = [Points(shapes, self._anywhere(AT_RANDOM))]
        if leaders and len(leaders.shapes):
            parts.append(
                self._near(leaders.take(self._dice.integers(len(leaders.shapes), size=NEARBY)))
            )
        points = self._on_lattice(Points.joined(parts))
        fresh = {key: row for row, key in enumerate(_keys(points)) if key not in self._taken}
        return points.take(np.array(list(fresh.values()), int))

    def _order(self) -> Ints:
        return self._dice.permutation(len(self._space.shapes))

    def _anywhere(self, count: int) -> Floats:
        """The ends of a range get more than their share, as optima often lie there."""
        return self._dice.uniform(-0.1, 1.1, (count, len(self._space.axes)))

    def _near(self, parents: Points) -> Points:
        """Move a parameter or two. Now and then change a stage, and keep the rest."""
        dice, count = self._dice, len(parents.shapes)
        others = dice.integers(len(self._space.shapes), size=(count, 8))
        pairs = np.array(self._space.pairs)
        related = (pairs[others] == pairs[parents.shapes][:, None]).any(axis=2)
        relatives = others[np.arange(count), related.argmax(axis=1)]
        shapes = np.where(dice.random(count) < 0.3, relatives, parents.shapes)
        uses = self._space.uses[shapes]
        moved = dice.random(uses.shape) * uses.sum(axis=1, keepdims=True) < 1.2
        spread = np.array([STEP if axis.ordered else 1.0 for axis in self._space.axes])
        places = parents.places + moved * spread * dice.normal(size=uses.shape)
        return Points(shapes, np.where(np.isnan(places), self._anywhere(count), places))

    def _on_lattice(self, points: Points) -> Points:
        places = np.empty_like(points.places)
        for axis, lattice in enumerate(self._lattices):
            borders = (lattice[1:] + lattice[:-1]) / 2
            places[:, axis] = lattice[np.searchsorted(borders, points.places[:, axis])]
        return Points(points.shapes, np.where(self._space.uses[points.shapes], places, np.nan))


def _keys(points: Points) -> list[bytes]:
    rows = np.column_stack([points.shapes, np.nan_to_num(points.places, nan=-9).round(9)]) + 0.0
    return [row.tobytes() for row in rows]
