"""Check that what a method gives is a tour."""

import math
from itertools import compress
from typing import Any

import numpy as np

from qtsp.errors import MethodError
from qtsp.kernels.arrays import Tour
from qtsp.model.instance import Instance, broken_edges, stop_costs
from qtsp.model.paths import end_stops, from_the_start, keeps_the_ends


def checked_tour(result: Any, instance: Instance, source: str, verb: str = "returned") -> Tour:
    """Return the result as an array, if it visits each stop once and keeps a path's ends.

    A cycle with a start is rotated to begin there.
    """
    n = instance.stops
    try:
        tour = np.asarray(result)
    except ValueError:
        tour = np.empty(0)
    if tour.shape != (n,) or tour.dtype.kind not in "iu" or (np.sort(tour) != np.arange(n)).any():
        raise MethodError(
            f"{source} {verb} {result!r:.60}, which is not a tour: "
            f"it must hold each of 0 … {n - 1} once"
        )
    if not keeps_the_ends(instance, tour):
        start, end = end_stops(instance)
        raise MethodError(
            f"{source} {verb} {result!r:.60}, which is not the path that was asked for: it must "
            f"start at stop {start}" + ("" if end is None else f" and end at stop {end}")
        )
    return from_the_start(instance, np.array(tour, np.int64))


def priced_tours(tours: list[Tour], instance: Instance) -> list[float]:
    """Check and price several tours at once. Anything but a legal tour costs infinity."""
    n = instance.stops
    costs = [math.inf] * len(tours)
    fitting = [at for at, one in enumerate(tours) if one.shape == (n,) and one.dtype.kind in "iu"]
    stack = np.array([tours[at] for at in fitting], np.int64).reshape(-1, n)
    is_tour = (np.sort(stack) == np.arange(n)).all(axis=1)
    for at, paid in zip(
        compress(fitting, is_tour), stop_costs(instance, stack[is_tour]), strict=True
    ):
        is_broken = instance.has_edges and any(map(len, broken_edges(instance, tours[at])))
        if not is_broken and keeps_the_ends(instance, tours[at]):
            costs[at] = math.fsum(paid.tolist())
    return costs
