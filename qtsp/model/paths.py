"""Find a path's ends among an instance's stops, and bring an order of stops into line with them."""

from typing import NamedTuple

import numpy as np

from qtsp.kernels.arrays import Ints, Tour
from qtsp.model.instance import Instance


class Ends(NamedTuple):
    """These are the stops at which a tour must start and end. None leaves one free."""

    start: int | None
    end: int | None


def end_stops(instance: Instance) -> Ends:
    start, end = (
        None if label is None else int(instance.stop_of[instance.ids.index(label)])
        for label in (instance.start, instance.end)
    )
    return Ends(start, end)


def from_the_start(instance: Instance, tour: Tour) -> Tour:
    """Rotate a cycle so that it begins at the instance's start, if that has one."""
    start = end_stops(instance).start
    return tour if start is None else np.roll(tour, -int(np.argmax(tour == start)))


def as_travelled(instance: Instance, order: Ints) -> Ints:
    """Return an order of stops or points, with the first again at the end if it is a cycle."""
    return order if instance.is_path else np.append(order, order[0])


def keeps_the_ends(instance: Instance, tour: Tour) -> bool:
    if not instance.is_path:
        return True
    start, end = end_stops(instance)
    return tour[0] == start and end in (None, tour[-1])


def any_tour(instance: Instance) -> Tour:
    """Return the stops in the file's order, but for the ends, which are in their places."""
    start, end = end_stops(instance)
    stops = np.arange(instance.stops)
    is_last = (stops == end) & instance.is_path
    return np.lexsort((is_last, stops != start))
