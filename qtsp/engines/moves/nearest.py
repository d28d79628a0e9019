"""Grow a path by nearest neighbours (section 3.1). Ties go to the lower vertex, then end."""

from typing import NamedTuple

import numpy as np

from qtsp.engines.moves.free_set import fill, free_set, is_free, pop_lowest, take
from qtsp.engines.moves.lens_procedure import Lenses, fill_lens, make_lenses
from qtsp.engines.moves.linked_list import NEXT, NONE, PREVIOUS, join, no_links, walk
from qtsp.kernels.arrays import Costs, Ints, Tour
from qtsp.kernels.deadline import expired
from qtsp.kernels.jit import inline_kernel, kernel
from qtsp.kernels.ranking import insert_ranked, lesser
from qtsp.model.context import Context
from qtsp.model.costs import link, turn

CANDIDATES = 16
HEAD = PREVIOUS
TAIL = NEXT
LEFT = 2  # these three index `Path.ends`


class NearestNeighbourParams(NamedTuple):
    """These say which variant of the construction runs."""

    costs: Costs
    backward_costs: Costs  # of each turn's reverse, as the head grows against the tour's direction
    with_lens: bool
    lenses: Lenses
    width: int
    depth: int
    candidate_lists: Ints  # the best vertices to follow each directed edge, or empty
    stop_flag: Ints


class Path(NamedTuple):
    """This is a path that grows at both ends."""

    links: Ints
    free: Ints
    ends: Ints  # the head, the tail, and then the number of free vertices


def nearest_neighbour(context: Context) -> Tour:
    """Build the plain nearest-neighbour tour, from the edge between the first two points."""
    return best_from_start_edges(make_params(context, None, 1, 1), np.array([[0, 1]]))


def make_params(
    context: Context, gamma: float | None, width: int, depth: int, edges_recur: bool = False
) -> NearestNeighbourParams:
    angles = context.costs if gamma is None else context.instance.angles
    none = np.empty((0, 0, 0), np.int16)
    lenses = make_lenses(angles, gamma or 0.0, edges_recur and gamma is not None)
    costs = context.costs
    return NearestNeighbourParams(
        costs=costs,
        backward_costs=costs.transpose(0, 2, 1).copy() if context.instance.is_directed else costs,
        with_lens=gamma is not None,
        lenses=lenses,
        width=width,
        depth=depth,
        candidate_lists=none,
        stop_flag=context.stop_flag,
    )


@kernel
def best_from_start_edges(params: NearestNeighbourParams, starts: Ints) -> Tour:
    """Grow a tour from each start edge, and return the best."""
    n = len(params.costs)
    path = _new_path(n)
    trial = _new_path(n)
    best: Tour = np.arange(n)
    least = np.inf
    for index in range(len(starts)):
        _restart(path, starts[index, 0], starts[index, 1])
        cost = _grow(params, path, trial, least)
        if cost < least:
            best = walk(path.links, path.ends[HEAD])
            least = cost
        if expired(params.stop_flag):
            break
    return best


@kernel
def _new_path(n: int) -> Path:
    return Path(no_links(n), free_set(n), np.zeros(3, np.int64))


@inline_kernel
def _restart(path: Path, first: int, second: int) -> None:
    n = path.links.shape[1]
    fill(path.free, n)
    take(path.free, first)
    take(path.free, second)
    join(path.links, first, second)
    path.ends[HEAD] = first
    path.ends[TAIL] = second
    path.ends[LEFT] = n - 2
    path.links[PREVIOUS, first] = path.links[NEXT, second] = NONE


@inline_kernel
def _grow(params: NearestNeighbourParams, path: Path, trial: Path, give_up_at: float) -> float:
    """Extend the path to a tour and return its cost, or infinity once it cannot win."""
    cost = 0.0
    head = _nearest(params, path, HEAD)
    tail = _nearest(params, path, TAIL)
    while path.ends[LEFT]:
        step = lesser(head, tail)
        if params.width > 1 and not expired(params.stop_flag):
            step = _look_ahead(params, path, trial)
        cost += _extend(params, path, step)
        if cost >= give_up_at and not params.with_lens:  # a lens can lower the cost again
            return np.inf
        if _is_stale(head, step, path):
            head = _nearest(params, path, HEAD)
        if _is_stale(tail, step, path):
            tail = _nearest(params, path, TAIL)
    return cost + _closing_cost(params.costs, path)


Extension = tuple[float, int, int]  # cost, new vertex, and the end that it joins


@inline_kernel
def _is_stale(planned: Extension, taken: Extension, path: Path) -> bool:
    """Tell whether a step's end has moved, or its vertex has joined the path."""
    _, vertex, end = planned
    _, _, moved_end = taken
    return end == moved_end or not is_free(path.free, vertex)


@inline_kernel
def _nearest(params: NearestNeighbourParams, path: Path, side: int) -> Extension:
    end = path.ends[side]
    behind = path.links[1 - side, end]
    if len(params.candidate_lists):
        best = NONE
        for rank in range(CANDIDATES - 1, -1, -1):  # all of them: a branch here would mispredict
            vertex = params.candidate_lists[np.uintp(end), np.uintp(behind), rank]
            best = vertex if is_free(path.free, vertex) else best
        if best != NONE:
            return turn(params.costs, behind, end, best), best, end
    return _next_step(params, path, side, (-np.inf, 0, 0))


@inline_kernel
def _next_step(
    params: NearestNeighbourParams, path: Path, side: int, after: Extension
) -> Extension:
    """Return the best step at one end that ranks behind `after`."""
    costs = params.costs if side == TAIL else params.backward_costs
    end = path.ends[side]
    behind = path.links[1 - side, end]
    least = np.inf
    best = 0
    for word in range(len(path.free)):
        bits = path.free[word]
        while bits:
            vertex, bits = pop_lowest(word, bits)
            cost = turn(costs, behind, end, vertex)
            if after[0] > -np.inf and (cost, vertex, end) <= after:
                continue
            best = vertex if cost < least else best
            least = min(cost, least)
    return least, best, end


@inline_kernel
def _extend(params: NearestNeighbourParams, path: Path, step: Extension) -> float:
    cost, vertex, end = step
    side = TAIL if end == path.ends[TAIL] else HEAD
    path.links[side, end] = vertex
    path.links[1 - side, vertex] = end
    path.links[side, vertex] = NONE
    path.ends[side] = vertex
    take(path.free, vertex)
    path.ends[LEFT] -= 1
    if params.with_lens:
        p = end if side == TAIL else vertex
        added, count = fill_lens(params.costs, params.lenses, path.links, path.free, p)
        cost += added
        path.ends[LEFT] -= count
    return cost


@inline_kernel
def _closing_cost(costs: Costs, path: Path) -> float:
    head = path.ends[HEAD]
    tail = path.ends[TAIL]
    return link(costs, path.links[PREVIOUS, tail], tail, head, path.links[NEXT, head])


@kernel
def _look_ahead(params: NearestNeighbourParams, path: Path, trial: Path) -> Extension:
    """Return the first step towards the best leaf of the decision tree.

    A lens makes leaves differ in length, so they compare by cost per vertex added.
    """
    best = _ranked_step(params, path, 0)
    least = np.inf
    for leaf_number in range(params.width**params.depth):
        _copy(path, trial)
        cost = 0.0
        first = best
        for level in range(params.depth):
            rank = leaf_number // params.width ** (params.depth - 1 - level) % params.width
            step = _ranked_step(params, trial, min(rank, 2 * trial.ends[LEFT] - 1))
            first = step if level == 0 else first
            cost += _extend(params, trial, step)
            if not trial.ends[LEFT]:
                cost += _closing_cost(params.costs, trial)
                break
        cost /= path.ends[LEFT] - trial.ends[LEFT]
        if cost < least:
            best = first
            least = cost
        if expired(params.stop_flag):
            break
    return best


@kernel
def _ranked_step(params: NearestNeighbourParams, path: Path, rank: int) -> Extension:
    step = (-np.inf, 0, 0)
    for _ in range(rank + 1):
        step = lesser(_next_step(params, path, HEAD, step), _next_step(params, path, TAIL, step))
    return step


@inline_kernel
def _copy(source: Path, target: Path) -> None:
    for entry in range(3):
        target.ends[entry] = source.ends[entry]
    for word in range(len(source.free)):
        target.free[word] = source.free[word]
    for row in range(2):
        for column in range(source.links.shape[1]):
            target.links[row, column] = source.links[row, column]


@kernel
def candidate_lists_of(costs: Costs, stop_flag: Ints) -> Ints:
    """Return the cheapest vertices to follow each directed edge, or no lists if time is up."""
    n = len(costs)
    lists = np.zeros((n, n, CANDIDATES), np.int16)
    values = np.empty(CANDIDATES)
    for end in range(n):
        if expired(stop_flag) or n - 2 < CANDIDATES:
            return np.empty((0, 0, 0), np.int16)
        for behind in range(n):
            best = lists[end, behind]
            values[:] = np.inf
            for vertex in range(n):
                cost = turn(costs, behind, end, vertex)
                if cost < values[-1] and vertex != behind and vertex != end:
                    insert_ranked(values, best, cost, vertex)
    return lists
