"""Draw the points of a grid with holes, and of a field of swaths."""

import heapq
import math
from collections import deque
from itertools import product

import numpy as np

from qtsp.kernels.arrays import Floats, Ints
from qtsp.model.edges import edge_list

IN_BLOCKS = 0.92  # the share of a grid's points that lie in its blocks
ROOM = 1.5  # the side of the square that holds the blocks, over that of one which they would fill
RECTANGLES = 40
BLOCKS_PER_HOLE = 70
LARGEST_HOLE = 3  # blocks on a side
STEPS = ((0, 1), (1, 0), (0, -1), (-1, 0))
SWATH_WIDTH = 20.0
PLOT_SIDE = 16  # in swaths' widths
SWATHS_PER_PLOT = 10
Place = tuple[int, int]


def grid_points(n: int, rng: np.random.Generator) -> Ints:
    """Return an even number of points of the square lattice, whose unit edges hold a tour.

    Connected blocks of 2 × 2 points have one, which goes round a spanning tree of the blocks, and
    so along all their outer sides. It can take in a pair of points beside any such side.
    """
    blocks, holes = _blocks(max(1, int(IN_BLOCKS * n / 4)), rng)
    points = {(2 * x + i, 2 * y + j) for x, y in blocks for i in (0, 1) for j in (0, 1)}
    sides = deque((step, _side(block, step)) for step in STEPS for block in blocks)
    while len(points) < n:
        (dx, dy), side = sides.popleft()
        pair = [(x + dx, y + dy) for x, y in side]
        if points.isdisjoint(pair) and (pair[0][0] // 2, pair[0][1] // 2) not in holes:
            points.update(pair)
            sides.append(((dx, dy), pair))
    listed = np.array(sorted(points))
    return listed - listed.min(axis=0)


def _blocks(count: int, rng: np.random.Generator) -> tuple[list[Place], set[Place]]:
    """Grow a connected set that fills overlapping rectangles in turn. Return it with its holes."""
    side = math.ceil(ROOM * math.sqrt(count)) + 1
    turns = np.full((side, side), RECTANGLES)
    for turn in reversed(range(RECTANGLES)):
        turns[_rectangle(side, 1 + side // 2, rng)] = turn
    x, y = divmod(int(turns.argmin()), side)
    waiting = [(0, x, y)]
    blocks: set[Place] = set()
    holes: set[Place] = set()

    def grow() -> None:
        while len(blocks) < count:
            _, x, y = heapq.heappop(waiting)
            if (x, y) not in blocks and (x, y) not in holes:
                blocks.add((x, y))
                for dx, dy in STEPS:
                    if 0 <= x + dx < side and 0 <= y + dy < side:
                        heapq.heappush(waiting, (int(turns[x + dx, y + dy]), x + dx, y + dy))

    grow()
    holes |= _cut_holes(blocks, 1 + count // BLOCKS_PER_HOLE, rng)
    grow()
    return sorted(blocks), holes


def _cut_holes(blocks: set[Place], count: int, rng: np.random.Generator) -> set[Place]:
    """Take out up to so many rectangles. A ring of blocks round each keeps the rest joined."""
    holes: set[Place] = set()
    largest = min(LARGEST_HOLE, 1 + len(blocks) // BLOCKS_PER_HOLE)
    for x, y in rng.permutation(sorted(blocks)).tolist():
        width, height = rng.integers(1, largest + 1, 2).tolist()
        if count and blocks.issuperset(
            product(range(x - 1, x + width + 1), range(y - 1, y + height + 1))
        ):
            hole = set(product(range(x, x + width), range(y, y + height)))
            blocks -= hole
            holes |= hole
            count -= 1
    return holes


def _rectangle(side: int, largest: int, rng: np.random.Generator) -> tuple[slice, ...]:
    lengths = rng.integers(1 + largest // 3, largest + 1, 2)
    corner = rng.integers(0, side - lengths + 1)
    return tuple(map(slice, corner, corner + lengths))


def _side(block: Place, step: Place) -> list[Place]:
    """Return the two points of a block that face in a direction."""
    xs, ys = ((0, 1) if sign == 0 else (max(sign, 0),) for sign in step)
    return [(2 * block[0] + i, 2 * block[1] + j) for i in xs for j in ys]


def unit_edges(points: Ints) -> Ints:
    """Return the pairs of lattice points at distance 1. They must be sorted, and not negative."""
    height = points[:, 1].max() + 2
    keys = points[:, 0] * height + points[:, 1]
    pairs = []
    for step in (1, height):
        rows = np.flatnonzero(np.isin(keys + step, keys))
        pairs.append(np.column_stack([rows, np.searchsorted(keys, keys[rows] + step)]))
    return edge_list(*pairs)


def swath_points(n: int, rng: np.random.Generator) -> Floats:
    """Return the two ends of each swath in turn. They lie side by side in plots, on a lattice."""
    plot_of, place = np.divmod(np.arange(n // 2), SWATHS_PER_PLOT)
    plots = plot_of[-1] + 1
    columns = math.ceil(math.sqrt(plots))
    centres = PLOT_SIDE * (plot_of % columns + 1j * (plot_of // columns) + 0.5 + 0.5j)
    directions = np.exp(1j * math.pi * rng.random(plots))[plot_of]
    across = place - (SWATHS_PER_PLOT - 1) / 2
    reaches = rng.uniform(3.0, 5.0, (plots, 2))[plot_of]
    slants = rng.uniform(-0.3, 0.3, (plots, 2))[plot_of]
    along = (reaches + slants * across[:, None]) * [-1, 1]
    ends = centres[:, None] + directions[:, None] * (along + 1j * across[:, None])
    return np.round(SWATH_WIDTH * np.column_stack([ends.real.ravel(), ends.imag.ravel()]), 2)
