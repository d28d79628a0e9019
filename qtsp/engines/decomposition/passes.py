"""Anneal the windows of a large tour, in passes that each cover all its points."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from qtsp.engines.annealing.budget import Budget
from qtsp.engines.annealing.parallel import ordered_map
from qtsp.engines.annealing.search import search
from qtsp.engines.annealing.settings import settings_for
from qtsp.engines.decomposition.first_tour import first_tour
from qtsp.engines.decomposition.partition import cells_of
from qtsp.engines.decomposition.window import LargeTour, Window
from qtsp.engines.moves.greedy_merge import merge_greedily
from qtsp.engines.moves.linked_list import components
from qtsp.kernels.arrays import Ints, Tour
from qtsp.model.context import Context, for_engines, note_cost
from qtsp.model.edge_costs import START
from qtsp.model.edges import edge_list, holds, legs_of
from qtsp.model.generator import draw
from qtsp.model.reduction import count_faults, has_closing_edge

MIN_WINDOW = 5  # vertices
LEAST_STEPS = 130  # for each point; in less time than these take, a window is hardly set up
EFFORT_PER_PASS = 2.3  # the factor of steps that is worth one more pass
MAX_PASSES = 12
LEAST_CELL = 150  # points
CELL_GROWTH = 0.16  # the power of the steps with which cells grow
MAX_CELL = 600
CELLS_PER_IN_FLIGHT = 8  # for so many cells of a pass, one more window may be in flight


class Plan(NamedTuple):
    """This says how a budget is spent."""

    passes: int
    cell_size: int


def plan_for(steps: float, n: int) -> Plan:
    """Return the plan for so many steps on all threads. More steps get more and larger windows."""
    effort = max(1.0, steps / (LEAST_STEPS * n))
    passes = min(1 + int(math.log(effort, EFFORT_PER_PASS)), MAX_PASSES)
    return Plan(passes, min(int(LEAST_CELL * effort**CELL_GROWTH), MAX_CELL))


class _Annealed(NamedTuple):
    """This is a window's better order, with what it gains."""

    vertices: Ints
    stretches: Ints
    order: Tour
    gain: float


def anneal_in_windows(
    context: Context, start: Tour, budget: Budget, heat: float, population: int | None
) -> Tour:
    """Improve a legal tour until the budget is spent."""
    passes = _Passes(context, start, budget, partial(_anneal, heat, population))
    for annealed in ordered_map(passes.tasks(), budget, passes.max_in_flight, waiting=0):
        passes.merge(annealed)
    return passes.large.tour


def _anneal(heat: float, population: int | None, context: Context, budget: Budget) -> _Annealed:
    window = context.instance
    assert isinstance(window, Window)
    budget.begin()
    settings = settings_for(budget.nominal_steps, window.n).with_heat(heat)
    order = search(context, window.present, budget, settings, population)
    gain = 0.0 if count_faults(window, order) else window.cost(window.present) - window.cost(order)
    return _Annealed(window.stop_at, window.stretches, order, gain)


class _Passes:
    """This hands out windows that share no vertex to threads, and merges what they return."""

    def __init__(
        self,
        context: Context,
        start: Tour,
        budget: Budget,
        anneal: Callable[[Context, Budget], _Annealed],
    ) -> None:
        self.large = LargeTour(context.instance, start)
        self._context = context
        self._budget = budget
        self._anneal = anneal
        self._rng = np.random.default_rng(context.seed)
        self._is_busy = np.zeros(context.n, bool)
        self._cost = context.cost(start)
        note_cost(context, self._cost)
        steps = budget.steps_on_all_threads
        self._plan = plan_for(steps * (1 - budget.used), context.n)
        self._least_share = 0.0 if budget.iterations else LEAST_STEPS / steps  # for each point
        cells = math.ceil(context.n / self._plan.cell_size)
        self.max_in_flight = 1 + cells // CELLS_PER_IN_FLIGHT

    def tasks(self) -> Iterator[Callable[[], _Annealed]]:
        context = self._context
        budget = self._budget
        left = self._plan.passes * context.n  # points, in the cells to come
        for _ in range(self._plan.passes):
            size = self._plan.cell_size
            for cell in cells_of(context.instance.plane, self.large.tour, size, self._rng):
                if budget.used == 1:
                    return
                share = len(cell) * max((1 - budget.used) / max(left, 1), self._least_share)
                left -= len(cell)
                if window := self._open(cell):
                    own = Context(window, context.deadline, int(self._rng.integers(2**31)))
                    yield partial(self._anneal, own, budget.alone(share))

    def _open(self, cell: Ints) -> Window | None:
        """Open a cell with its neighbours in the tour, so that each of its edges can change."""
        vertices = np.append(cell, self.large.neighbours(cell))
        vertices = self.large.movable(vertices[~self._is_busy[vertices]])
        if len(vertices) < MIN_WINDOW:
            return None
        self._is_busy[vertices] = True
        if has_closing_edge(self._context.instance):
            self._is_busy[: START + 1] = False  # only a window with its neighbour changes an end
        return self.large.open(vertices)

    def merge(self, annealed: _Annealed) -> None:
        self._is_busy[annealed.vertices] = False
        if annealed.gain <= 0:
            return
        window = self.large.open(annealed.vertices)
        order, gain = _rejoined(self._context, window, annealed)
        if gain > 0:
            self.large.close(window, order)
            self._cost -= gain
            note_cost(self._context, self._cost)


def _rejoined(context: Context, window: Window, annealed: _Annealed) -> tuple[Tour, float]:
    """Fit an annealed order to the stretches that its window has now. Return it with its gain.

    Another thread's window may have paired their ends anew. Then the same edges may make several
    cycles, which are patched.
    """
    pairs = legs_of(annealed.order)
    inner = pairs[~holds(edge_list(annealed.stretches), pairs)]
    cycles = components(window.n, [*inner.tolist(), *window.stretches.tolist()])[1]
    if len(cycles) == 1:
        return cycles[0], annealed.gain
    if min(map(len, cycles)) < 3:
        return window.present, 0.0
    order = merge_greedily(window.costs, context.deadline, cycles)
    if count_faults(window, order):
        return window.present, 0.0
    return order, window.cost(window.present) - window.cost(order)


def warm_up_windows(context: Context) -> None:
    """Compile what only large instances and fixed edges need."""
    swaths = for_engines(Context(draw(context.n, 1, 1, "swaths")))
    first_tour(swaths, Budget(context.deadline, 1))
    merge_greedily(context.costs, context.deadline, np.array_split(np.arange(context.n), 2))
