"""Solve the merge problem of `merging`, by dynamic programming over sets of pieces (Held and Karp).

A few long cycles make the ILP large and its relaxation weak, so that a solver can take a minute.
"""

import numpy as np

from qtsp.kernels.arrays import Floats, Ints
from qtsp.kernels.jit import kernel

MAX_STEPS = 10**9  # a few tenths of a second
MAX_PIECES = 14


def is_quick(piece: Ints) -> bool:
    sizes = np.bincount(piece)
    steps = int(sizes.min()) * len(piece) ** 2 << len(sizes)
    return len(sizes) <= MAX_PIECES and steps <= 8 * MAX_STEPS


def best_connections(piece: Ints, pairs: Ints, weights: Floats) -> Ints:
    """Return the pairs of ports that an optimal cycle joins."""
    matrix = np.full((len(piece), len(piece)), np.inf)
    matrix[pairs[:, 0], pairs[:, 1]] = matrix[pairs[:, 1], pairs[:, 0]] = weights
    home = int(np.bincount(piece).argmin())
    bits = np.where(piece == home, 0, 1 << (piece - (piece > home)))
    starts = np.flatnonzero(piece == home)[::2]
    start = min(starts, key=lambda port: (_costs_from(port, matrix, bits)[-1] + matrix[port]).min())
    table = _costs_from(start, matrix, bits)
    connections: list[tuple[int, int]] = []
    visited = len(table) - 1
    entry = start
    while not connections or entry != start:
        leaving = int((table[visited] + matrix[entry]).argmin())
        connections.append((leaving, entry))
        visited = visited ^ bits[leaving]
        entry = leaving ^ 1
    return np.array(connections)


@kernel
def _costs_from(start: int, matrix: Floats, bits: Ints) -> Floats:
    """Return the least cost from the start through each set of pieces, by the port of exit."""
    ports = len(bits)
    table = np.full((2 * bits.max(), ports), np.inf)
    arrival = np.empty(ports)
    table[0, start ^ 1] = 0.0
    for visited in range(len(table) - 1):
        arrival[:] = np.inf
        for leaving in range(ports):
            cost = table[visited, leaving]
            if cost < np.inf:
                for entry in range(ports):
                    arrival[entry] = min(arrival[entry], cost + matrix[leaving, entry])
        for entry in range(ports):
            if bits[entry] and not visited & bits[entry]:
                table[visited | bits[entry], entry ^ 1] = arrival[entry]
    return table
