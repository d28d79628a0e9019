"""Declare the magnifying glass (section 6.1), which slides a square over the points."""

import math
from collections.abc import Iterator

import numpy as np

from qtsp.engines.exact.depth_first.branch_and_bound import warm_up_search
from qtsp.engines.exact.windows import Window, reconnect
from qtsp.heuristics.parameters import ENGINE
from qtsp.kernels.arrays import Floats, Ints, Tour
from qtsp.model.context import Context, note_cost
from qtsp.model.costs import tour_cost
from qtsp.model.method import improvement
from qtsp.model.param import Param

STRIDE = 2 / 3


@improvement(
    "glass",
    params={
        "k": Param(15, 1, 40, tune=(5, 25), help="expected number of points in a window"),
        "passes": Param(1, 1, 1000, help="sweeps over the points; it stops when one gains nothing"),
        "engine": ENGINE,
        "effort": Param(2, 1, 10**9, help="millions of search steps spent on a window's proof"),
    },
    needs_coordinates=True,
    rehearsals=(warm_up_search,),
    version=2,
    trial_values={"k": 6},
    rough_seconds=1.0,
    aliases={"m15": {"k": 15}, "m20": {"k": 20}},
    uses_solver=lambda values: values["engine"] == "pulp",
)
def glass(context: Context, tour: Tour, k: int, passes: int, engine: str, effort: int) -> Tour:
    """Reconnect the points in each of a grid of overlapping windows optimally."""
    for _ in range(passes):
        before = tour_cost(context.costs, tour)
        for inside in windows(context.instance.plane, k):
            if context.deadline.expired:
                return tour
            window = Window.open(tour, np.sort(np.argsort(tour)[inside]))
            tour = reconnect(context, window, engine, effort * 10**6)
            note_cost(context, tour_cost(context.costs, tour))
        if tour_cost(context.costs, tour) >= before:
            break
    return tour


def windows(plane: Floats, k: int) -> Iterator[Ints]:
    """Yield the points in each window, row by row from the top left."""
    corner = np.array([plane[:, 0].min(), plane[:, 1].max()])
    offsets = np.abs(plane - corner)
    width, height = offsets.max(axis=0)
    share = k / len(plane)
    # A box thinner than the square holds k points in a length, not in an area.
    side = max(math.sqrt(share * width) * math.sqrt(height), share * max(width, height))
    for row in _bands(offsets[:, 1], height, side):
        for column in _bands(offsets[row, 0], width, side):
            if len(column):
                yield from _split(plane, row[column], k)


def _bands(offsets: Floats, length: float, side: float) -> Iterator[Ints]:
    count = 1 + max(0, math.ceil((length - side) / (STRIDE * side)))
    for band in range(count):
        start = band * STRIDE * side
        end = math.inf if band == count - 1 else start + side
        yield np.flatnonzero((offsets >= start) & (offsets <= end))


def _split(plane: Floats, inside: Ints, k: int) -> Iterator[Ints]:
    """Halve a window that holds more than chance would put there, until the parts are near k."""
    if len(inside) <= k + 3 * math.sqrt(k) + 1:
        yield inside
        return
    parts = [inside]
    while parts:
        part = parts.pop()
        if len(part) <= k:
            yield part
        else:
            along = plane[part, np.ptp(plane[part], axis=0).argmax()]
            parts += np.array_split(part[np.argsort(along, kind="stable")], 2)[::-1]
