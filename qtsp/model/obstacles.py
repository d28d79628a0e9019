"""Say why an instance has no tour, where a count of its points or edges shows that."""

import numpy as np

from qtsp.kernels.arrays import Ints
from qtsp.model.edges import arcs_of, degrees_in, pieces_of
from qtsp.model.instance import Instance, end_places


def no_tour_message(instance: Instance, is_proved: bool) -> str:
    if not is_proved:
        what = "on the allowed edges" if instance.has_edges else "without a forbidden turn"
        return f"found no tour {what}, though there may be one"
    usual = "the edges hold none" if instance.has_edges else "each would use a forbidden turn"
    return f"proved that there is no tour, as {plain_obstacle(instance) or usual}"


def plain_obstacle(instance: Instance) -> str | None:
    edges = instance.allowed_edges
    if edges is None:
        return None
    return _dead_end(instance, edges) or _unequal_colours(instance, edges)


def _dead_end(instance: Instance, edges: Ints) -> str | None:
    ends = {place - 1 for place in end_places(instance) if place and instance.is_path}
    rows = np.flatnonzero(degrees_in(edges, instance.n) == 1).tolist()
    dead = [instance.ids[row] for row in rows if row not in ends]
    if len(ends) == 1:
        if len(dead) < 2:
            return None
        return f"the points {dead[0]!r} and {dead[1]!r} have one edge each, and only one can be last"
    return f"point {dead[0]!r} has only one edge" if dead else None


def _unequal_colours(instance: Instance, edges: Ints) -> str | None:
    """Count the two colours of a bipartite graph, such as a grid, between which a tour alternates."""
    n = instance.n
    pieces = pieces_of(arcs_of(edges) + np.array([0, n]), 2 * n)
    if pieces[0] == pieces[n]:
        return None
    start, end = end_places(instance)
    is_like_start = pieces[:n] == pieces[(start or 1) - 1]
    count = int(is_like_start.sum())
    surplus = 2 * count - n
    if not instance.is_path:
        is_possible = surplus == 0
    else:
        is_possible = surplus in (0, 1) if end is None else surplus == int(is_like_start[end - 1])
    if is_possible:
        return None
    reason = (
        "the edges join points of two colours, as on a chessboard, and a tour cannot alternate "
        f"between {count:,} of one and {n - count:,} of the other"
    )
    return reason + " from that start" * instance.is_path + " to that end" * (instance.is_path and bool(end))
