"""Growing a path by nearest neighbours (section 3.1). Ties go to the lower vertex, then end."""

from typing import NamedTuple

import numpy as np

from qtsp.engines.moves.chains import NEXT, NONE, PREVIOUS, join, no_links, walk
from qtsp.engines.moves.free_set import fill, free_set, is_free, pop_lowest, take
from qtsp.engines.moves.lens_procedure import Lenses, fill_lens, make_lenses
from qtsp.kernels.arrays import Costs, Ints, Tour
from qtsp.kernels.deadline import expired
from qtsp.kernels.jit import kernel, leaf
from qtsp.kernels.ties import lesser
from qtsp.model.context import Context
from qtsp.model.costs import link, turn

SHORTLIST = 16
HEAD, TAIL, LEFT = PREVIOUS, NEXT, 2


class Rules(NamedTuple):
    costs: Costs
    with_lens: bool
    lenses: Lenses
    width: int
    depth: int
    shortlists: Ints  # the best vertices to follow each directed edge, or empty
    stop: Ints


class Path(NamedTuple):
    links: Ints
    free: Ints
    ends: Ints  # the head, the tail, and then the number of free vertices


def nearest_neighbour(context: Context) -> Tour:
    """The plain construction, from the edge between the first two points."""
    return best_of(make_rules(context, None, 1, 1), np.array([[0, 1]]))


def make_rules(
    context: Context, gamma: float | None, width: int, depth: int, edges_recur: bool = False
) -> Rules:
    angles = context.costs if gamma is None else context.instance.angles
    none = np.empty((0, 0, 0), np.int16)
    lenses = make_lenses(angles, gamma or 0.0, edges_recur and gamma is not None)
    return Rules(context.costs, gamma is not None, lenses, width, depth, none, context.stop)


@kernel
def best_of(rules: Rules, starts: Ints) -> Tour:
    n = len(rules.costs)
    path, trial = _new_path(n), _new_path(n)
    best: Tour = np.arange(n)
    least = np.inf
    for index in range(len(starts)):
        _restart(path, starts[index, 0], starts[index, 1])
        cost = _grow(rules, path, trial, least)
        if cost < least:
            best, least = walk(path.links, path.ends[HEAD]), cost
        if expired(rules.stop):
            break
    return best


@kernel
def _new_path(n: int) -> Path:
    return Path(no_links(n), free_set(n), np.zeros(3, np.int64))


@leaf
def _restart(path: Path, first: int, second: int) -> None:
    n = path.links.shape[1]
    fill(path.free, n)
    take(path.free, first)
    take(path.free, second)
    join(path.links, first, second)
    path.ends[HEAD], path.ends[TAIL], path.ends[LEFT] = first, second, n - 2
    path.links[PREVIOUS, first] = path.links[NEXT, second] = NONE


@leaf
def _grow(rules: Rules, path: Path, trial: Path, give_up_at: float) -> float:
    """Extend the path to a tour and return its cost, or infinity once it cannot win."""
    cost = 0.0
    head, tail = _nearest(rules, path, HEAD), _nearest(rules, path, TAIL)
    while path.ends[LEFT]:
        step = lesser(head, tail)
        if rules.width > 1 and not expired(rules.stop):
            step = _look_ahead(rules, path, trial)
        cost += _extend(rules, path, step)
        if cost >= give_up_at and not rules.with_lens:  # a lens can lower the cost again
            return np.inf
        if step[2] == head[2] or not is_free(path.free, head[1]):
            head = _nearest(rules, path, HEAD)
        if step[2] == tail[2] or not is_free(path.free, tail[1]):
            tail = _nearest(rules, path, TAIL)
    return cost + _closing_cost(rules.costs, path)


Step = tuple[float, int, int]  # cost, new vertex, and the end that it joins


@leaf
def _nearest(rules: Rules, path: Path, side: int) -> Step:
    end = path.ends[side]
    behind = path.links[1 - side, end]
    if len(rules.shortlists):
        best = NONE
        for rank in range(SHORTLIST - 1, -1, -1):  # all of them: a branch here would mispredict
            vertex = rules.shortlists[np.uintp(end), np.uintp(behind), rank]
            best = vertex if is_free(path.free, vertex) else best
        if best != NONE:
            return turn(rules.costs, behind, end, best), best, end
    return _next_step(rules.costs, path, side, (-np.inf, 0, 0))


@leaf
def _next_step(costs: Costs, path: Path, side: int, after: Step) -> Step:
    """The best step at one end that ranks behind `after`."""
    end = path.ends[side]
    behind = path.links[1 - side, end]
    least, best = np.inf, 0
    for word in range(len(path.free)):
        bits = path.free[word]
        while bits:
            vertex, bits = pop_lowest(word, bits)
            cost = turn(costs, behind, end, vertex)
            if after[0] > -np.inf and (cost, vertex, end) <= after:
                continue
            best, least = vertex if cost < least else best, min(cost, least)
    return least, best, end


@leaf
def _extend(rules: Rules, path: Path, step: Step) -> float:
    cost, vertex, end = step
    side = TAIL if end == path.ends[TAIL] else HEAD
    path.links[side, end], path.links[1 - side, vertex] = vertex, end
    path.links[side, vertex], path.ends[side] = NONE, vertex
    take(path.free, vertex)
    path.ends[LEFT] -= 1
    if rules.with_lens:
        p = end if side == TAIL else vertex
        added, count = fill_lens(rules.costs, rules.lenses, path.links, path.free, p)
        cost += added
        path.ends[LEFT] -= count
    return cost


@leaf
def _closing_cost(costs: Costs, path: Path) -> float:
    head, tail = path.ends[HEAD], path.ends[TAIL]
    return link(costs, path.links[PREVIOUS, tail], tail, head, path.links[NEXT, head])


@kernel
def _look_ahead(rules: Rules, path: Path, trial: Path) -> Step:
    """The first step towards the best leaf of the decision tree.

    A lens makes leaves differ in length, so they compare by cost per vertex added.
    """
    best, least = _ranked_step(rules.costs, path, 0), np.inf
    for leaf_number in range(rules.width**rules.depth):
        _copy(path, trial)
        cost, first = 0.0, best
        for level in range(rules.depth):
            rank = leaf_number // rules.width ** (rules.depth - 1 - level) % rules.width
            step = _ranked_step(rules.costs, trial, min(rank, 2 * trial.ends[LEFT] - 1))
            first = step if level == 0 else first
            cost += _extend(rules, trial, step)
            if not trial.ends[LEFT]:
                cost += _closing_cost(rules.costs, trial)
                break
        cost /= path.ends[LEFT] - trial.ends[LEFT]
        if cost < least:
            best, least = first, cost
        if expired(rules.stop):
            break
    return best


@kernel
def _ranked_step(costs: Costs, path: Path, rank: int) -> Step:
    step = (-np.inf, 0, 0)
    for _ in range(rank + 1):
        step = lesser(_next_step(costs, path, HEAD, step), _next_step(costs, path, TAIL, step))
    return step


@leaf
def _copy(source: Path, target: Path) -> None:
    for entry in range(3):
        target.ends[entry] = source.ends[entry]
    for word in range(len(source.free)):
        target.free[word] = source.free[word]
    for row in range(2):
        for column in range(source.links.shape[1]):
            target.links[row, column] = source.links[row, column]


@kernel
def shortlists_of(costs: Costs, stop: Ints) -> Ints:
    n = len(costs)
    lists, values = np.zeros((n, n, SHORTLIST), np.int16), np.empty(SHORTLIST)
    for end in range(n):
        if expired(stop) or n - 2 < SHORTLIST:
            return np.empty((0, 0, 0), np.int16)
        for behind in range(n):
            best = lists[end, behind]
            values[:] = np.inf
            for vertex in range(n):
                cost, place = turn(costs, behind, end, vertex), SHORTLIST - 1
                if cost < values[place] and vertex != behind and vertex != end:
                    while place and cost < values[place - 1]:
                        values[place], best[place] = values[place - 1], best[place - 1]
                        place -= 1
                    values[place], best[place] = cost, vertex
    return lists
