"""For each edge at a vertex, the cheapest turn that uses it, in linear time on geometry."""

import numpy as np

from qtsp.kernels.arrays import Costs, Floats, Ints
from qtsp.kernels.jit import leaf
from qtsp.model.costs import is_table, turn


def heading_order(costs: Costs, neighbours: Ints | None = None) -> Ints:
    """Each vertex's `neighbours`, or else all vertices, by heading. For a table, any order."""
    if neighbours is None:
        return np.argsort(costs[:, 0], axis=1).astype(np.int32)
    headings = np.take_along_axis(costs[:, 0], neighbours, axis=1)
    return np.take_along_axis(neighbours, np.argsort(headings, axis=1), axis=1)


@leaf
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


@leaf
def _scan(costs: Costs, order: Ints, v: int, u: int, extra: Floats) -> float:
    best = np.inf
    if extra[u] < np.inf:
        for rank in range(order.shape[1]):
            t = rank if is_table(costs) else order[v, rank]
            if t != u:
                best = min(best, turn(costs, u, v, t) + extra[t])
    return best + extra[u]


@leaf
def _sweep_headings(
    costs: Costs, order: Ints, v: int, extra: Floats, work: Floats, cheapest: Floats
) -> None:
    """A turn costs the arc from t's heading to the one opposite u: a distance transform."""
    n, half_turn = order.shape[1], costs[v, 0, v]
    heading, length, by_heading = costs[v, 0], costs[v, 1], order[v]
    below, above = work[0], work[1]
    below[0] = above[n] = np.inf
    for rank in range(n):
        t, s = np.uintp(by_heading[rank]), np.uintp(by_heading[n - 1 - rank])
        below[rank + 1] = min(below[rank], extra[t] + length[t] - heading[t])
        above[n - 1 - rank] = min(above[n - rank], extra[s] + length[s] + heading[s])
    split, previous = 0, -np.inf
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
        best, own = min(direct, round_the_back), extra[u] + length[u]
        cheapest[u] = best + own
        if own < np.inf and best >= own + half_turn - 1e-9 * (abs(own) + half_turn):
            cheapest[u] = _scan(costs, order, v, u, extra)  # the best t may have been u itself
