"""Say why a tour is illegal, and why an instance has no tour, where a count shows that."""

import math

import numpy as np

from qtsp.kernels.arrays import Ints, Tour
from qtsp.model.edges import arcs_of, degrees_in, pieces_of
from qtsp.model.instance import Instance, broken_edges, end_places, stop_costs


def why_illegal(instance: Instance, tour: Tour) -> str | None:
    """Name the first forbidden turn, leg that is no edge, or missing fixed edge."""
    if instance.forbids_turns and (costs := stop_costs(instance, tour)).max() == math.inf:
        turn = _route(instance, np.roll(tour, 1 - int(costs.argmax()))[:3])
        return f"has the turn {turn}, which {instance.name} forbids"
    if not instance.has_edges:
        return None
    strays, missing = broken_edges(instance, tour)
    if len(strays):
        leg = _route(instance, strays[0])
        return f"has the leg {leg}, which is no edge of {instance.name}{_more(strays)}"
    if len(missing):
        return f"lacks the fixed edge {_route(instance, missing[0], ' – ')}{_more(missing)}"
    return None


def _route(instance: Instance, rows: Ints, joint: str = " → ") -> str:
    return joint.join(str(instance.ids[row]) for row in rows)


def _more(faults: Ints) -> str:
    return f", and {len(faults) - 1:,} more such" if len(faults) > 1 else ""


def no_tour_message(instance: Instance, is_proved: bool) -> str:
    if not is_proved:
        what = "that keeps to the edges" if instance.has_edges else "without a forbidden turn"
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
    if len(ends) != 1:
        return f"point {dead[0]!r} has only one edge" if dead else None
    if len(dead) < 2:
        return None
    return f"the points {dead[0]!r} and {dead[1]!r} have one edge each, and only one can be last"


def _unequal_colours(instance: Instance, edges: Ints) -> str | None:
    """Count the two colours of a bipartite graph, such as a grid, which a tour takes in turn."""
    n = instance.n
    pieces = pieces_of(arcs_of(edges) + np.array([0, n]), 2 * n)
    if pieces[0] == pieces[n]:
        return None
    start, end = end_places(instance)
    is_like_start = pieces[:n] == pieces[(start or 1) - 1]
    count = int(is_like_start.sum())
    if not instance.is_path:
        possible, where = [0], ""
    elif end is None:
        possible, where = [0, 1], " from that start"
    else:
        possible, where = [int(is_like_start[end - 1])], " from that start to that end"
    if 2 * count - n in possible:
        return None
    return (
        "the edges join points of two colours, as on a chessboard, and a tour cannot alternate "
        f"between {count:,} of one and {n - count:,} of the other{where}"
    )
