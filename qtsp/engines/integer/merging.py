"""Merge paths and cycles optimally into one cycle (sections 4.2, 5 and 5.1).

One model serves for cycles, for paths and for both. Each piece is entered and left through a pair
of ports: a path through its two ends, a cycle through the ends of the one edge that is opened. A
port fixes its vertex's other neighbour, which makes the cost of a connection linear. This is the
paper's auxiliary graph, with the short edges' variables substituted out.
"""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from qtsp.engines.integer.held_karp import best_connections, is_quick
from qtsp.engines.integer.ilp import chosen, solve_model
from qtsp.engines.lp.highs import LinearProgram
from qtsp.engines.moves.linked_list import components
from qtsp.kernels.arrays import Costs, Floats, Ints
from qtsp.kernels.jit import kernel
from qtsp.model.context import Context
from qtsp.model.costs import link

LARGE_MODEL = 300  # connections
FIRST_TRY = 6  # connections per piece that the first, restricted model gets


class Ports(NamedTuple):
    """These are the ways to enter and leave the pieces.

    Ports 2i and 2i + 1 are the start and the end of opening i, which is a path.
    """

    openings: list[Ints]
    piece: Ints  # per port
    vertex: Ints
    inner: Ints  # the vertex's neighbour within its piece
    saving: Floats  # per opening: the turns that it removes


def merge_optimally(context: Context, paths: list[Ints], cycles: list[Ints]) -> Ints:
    """Return the cheapest cycle that keeps each path whole and each cycle but for one edge."""
    pieces = [*paths, *cycles]
    if len(pieces) == 1 or context.deadline.expired:
        return np.concatenate(pieces)
    ports = _ports(context.costs, paths, cycles)
    pairs = np.argwhere(ports.piece[:, None] < ports.piece[None])
    weights = _weigh(context.costs, ports.vertex, ports.inner, ports.saving, pairs)
    weights /= np.abs(weights).mean() or 1.0
    if len(pairs) > LARGE_MODEL and is_quick(ports.piece):
        return _follow(ports, best_connections(ports.piece, pairs, weights))
    picked = _choose_connections(context, ports, pairs, weights)
    return np.concatenate(pieces) if picked is None else _follow(ports, pairs[picked])


def _ports(costs: Costs, paths: list[Ints], cycles: list[Ints]) -> Ports:
    openings = [*paths, *(np.roll(cycle, -i) for cycle in cycles for i in range(len(cycle)))]
    piece = np.repeat(np.arange(len(paths) + len(cycles)), [1] * len(paths) + [*map(len, cycles)])
    saving = [link(costs, p[-2], p[-1], p[0], p[1]) for p in openings[len(paths) :]]
    vertex, inner = np.array([(p[0], p[1], p[-1], p[-2]) for p in openings]).reshape(-1, 2).T.copy()
    return Ports(
        openings, np.repeat(piece, 2), vertex, inner, np.array([0.0] * len(paths) + saving)
    )


@kernel
def _weigh(costs: Costs, vertex: Ints, inner: Ints, saving: Floats, pairs: Ints) -> Floats:
    weights = np.empty(len(pairs))
    for index in range(len(pairs)):
        p = pairs[index, 0]
        q = pairs[index, 1]
        saved = (saving[p // 2] + saving[q // 2]) / 2
        weights[index] = link(costs, inner[p], vertex[p], vertex[q], inner[q]) - saved
    return weights


def _choose_connections(
    context: Context, ports: Ports, pairs: Ints, weights: Floats
) -> Ints | None:
    """Solve the ILP on the connections of least reduced cost, widened until that is proof."""
    subtours: list[Ints] = []
    relaxed = _relax(context, ports, pairs, weights, subtours)
    if relaxed is None:
        return None
    bound, reduced = relaxed
    ranking = np.argsort(reduced, kind="stable")
    pieces = ports.piece[-1] + 1
    # Any one cycle through the pieces keeps the restricted model feasible.
    firsts = np.searchsorted(ports.piece, np.arange(pieces))
    ring = np.sort(np.column_stack([firsts + 1, np.roll(firsts, -1)]), axis=1)
    ports_count = len(ports.piece)
    best = np.searchsorted(pairs @ (ports_count, 1), ring @ (ports_count, 1))
    count = FIRST_TRY * pieces + 40
    while not context.deadline.expired:
        allowed = np.union1d(ranking[:count], best)
        picked = _solve_restricted(context, ports, pairs[allowed], weights[allowed], subtours)
        best = best if picked is None else allowed[picked]
        needed = int((reduced < weights[best].sum() - bound - 1e-9).sum())
        if needed <= count:
            break
        count = min(needed, 4 * count)
    return best


def _relax(
    context: Context, ports: Ports, pairs: Ints, weights: Floats, subtours: list[Ints]
) -> tuple[float, Floats] | None:
    """Return the LP's value and the connections' reduced costs.

    Subtours found are added to the list.
    """
    count = len(ports.piece)
    pieces = ports.piece[-1] + 1
    program = LinearProgram(np.append(np.zeros(count), np.ones(pieces)), presolve="off")
    program.add_columns(weights, pairs, np.array(1.0))
    rows = np.column_stack([np.arange(count).reshape(-1, 2), count + ports.piece[::2]])
    program.add_columns(np.zeros(count // 2), rows, np.array([-1.0, -1.0, 1.0]))
    joined = ports.piece[pairs]
    routes = _routes(ports, pairs)
    while program.solve(context.deadline):
        x, opened = np.split(program.values, [len(pairs)])
        groups = _groups(pieces, joined[x > 1e-6])
        traffic = np.bincount(routes.ravel(), np.repeat(x, 2), len(opened) * pieces)
        overused = np.flatnonzero(traffic > np.repeat(opened, pieces) + 1e-6) if pieces > 2 else ()
        if len(groups) == 1 and not len(overused):
            return program.objective, program.reduced_costs[: len(pairs)]
        for route in overused:
            users = np.flatnonzero(routes.ravel() == route) // 2
            program.require_at_least(0, np.array([len(pairs) + route // pieces]), users)
        if len(groups) > 1:
            for group in groups:
                program.require_at_least(2, _leaving(joined, group))
                subtours.append(group)
    return None


def _routes(ports: Ports, pairs: Ints) -> Ints:
    """Number, for both ends of each connection, the pair of its opening and the other end's piece.

    Among three or more pieces, a tour uses a route at most once. Saying so outright keeps the LP
    from mixing short circuits through different openings, which no subtour constraint forbids.
    """
    return pairs // 2 * (ports.piece[-1] + 1) + ports.piece[pairs[:, ::-1]]


def _solve_restricted(
    context: Context, ports: Ports, pairs: Ints, weights: Floats, subtours: list[Ints]
) -> Ints | None:
    """Solve, forbid the solution's subtours, and repeat (Pferschy and Staněk)."""
    import pulp

    model, x = _build(ports, pairs, weights)
    joined = ports.piece[pairs]
    new = list(subtours)
    while True:
        for group in new:
            model += pulp.lpSum(x[index] for index in _leaving(joined, group).tolist()) >= 2
        if not solve_model(model, context).optimal:
            return None
        picked = np.array(chosen(x))
        new = _groups(ports.piece[-1] + 1, joined[picked])
        if len(new) == 1:
            return picked
        subtours += new


def _build(ports: Ports, pairs: Ints, weights: Floats) -> tuple[Any, dict[int, Any]]:
    import pulp

    model = pulp.LpProblem("merge", pulp.LpMinimize)
    x = {index: model.add_variable(f"x{index}", 0, 1, cat="Binary") for index in range(len(pairs))}
    model += pulp.lpDot(weights.tolist(), list(x.values()))
    at_port = defaultdict(list)
    on_route = defaultdict(list)
    of_piece = defaultdict(list)
    for (index, _), port, route in zip(
        np.ndindex(pairs.shape), pairs.flat, _routes(ports, pairs).flat, strict=True
    ):
        at_port[port].append(x[index])
        on_route[route].append(x[index])
    pieces = ports.piece[-1] + 1
    for opening in sorted({port // 2 for port in at_port}):
        opened = model.add_variable(f"open{opening}", 0, 1, cat="Binary")
        of_piece[ports.piece[2 * opening]].append(opened)
        for port in (2 * opening, 2 * opening + 1):
            model += pulp.lpSum(at_port[port]) == opened
        if pieces > 2:
            for route in range(opening * pieces, (opening + 1) * pieces):
                if len(on_route.get(route, ())) > 1:
                    model += pulp.lpSum(on_route[route]) <= opened
    for options in of_piece.values():
        model += pulp.lpSum(options) == 1
    return model, x


def _leaving(joined: Ints, group: Ints) -> Ints:
    inside = np.isin(joined, group)
    return np.flatnonzero(inside[:, 0] != inside[:, 1])


def _groups(pieces: int, joined: Ints) -> list[Ints]:
    """Return the connected components of the pieces."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    graph = coo_array((np.ones(len(joined)), tuple(joined.T)), (pieces, pieces))
    count, labels = connected_components(graph, directed=False)
    return [np.flatnonzero(labels == label) for label in range(count)]


def _follow(ports: Ports, connections: Ints) -> Ints:
    through = [(port, port + 1) for port in np.unique(connections)[::2].tolist()]
    ring = components(len(ports.piece), [*through, *connections.tolist()])[1][0]
    return np.concatenate([ports.openings[p // 2][:: -1 if p % 2 else 1] for p in ring[::2]])


def warm_up_merging(context: Context) -> None:
    """Take both routes: the ILP, and the dynamic programme."""
    vertices = np.arange(context.n)
    merge_optimally(context, np.array_split(vertices, 3), [])
    merge_optimally(context, [], np.array_split(vertices, 2))
