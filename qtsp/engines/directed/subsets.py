"""Find the best tour of a few points, by dynamic programming over subsets (Held and Karp).

Where costs span many orders of magnitude, an anneal sees the largest only as a penalty, and the
best of a few tours can lie behind turns that it never takes. This reads the costs as they are.
"""

import numpy as np

from qtsp.engines.annealing.budget import STEPS_PER_SECOND, Budget
from qtsp.engines.directed.annealing import FEW_POINTS
from qtsp.kernels.arrays import Floats, Tour
from qtsp.model.context import Context, costs_of

SUMS_PER_STEP = 100  # of the budget; they take about a quarter of a step's time


def gains_from_subsets(context: Context, budget: Budget) -> bool:
    """Tell whether this is a small table with outsized costs, for which the budget has room."""
    if context.n > FEW_POINTS or costs_of(context).cap == np.inf:
        return False
    sums = context.n**4 * 2 ** (context.n - 1)
    steps = budget.iterations or min(
        budget.nominal_steps, STEPS_PER_SECOND * context.deadline.remaining
    )
    return sums <= SUMS_PER_STEP * steps


def best_tour(table: Floats) -> Tour:
    """Return an optimal tour of a table with finite costs, from vertex 0."""
    turns = table.transpose(1, 0, 2)
    least = _least_costs(turns)
    closed = least[-1] + turns[None, :, :, 0] + turns[:, 0, :].T[:, None, :]
    second, before, last = map(int, np.unravel_index(closed.argmin(), closed.shape))
    visited = len(least) - 1
    backwards = [last]
    while before != 0:
        visited ^= _bit(last)
        earlier = least[visited, second, :, before] + turns[:, before, last]
        last = before
        before = int(earlier.argmin())
        backwards.append(last)
    return np.array([0, *reversed(backwards)])


def _least_costs(turns: Floats) -> Floats:
    """Return the least cost of a path from vertex 0.

    It is indexed by the set of the other vertices on it, by its second vertex, and by its last two.
    """
    n = len(turns)
    least = np.full((2 ** (n - 1), n, n, n), np.inf)
    for second in range(1, n):
        least[_bit(second), second, 0, second] = 0.0
    for visited in range(1, len(least)):
        onward = (least[visited, ..., None] + turns).min(axis=1)
        for vertex in range(1, n):
            if not visited & _bit(vertex):
                least[visited | _bit(vertex), :, :, vertex] = onward[:, :, vertex]
    return least


def _bit(vertex: int) -> int:
    return 1 << (vertex - 1)
