"""Draw the points of a grid with holes, and of a field of swaths."""

import heapq
import math
from collections import deque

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
    blocks = _blocks(max(1, int(IN_BLOCKS * n / 4)), rng)
    points = {(2 * x + i, 2 * y + j) for x, y in blocks for i in (0, 1) for j in (0, 1)}
    sides = deque((step, _side(block, step)) for step in STEPS for block in blocks)
    while len(points) < n:
        (dx, dy), side = sides.popleft()
        pair = [(x + dx, y + dy) for x, y in side]
        if points.isdisjoint(pair):
            points.update(pair)
            sides.append(((dx, dy), pair))
    listed = np.array(sorted(points))
    return listed - listed.min(axis=0)


def _blocks(count: int, rng: np.random.Generator) -> list[Place]:
    """Grow a connected set that fills overlapping rectangles in turn, and leaves holes in them."""
    side = math.ceil(ROOM * math.sqrt(count)) + 1
    turns = np.full((side, side), RECTANGLES)
    for turn in reversed(range(RECTANGLES)):
        turns[_rectangle(side, 1 + side // 2, rng)] = turn
    for _ in range(1 + count // BLOCKS_PER_HOLE * 2):
        turns[_rectangle(side, min(LARGEST_HOLE, 1 + side // 6), rng)] = RECTANGLES + 1
    x, y = divmod(int(turns.argmin()), side)
    waiting = [(0, x, y)]
    blocks: set[Place] = set()
    while len(blocks) < count:
        _, x, y = heapq.heappop(waiting)
        if (x, y) not in blocks:
            blocks.add((x, y))
            for dx, dy in STEPS:
                if 0 <= x + dx < side and 0 <= y + dy < side:
                    heapq.heappush(waiting, (int(turns[x + dx, y + dy]), x + dx, y + dy))
    return sorted(blocks)


def _rectangle(side: int, largest: int, rng: np.random.Generator) -> tuple[slice, ...]:
    lengths = rng.integers(1 + largest // 3 * (largest > LARGEST_HOLE), largest + 1, 2)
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
