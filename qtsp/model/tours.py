"""Check that what a method gives is a tour."""

from typing import Any

import numpy as np

from qtsp.errors import MethodError
from qtsp.kernels.arrays import Tour
from qtsp.model.instance import Instance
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
