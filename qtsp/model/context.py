"""Define what a method is given to work with."""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from qtsp.defaults import DEFAULT_SOLVER
from qtsp.kernels.arrays import Costs, Ints, Tour
from qtsp.kernels.deadline import Deadline
from qtsp.kernels.stopwatch import Times, now, wall_now
from qtsp.model.checks import MAX_DENSE_POINTS
from qtsp.model.costs import turn
from qtsp.model.instance import Instance, edges_of_stops, kernel_costs
from qtsp.model.paths import end_stops
from qtsp.model.precision import MAX_SLACK, OPTIMALITY_GAP, KernelCosts
from qtsp.model.reduction import ceiling, costs_under, reduced, to_stops
from qtsp.model.single_turns import TurnRules, computed_turn

LP_KEY = "lp"  # the LP's key in a memo, and how the keys of its roundings begin
Result = TypeVar("Result")
Memo = dict[str, tuple[Any, Times]]


@dataclass
class Context:
    """This is a method's first argument. Tours are arrays of the stops 0 … n − 1.

    Plug-ins may rely on `instance`, `n`, `start`, `end`, `allowed_edges`, `fixed_edges`, `cost`,
    `turn`, `report`, `record`, `rng`, `seed` and `deadline`. The other attributes serve the
    built-in methods.

    Attributes:
        instance: The instance to solve.
        deadline: Its `expired` says when to return, and its `remaining` how many seconds
            are left.
        seed: The seed of this stage.
        solver: The name of PuLP's solver.
        memo: Results that runs on this instance share.
        on_progress: Hears the cost of each better tour.
        on_bound: Hears each better lower bound.
        threads: How many threads the method may use.
        bound: A lower bound, which a method sets if it computes one.
        reused: The time of the work that was taken from the memo.
        kept: Tours to fall back on, if the method is interrupted and does not return.
        progress: The wall times and costs of this stage's better tours, for its trace.
        on_tour: Takes each tour that is reported.
        on_record: Takes the counters that are recorded.
    """

    instance: Instance
    deadline: Deadline = field(default_factory=Deadline)
    seed: int = 1
    solver: str = DEFAULT_SOLVER
    memo: Memo = field(default_factory=dict)
    on_progress: Callable[[float], None] = lambda cost: None
    on_bound: Callable[[float], None] = lambda bound: None
    threads: int = 1
    bound: float | None = None
    reused: Times = field(default_factory=Times)
    kept: list[Tour] = field(default_factory=list)
    progress: list[tuple[float, float]] = field(default_factory=list, kw_only=True)
    on_tour: Callable[[Any], None] = field(default=lambda tour: None, kw_only=True)
    on_record: Callable[[dict[str, Any]], None] = field(default=lambda values: None, kw_only=True)
    _capped: KernelCosts | None = field(default=None, init=False, repr=False)

    def __post_init__(self) -> None:
        # The first release took `bound` and `reused` in the places of `on_bound` and `threads`.
        if not callable(self.on_bound):
            self.bound = self.on_bound
            self.on_bound = lambda bound: None
        if isinstance(self.threads, Times):
            self.reused = self.threads
            self.threads = 1

    @property
    def n(self) -> int:
        """Return the number of stops."""
        return self.instance.stops

    @property
    def start(self) -> int | None:
        """Return the stop at which a path must start, or None if the tour is a cycle."""
        return end_stops(self.instance).start if self.instance.is_path else None

    @property
    def end(self) -> int | None:
        """Return the stop at which a path must end, or None if that is free."""
        return end_stops(self.instance).end if self.instance.is_path else None

    @cached_property
    def allowed_edges(self) -> Ints | None:
        """Return the only pairs of stops that may follow each other, or None if any may."""
        return edges_of_stops(self.instance, self.instance.allowed_edges)

    @cached_property
    def fixed_edges(self) -> Ints | None:
        """Return the pairs of stops that must follow each other, or None if there are none."""
        return edges_of_stops(self.instance, self.instance.fixed_edges)

    @property
    def costs(self) -> Costs:
        return costs_of(self).array

    @property
    def stop_flag(self) -> Ints:
        return self.deadline.flag

    @cached_property
    def rng(self) -> np.random.Generator:
        """Return a random generator, seeded by `seed`."""
        return np.random.default_rng(self.seed)

    def cost(self, tour: Any) -> float:
        """Compute the cost of a tour.

        Args:
            tour: The stops, in visiting order.

        Returns:
            The cost of the cycle or the path. It is infinite if a turn is forbidden, or if the
            tour does not keep to the edges.
        """
        return self.instance.cost(np.asarray(tour))

    def turn(self, before: int, at: int, after: int) -> float:
        """Look up the cost of one turn.

        Args:
            before: The stop that the tour comes from.
            at: The stop at which it turns.
            after: The stop that it goes to.

        Returns:
            The cost of passing `at` between the two. It is infinite if that is forbidden, uses a
            leg that is not allowed, or leaves out a fixed edge at `at`.
        """
        instance = self.instance
        if instance.table is not None:
            return float(instance.table[int(at), int(before), int(after)])
        if instance.has_edges and not self._rules.allow(int(before), int(at), int(after)):
            return math.inf
        if instance.stops > MAX_DENSE_POINTS:
            return computed_turn(instance, int(before), int(at), int(after))
        return turn(self.costs, int(before), int(at), int(after))

    @cached_property
    def _rules(self) -> TurnRules:
        return TurnRules(self.instance)

    def report(self, tour: Any) -> None:
        """Report a tour that the method has found on its way, for the run's trace.

        qtsp checks and prices it, and takes the time for that off the run's. Reading the clock
        leaves up to 10 µs a call on it, and the time limit goes on running. The best tour that was
        reported stands if the method is killed at its time limit, or if it returns a worse one.

        Args:
            tour: The stops, in visiting order. It is copied, so the method may go on changing it.

        Raises:
            QtspError: It does not hold each stop once, or does not keep a path's ends.
        """
        began = now()
        self.on_tour(tour)
        self.reused = self.reused.minus(now().minus(began))

    def record(self, /, **counters: float) -> None:
        """Record numbers of the method's own, which a sweep or study stores with the run.

        The last value of each name counts, also if the run then fails or is killed.

        Args:
            **counters: Finite numbers by name, such as `moves=120`. A run may have 32 names.

        Raises:
            QtspError: A value is no finite number, or there are too many names.
        """
        self.on_record(counters)

    def memoised(self, key: str, compute: Callable[[], Result]) -> Result:
        """Compute something once for all runs on this instance, and charge each run its time."""
        if key in self.memo and self.memo[key][1].wall < self.deadline.remaining:
            result, times = self.memo[key]
            self.reused = self.reused.plus(times)
            self.deadline.charge(times.wall)
            return result
        start = self.clock()
        result = compute()
        if not self.deadline.expired:
            self.memo[key] = result, self.clock().minus(start)
        return result

    def clock(self) -> Times:
        """Read a clock that also advances by the measured time of reused work."""
        return now().plus(self.reused)

    # Earlier releases had these names.
    shared = memoised
    stop = stop_flag


def note_cost(context: Context, cost: float, seconds_ago: float = 0.0) -> None:
    """Note the cost of a better tour, for the trace and for whoever watches the run."""
    if cost <= ceiling(context.instance):
        context.progress.append((wall_now() + context.reused.wall - seconds_ago, cost))
        context.on_progress(cost)


def keep(context: Context, tour: Tour) -> None:
    """Note an engine's better tour, which stands if the method is interrupted."""
    context.kept.append(to_stops(context.instance, tour))
    note_cost(context, context.cost(tour))


def for_engines(context: Context) -> Context:
    """Return a copy of a context, whose instance is a cycle with finite costs."""
    copied = copy.copy(context)
    copied.instance = reduced(context.instance)
    return copied


def costs_of(context: Context) -> KernelCosts:
    """Return the costs that kernels read in this context, with their slack and their cap."""
    return context._capped or kernel_costs(context.instance)


def with_cap(context: Context, cap: float) -> Context:
    """Return a context in which kernels read `cap` for each outsized cost and each penalty."""
    capped = copy.copy(context)
    capped.memo = {}
    capped._capped = costs_under(context.instance, cap)
    return capped


def for_proof(context: Context, cost: float) -> Context:
    """Return a context whose costs can show a tour of `cost` to be optimal.

    A cheaper tour has no entry above that cost, so a cap there hides nothing that matters.
    """
    costs = costs_of(context)
    is_precise = costs.cap == math.inf and costs.slack <= MAX_SLACK * cost
    is_plain = context.instance.table is None and costs.cap == math.inf
    if is_precise or is_plain or not 0 < cost < math.inf:
        return context
    return with_cap(context, cost)


def valid_bound(context: Context, bound: float) -> float:
    """Turn a lower bound on the costs that kernels read into one on the instance's own.

    It is infinite if it shows that every tour is illegal.
    """
    valid = max(0.0, float(bound) - costs_of(context).slack)
    return math.inf if valid > ceiling(context.instance) * (1 + OPTIMALITY_GAP) else valid
