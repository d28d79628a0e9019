"""Lay the costs of points out for the kernels, as `qtsp.model.costs` describes."""

import math

import numpy as np

from qtsp.kernels.arrays import Floats
from qtsp.model.geometry import legs
from qtsp.model.precision import KernelCosts, grid_step, snap

ROUNDINGS_PER_TURN = 3  # in steps of the grid: half a step each for five values, and a margin


def point_costs(
    points: Floats, sphere: bool, per_radian: float, per_length: float, largest: float | None = None
) -> KernelCosts:
    """Return the costs on the grid for `largest`, which is by default that of the largest turn."""
    stops = len(points)
    largest = largest or largest_turn(points, sphere, per_radian, per_length)
    half_turn = float(snap(np.array(per_radian * math.pi), largest))
    costs = np.empty((stops, 2, stops))
    for block in np.array_split(np.arange(stops), stops**2 // 2**18 + 1):
        heading, length = legs(points[block, None], points[None], sphere)
        costs[block, 0] = snap(heading * (half_turn / math.pi), largest)
        costs[block, 1] = snap(length * (per_length / 2), largest)
    if not sphere:
        for stop in range(1, stops):  # make each way back exactly opposite
            out = costs[:stop, 0, stop]
            costs[stop, 0, :stop] = np.where(out > 0, out - half_turn, out + half_turn)
    np.fill_diagonal(costs[:, 0], half_turn)
    return KernelCosts(costs, ROUNDINGS_PER_TURN * stops * grid_step(largest))


def largest_turn(points: Floats, sphere: bool, per_radian: float, per_length: float) -> float:
    """Return a cost that no turn exceeds."""
    reach = legs(points[0], points, sphere)[1].max()
    return per_radian * math.pi + 2 * per_length * reach
