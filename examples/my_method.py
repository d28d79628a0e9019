"""A plug-in: two methods, declared as the built-in ones are."""

import numpy as np

import qtsp


@qtsp.construction(
    "rings",
    params={"count": qtsp.Param(3, 1, 50, tune=(1, 12), help="how many rings")},
    needs_coordinates=True,
)
def rings(context, count):
    """Go round concentric rings of points, from the outside in."""
    x, y = (context.instance.plane - context.instance.plane.mean(axis=0)).T
    ring = np.argsort(np.argsort(-np.hypot(x, y))) * count // context.n
    return np.lexsort((np.arctan2(y, x), ring))


@qtsp.improvement("swaps", params={"tries": qtsp.Param(200, 1, 10**6)}, random=True)
def swaps(context, tour, tries):
    """Swap random neighbours in the tour, where that helps."""
    for place in context.rng.integers(context.n, size=tries):
        if context.deadline.expired:
            break
        other = tour.copy()
        other[[place - 1, place]] = tour[[place, place - 1]]
        tour = min(tour, other, key=context.cost)
    return tour
