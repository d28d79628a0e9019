"""Find the cheapest turn that uses each edge at a vertex, in linear time on geometry."""

import numpy as np

from qtsp.kernels.arrays import Costs, Floats, Ints
from qtsp.kernels.jit import inline_kernel
from qtsp.model.costs import is_table, turn


def heading_order(costs: Costs, neighbours: Ints | None = None) -> Ints:
    """Return each vertex's `neighbours`, or all vertices, by heading. Tables have any order."""
    if neighbours is None:
        return np.argsort(costs[:, 0], axis=1).astype(np.int32)
    headings = np.take_along_axis(costs[:, 0], neighbours, axis=1)
    return np.take_along_axis(neighbours, np.argsort(headings, axis=1), axis=1)


@inline_kernel
def cheapest_turns(
    costs: Costs, order: Ints, v: int, extra: Floats, work: Floats, cheapest: Floats
) -> None:
    """Set `cheapest[u]` to the least `turn(u, v, t) + extra[u] + extra[t]` over all t ≠ u.

    Only the vertices in `order[v]` count.
    `extra[v]` must be infinite, and `work` is scratch space of shape (2, n + 1).
    """
    if is_table(costs):
        for u in range(len(extra)):
            cheapest[u] = _scan(costs, order, v, u, extra)
    else:
        _sweep_headings(costs, order, v, extra, work, cheapest)


@inline_kernel
def _scan(costs: Costs, order: Ints, v: int, u: int, extra: Floats) -> float:
    best = np.inf
    if extra[u] < np.inf:
        for rank in range(order.shape[1]):
            t = rank if is_table(costs) else order[v, rank]
            if t != u:
                best = min(best, turn(costs, u, v, t) + extra[t])
    return best + extra[u]


@inline_kernel
def _sweep_headings(
    costs: Costs, order: Ints, v: int, extra: Floats, work: Floats, cheapest: Floats
) -> None:
    """Find the cheapest turns by a distance transform over the headings.

    A turn costs the arc from t's heading to the one opposite u.
    """
    n = order.shape[1]
    half_turn = costs[v, 0, v]
    heading = costs[v, 0]
    length = costs[v, 1]
    by_heading = order[v]
    last = by_heading[n - 1]
    to_free_end = np.inf
    if np.isnan(heading[last]):  # it has no place among the headings
        to_free_end = extra[last] + length[last]
        cheapest[last] = _scan(costs, order, v, last, extra)
        n -= 1
    below = work[0]
    above = work[1]
    below[0] = above[n] = np.inf
    for rank in range(n):
        t = np.uintp(by_heading[rank])
        s = np.uintp(by_heading[n - 1 - rank])
        below[rank + 1] = min(below[rank], extra[t] + length[t] - heading[t])
        above[n - 1 - rank] = min(above[n - rank], extra[s] + length[s] + heading[s])
    split = 0
    previous = -np.inf
    for rank in range(n):
        u = by_heading[rank]
        straight = heading[u] - half_turn if heading[u] > 0 else heading[u] + half_turn
        if straight < previous:
            split = 0
        previous = straight
        while split < n and heading[by_heading[split]] <= straight:
            split += 1
        direct = min(below[split] + straight, above[split] - straight)
        round_the_back = min(below[n] + straight, above[0] - straight) + 2 * half_turn
        best = min(direct, round_the_back, to_free_end)
        of_u = extra[u] + length[u]
        cheapest[u] = best + of_u
        if of_u < np.inf and best >= of_u + half_turn - 1e-9 * (abs(of_u) + half_turn):
            cheapest[u] = _scan(costs, order, v, u, extra)  # the best t may have been u itself
