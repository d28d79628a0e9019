"""Order points along curves that fill the plane, which needs no costs."""

import math

import numpy as np

from qtsp.kernels.arrays import Floats, Ints, Tour
from qtsp.kernels.jit import kernel

HILBERT_BITS = 31


def hilbert_order(plane: Floats, angle: float) -> Tour:
    """Return the points in the order of a Hilbert curve, over a square that is turned so far."""
    cos, sin = math.cos(angle), math.sin(angle)
    x, y = plane.T
    turned = np.column_stack([cos * x - sin * y, sin * x + cos * y])
    turned -= turned.min(axis=0)
    cells = turned / turned.max() * (2**HILBERT_BITS - 1)
    return np.argsort(_hilbert_indices(cells.astype(np.int64, order="C")), kind="stable")


@kernel
def _hilbert_indices(cells: Ints) -> Ints:
    indices = np.zeros(len(cells), np.int64)
    for point in range(len(cells)):
        x = cells[point, 0]
        y = cells[point, 1]
        for bit in range(HILBERT_BITS - 1, -1, -1):
            right = x >> bit & 1
            up = y >> bit & 1
            indices[point] = 4 * indices[point] + (3 * right ^ up)
            if not up:  # the curve is turned in this quadrant
                x, y = (~y, ~x) if right else (y, x)
    return indices


def spiral_order(plane: Floats, rounds: float) -> Tour:
    """Return the points along a spiral that goes so many times round their centre."""
    centred = plane - plane.mean(axis=0)
    radii = np.hypot(*centred.T)
    angles = np.arctan2(centred[:, 1], centred[:, 0]) / (2 * math.pi) + 0.5
    ranks = np.argsort(np.argsort(radii)) / len(plane)
    return np.argsort(np.floor(rounds * ranks ** (2 / 3) - angles) + angles, kind="stable")
