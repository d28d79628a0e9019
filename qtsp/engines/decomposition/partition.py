"""Divide the points into cells by recursive bisection, with cuts that cross few of a tour's edges.

So the cells follow the tour: they are about square where it winds, and long where it runs straight.
"""

import math
from collections.abc import Iterator
from itertools import zip_longest

import numpy as np

from qtsp.kernels.arrays import Flags, Floats, Ints, Tour

DIRECTIONS = 3  # that are tried for each cut
SAMPLE = 2000  # points, from which a cut's place is estimated


def cells_of(plane: Floats, tour: Tour, size: int, rng: np.random.Generator) -> Iterator[Ints]:
    """Yield the vertices of each cell, about `size` of them. Successive cells lie far apart."""
    cells = _bisect(plane[tour], np.arange(len(tour)), math.ceil(len(tour) / size), rng)
    return (tour[positions] for positions in cells)


def _bisect(route: Floats, positions: Ints, count: int, rng: np.random.Generator) -> Iterator[Ints]:
    if count == 1 or len(positions) < count:
        yield positions
        return
    left = int(rng.integers(math.ceil(count / 3), 2 * count // 3 + 1))
    is_left = _best_cut(route[positions], np.diff(positions) == 1, left / count, rng)
    halves = (
        _bisect(route, positions[is_left], left, rng),
        _bisect(route, positions[~is_left], count - left, rng),
    )
    for pair in zip_longest(*halves):
        yield from (cell for cell in pair if cell is not None)


def _best_cut(points: Floats, is_edge: Flags, share: float, rng: np.random.Generator) -> Flags:
    """Mark a share of the points on one side of a line. They come in the tour's order."""
    sides = []
    for angle in 2 * math.pi * rng.random() + np.arange(DIRECTIONS) * math.pi / DIRECTIONS:
        along = points[:, 0] * math.cos(angle) + points[:, 1] * math.sin(angle)
        sample = np.sort(along[:: 1 + len(along) // SAMPLE])
        sides.append(along < sample[int(share * len(sample))])
    return min(sides, key=lambda side: np.count_nonzero((side[1:] != side[:-1]) & is_edge))
