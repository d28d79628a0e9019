"""Declare the convex-hull constructions (section 4), which peel hulls off and then merge them."""

import numpy as np

from qtsp.engines.exact.depth_first.branch_and_bound import warm_up_search
from qtsp.engines.exact.windows import best_cycle
from qtsp.engines.integer.merging import merge_optimally
from qtsp.engines.moves.free_set import free_set, take
from qtsp.engines.moves.greedy_merge import merge_greedily
from qtsp.engines.moves.insertion import cheapest_insertion, complete
from qtsp.engines.moves.lens_procedure import fill_lens, make_lenses
from qtsp.engines.moves.linked_list import NEXT, NONE, add_cycle, no_links, walk
from qtsp.heuristics.parameters import ENGINE, GAMMA, LOOK_AHEAD
from qtsp.kernels.arrays import Floats, Ints, Tour
from qtsp.kernels.jit import kernel
from qtsp.model.context import Context
from qtsp.model.method import Method, construction
from qtsp.model.param import Param

CORE = Param(20, 2, 60, tune=(2, 30), help="stop peeling at this many points; solve them exactly")
MERGE = Param("greedy", choices=("greedy", "ilp"), help="how the hulls are merged")


def peel_and_merge(
    context: Context,
    merge: str,
    width: int,
    depth: int,
    gamma: float | None = None,
    c: int = 2,
    engine: str = "search",
) -> Tour:
    cycles, core = _peel(context, gamma, c)
    if 3 <= len(core) <= c:
        cycles.append(best_cycle(context, core, engine))
    elif cycles:
        cycles[-1] = complete(context, cycles[-1], core)
    else:
        return cheapest_insertion(context)
    if merge == "ilp":
        return merge_optimally(context, [], cycles)
    return merge_greedily(context.costs, context.deadline, cycles, width, depth)


def _variant(name: str, summary: str, **params: Param) -> Method:
    return construction(
        name,
        summary=summary,
        params={**params, "merge": MERGE, **LOOK_AHEAD},
        needs_coordinates=True,
        uses_solver=lambda values: values["merge"] == "ilp" or values.get("engine") == "pulp",
        uses_angles="gamma" in params,
        max_n=5000,
        trial_values={"c": 8} if "c" in params else {},
        rehearsals=(warm_up_search,) if "c" in params else (),
        version=2 if "c" in params else 1,
    )(peel_and_merge)


ch = _variant("ch", "Nested convex hulls, merged into one tour.")
chl = _variant("chl", "`ch` with the lens procedure on each hull.", gamma=GAMMA)
chc = _variant("chc", "`ch` with an optimal cycle through the core.", c=CORE, engine=ENGINE)
chcl = _variant("chcl", "`chc` and `chl` together.", gamma=GAMMA, c=CORE, engine=ENGINE)


def _peel(context: Context, gamma: float | None, core: int) -> tuple[list[Ints], Ints]:
    """Return the hulls from the outside in, and the points that are left."""
    plane = context.instance.plane
    links = no_links(context.n)
    free = free_set(context.n)
    left: Ints = np.lexsort((plane[:, 1], plane[:, 0]))
    lenses = None if gamma is None else make_lenses(context.instance.angles, gamma)
    cycles = []
    while len(left) > core and len(hull := convex_hull(plane, left)):
        add_cycle(links, hull)
        for vertex in hull:
            take(free, vertex)
        if lenses is not None:
            for p in hull:
                fill_lens(context.costs, lenses, links, free, p)
        cycles.append(walk(links, hull[0]))
        left = left[links[NEXT, left] == NONE]
    return cycles, np.sort(left)


@kernel
def convex_hull(plane: Floats, vertices: Ints) -> Ints:
    """Return the hull of vertices sorted by x then y, collinear ones kept.

    Empty if all are on a line.

    This is Andrew's monotone chain; Qhull would drop the collinear points.
    """
    hull = np.empty(2 * len(vertices), np.int64)
    count = 0
    for chain in (vertices, vertices[::-1].copy()):
        base = count
        for vertex in chain:
            while count >= base + 2 and _turns_right(
                plane, hull[count - 2], hull[count - 1], vertex
            ):
                count -= 1
            hull[count] = vertex
            count += 1
        count -= 1
    seen = np.zeros(len(plane), np.bool_)
    for vertex in hull[:count]:
        if seen[vertex]:  # on both chains
            return hull[:0]
        seen[vertex] = True
    return hull[: count if count > 2 else 0]


@kernel
def _turns_right(plane: Floats, a: int, b: int, c: int) -> bool:
    left = (plane[b, 0] - plane[a, 0]) * (plane[c, 1] - plane[a, 1])
    right = (plane[b, 1] - plane[a, 1]) * (plane[c, 0] - plane[a, 0])
    return left - right < -1e-12 * (abs(left) + abs(right))
