"""Price one turn at a time, for users' methods, where an array of all pairs will not do."""

import math

from qtsp.kernels.arrays import Ints
from qtsp.model.edges import arcs_of
from qtsp.model.geometry import legs
from qtsp.model.instance import Instance, edges_of_stops, metric_weights


class TurnRules:
    """This tells which turns keep to an instance's edges."""

    def __init__(self, instance: Instance) -> None:
        allowed = instance.allowed_edges
        self._allowed = None if allowed is None else _neighbours(instance, allowed)
        self._fixed = _neighbours(instance, instance.fixed_edges)

    def allow(self, before: int, at: int, after: int) -> bool:
        used = {before, after}
        is_on_edges = self._allowed is None or used <= self._allowed[at]
        return is_on_edges and self._fixed[at] <= used


def _neighbours(instance: Instance, edges: Ints | None) -> list[set[int]]:
    neighbours: list[set[int]] = [set() for _ in range(instance.stops)]
    if (pairs := edges_of_stops(instance, edges)) is not None:
        for tail, head in arcs_of(pairs).tolist():
            neighbours[tail].add(head)
    return neighbours


def computed_turn(instance: Instance, before: int, at: int, after: int) -> float:
    """Compute a turn's cost from the coordinates, with half the length of each of its legs."""
    points = instance.coordinates
    (back, ahead), lengths = legs(points[at], points[[before, after]], instance.sphere)
    per_radian, per_length = metric_weights(instance)
    return float(per_radian * abs(math.pi - abs(back - ahead)) + per_length * lengths.mean())
