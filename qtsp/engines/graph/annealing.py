"""Find a legal tour of a graph, and improve it by rounds of simulated annealing."""

import copy
import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from qtsp.engines.annealing.budget import Budget
from qtsp.engines.annealing.parallel import ordered_map
from qtsp.engines.graph.chains import Conditions, anneal_cover
from qtsp.engines.graph.duals import rough_scale, with_duals
from qtsp.engines.graph.first_cover import extend_cover, fixed_arcs
from qtsp.engines.graph.turn_graph import TurnGraph, arcs_along, turn_graph
from qtsp.engines.moves.linked_list import cycle_through
from qtsp.kernels.arrays import Ints, Tour
from qtsp.kernels.randomness import below, new_rng
from qtsp.model.context import Context, for_engines, note_cost
from qtsp.model.generator import draw
from qtsp.model.reduction import count_faults

SET_UP_SHARE = 0.25  # of the budget, for the duals
# These are multiples of the scale of the reduced costs.
HOT = 0.6
COLD = 0.1
FIRST_PENALTY = 2.0
MIN_PENALTY = 0.25
MAX_PENALTY = 1e4

PENALTY_RISE = 1.2  # after an epoch that met no tour
PENALTY_DECAY = 0.95  # after one that did
MAX_PENALTY_PER_TEMPERATURE = 40  # beyond it the temperature rises too, or nothing would move
EPOCH_STEPS = 4  # for each vertex
MIN_EPOCH_STEPS = 500
MAX_EPOCH_STEPS = 50_000
ROUND_STEPS = 1000  # for each vertex, where the budget has several such rounds
MAX_ROUNDS = 1000
FIRST_TOUR_STEPS = 1000  # for each vertex, which a smaller budget of iterations still gets
WALK_STEPS = 200_000  # between two looks at the clock


class _Found(NamedTuple):
    """This is a tour, as the two arcs at each vertex, with its reduced cost."""

    cost: float
    arcs: Ints


def legal_tour(context: Context, tour: Tour | None, budget: Budget) -> Tour | None:
    """Return the tour if it is legal, or else the first that is found. Any graph will do."""
    if tour is not None and not count_faults(context.instance, tour):
        return tour
    graph = turn_graph(context.instance)
    annealer = _Annealer(graph, rough_scale(graph), context.seed)
    return annealer.tour_of(annealer.first_tour(budget))


def anneal_graph(
    context: Context, tour: Tour | None, budget: Budget, heat: float = 1.0
) -> Tour | None:
    """Search a sparse graph until the budget is spent. Return None if no legal tour was found."""
    with budget.portion(SET_UP_SHARE) as deadline:
        graph, scale = with_duals(turn_graph(context.instance), deadline)
    annealer = _Annealer(graph, heat * scale, context.seed)
    if tour is None or count_faults(context.instance, tour):
        first = annealer.first_tour(budget)
    else:
        first = annealer.run_epoch(arcs_along(context.instance, tour), COLD, steps=0)
    if (start := annealer.tour_of(first)) is None:
        return None
    note_cost(context, cost := context.cost(start))
    annealer.report = lambda reduced: note_cost(context, cost + reduced - first.cost)
    return annealer.tour_of(_best_of_rounds(annealer, first, budget))


def _best_of_rounds(annealer: "_Annealer", first: _Found, budget: Budget) -> _Found:
    """Heat the best tour and cool it again, on all threads, until the budget is spent."""
    best = first
    threads = 1 if budget.iterations else budget.threads
    wanted = np.clip(budget.nominal_steps / (ROUND_STEPS * len(first.arcs)), 1, MAX_ROUNDS)
    rounds = threads * int(wanted)
    share = (1 - budget.used) / rounds

    def tasks() -> Iterator[Callable[[], _Found]]:
        for _ in range(rounds):
            if budget.used < 1:
                yield partial(annealer.fork().cool, best, budget.part(share))

    for found in ordered_map(tasks(), budget, max_in_flight=rounds):
        best = min(best, found, key=lambda each: each.cost)
    return best


class _Annealer:
    """This anneals covers of one graph, and adapts the penalty so that they often are tours."""

    def __init__(self, graph: TurnGraph, scale: float, seed: int) -> None:
        self.report: Callable[[float], None] = lambda cost: None
        self._graph = graph
        self._scale = scale
        self._rng = new_rng(seed)
        self._penalty = FIRST_PENALTY
        self._n = len(graph.half_turns)
        self._epoch = int(np.clip(EPOCH_STEPS * self._n, MIN_EPOCH_STEPS, MAX_EPOCH_STEPS))

    def fork(self) -> "_Annealer":
        """Return a copy for another thread, with its own random numbers."""
        fork = copy.copy(self)
        fork._rng = new_rng(below(self._rng, 2**53))
        return fork

    def tour_of(self, found: _Found) -> Tour | None:
        return cycle_through(self._graph.heads[found.arcs], 0) if found.cost < math.inf else None

    def first_tour(self, budget: Budget) -> _Found:
        """Find a cover, and join its cycles. The cost is infinite if the budget ends before."""
        used = fixed_arcs(self._graph)
        found = _Found(math.inf, used)
        for _ in self._attempts(budget, WALK_STEPS):
            if extend_cover(self._graph, used, HOT * self._scale, WALK_STEPS, self._rng):
                break
        else:
            return found
        arcs = used.astype(np.uint32)
        for _ in self._attempts(budget, self._epoch):
            if (found := self.run_epoch(arcs, COLD, self._epoch)).cost < math.inf:
                break
        self._penalty = FIRST_PENALTY
        return found

    def _attempts(self, budget: Budget, steps: int) -> Iterator[None]:
        """Yield before each attempt of so many steps, the first of which is always made.

        They are set-up, and so not taken from a budget of iterations. That only limits them.
        """
        most = max(budget.iterations or math.inf, FIRST_TOUR_STEPS * self._n)
        made = 0
        while made == 0 or (made < most and budget.used < 1):
            yield
            made += steps

    def cool(self, start: _Found, budget: Budget) -> _Found:
        budget.begin()
        arcs = start.arcs.copy()
        best = start
        while (used := budget.used) < 1:
            found = self.run_epoch(arcs, HOT * (COLD / HOT) ** used, budget.take(self._epoch))
            if found.cost < best.cost:
                best = found
                self.report(best.cost)
        return best

    def run_epoch(self, arcs: Ints, temperature: float, steps: int) -> _Found:
        temperature = max(temperature, self._penalty / MAX_PENALTY_PER_TEMPERATURE)
        conditions = Conditions(temperature * self._scale, self._penalty * self._scale)
        best = np.empty_like(arcs)
        cost = anneal_cover(self._graph, arcs, best, steps, conditions, self._rng)
        factor = PENALTY_DECAY if cost < math.inf else PENALTY_RISE
        self._penalty = min(max(factor * self._penalty, MIN_PENALTY), MAX_PENALTY)
        return _Found(cost, best)


def warm_up_graph(context: Context) -> None:
    """Compile the search of a graph, which only an instance with allowed edges needs."""
    on_a_grid = for_engines(Context(draw(context.n, 1, 1, "grid")))
    anneal_graph(on_a_grid, None, Budget(on_a_grid.deadline, 100))
