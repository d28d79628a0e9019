"""Draw untried configurations: neighbours of the incumbents, and some at random."""

import numpy as np

from qtsp.kernels.arrays import Floats, Ints
from storage.surrogate.design import EncodedConfigs
from tune.search.space import Space

AT_RANDOM = 120
NEARBY = 200
FIRST_STEPS = 16  # of the grid, on each parameter
MAX_STEPS = 2**14
STEP = 0.25  # the spread of a neighbour's move, as a share of the range
OVERHANG = 0.1  # beyond each end of a range; what falls there goes to the end
STAGE_CHANGE_RATE = 0.3
RELATIVE_TRIES = 8  # at finding a template that shares a stage with the parent's
MEAN_MOVES = 1.2  # parameters that differ between a neighbour and its parent


class Candidates:
    """This draws candidates on a grid, so that runs gather on few pipelines.

    A full grid is refined.
    """

    def __init__(self, space: Space, rng: np.random.Generator) -> None:
        self._space = space
        self._rng = rng
        self._steps = FIRST_STEPS // 2
        self._taken: set[bytes] = set()
        self.refine()

    def refine(self) -> bool:
        """Make the grid finer, and return whether that was possible."""
        if self._steps >= MAX_STEPS:
            return False
        self._steps *= 2
        self._grids = [
            hyperparameter.grid(self._steps) for hyperparameter in self._space.hyperparameters
        ]
        return True

    def exclude(self, points: EncodedConfigs) -> None:
        self._taken.update(points.keys())

    def draw(self, incumbents: EncodedConfigs | None) -> EncodedConfigs:
        templates = self._rng.permutation(np.resize(self._order(), AT_RANDOM))
        parts = [EncodedConfigs(templates, self._anywhere(AT_RANDOM))]
        if incumbents and len(incumbents.templates):
            parts.append(
                self._near(
                    incumbents.take(self._rng.integers(len(incumbents.templates), size=NEARBY))
                )
            )
        points = self._on_grid(EncodedConfigs.joined(parts))
        fresh = {key: row for row, key in enumerate(points.keys()) if key not in self._taken}
        return points.take(np.array(list(fresh.values()), int))

    def _order(self) -> Ints:
        return self._rng.permutation(len(self._space.templates))

    def _anywhere(self, count: int) -> Floats:
        """Draw positions at random.

        The ends of a range get more than their share, as optima often lie there.
        """
        return self._rng.uniform(-OVERHANG, 1 + OVERHANG, (count, len(self._space.hyperparameters)))

    def _near(self, parents: EncodedConfigs) -> EncodedConfigs:
        """Move a parameter or two. Now and then change a stage, and keep the rest."""
        rng = self._rng
        count = len(parents.templates)
        others = rng.integers(len(self._space.templates), size=(count, RELATIVE_TRIES))
        pairs = np.array(self._space.pairs)
        related = (pairs[others] == pairs[parents.templates][:, None]).any(axis=2)
        relatives = others[np.arange(count), related.argmax(axis=1)]
        templates = np.where(rng.random(count) < STAGE_CHANGE_RATE, relatives, parents.templates)
        uses = self._space.uses[templates]
        moved = rng.random(uses.shape) * uses.sum(axis=1, keepdims=True) < MEAN_MOVES
        spread = np.array(
            [
                STEP if hyperparameter.ordered else 1.0
                for hyperparameter in self._space.hyperparameters
            ]
        )
        positions = parents.positions + moved * spread * rng.normal(size=uses.shape)
        return EncodedConfigs(
            templates, np.where(np.isnan(positions), self._anywhere(count), positions)
        )

    def _on_grid(self, points: EncodedConfigs) -> EncodedConfigs:
        positions = np.empty_like(points.positions)
        for hyperparameter, grid in enumerate(self._grids):
            borders = (grid[1:] + grid[:-1]) / 2
            positions[:, hyperparameter] = grid[
                np.searchsorted(borders, points.positions[:, hyperparameter])
            ]
        return self._space.restricted(EncodedConfigs(points.templates, positions))
