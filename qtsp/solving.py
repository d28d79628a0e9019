"""Solve, bound and evaluate one instance."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from qtsp.engines.integer.ilp import check_solver
from qtsp.engines.lp.relaxation import MAX_N
from qtsp.errors import InputError
from qtsp.io.reader import read
from qtsp.io.tours import rows_of
from qtsp.kernels.deadline import Deadline
from qtsp.kernels.stopwatch import now
from qtsp.model.context import DEFAULT_SOLVER, Context
from qtsp.model.instance import Id, Instance
from qtsp.pipelines.bounds import BOUNDS
from qtsp.pipelines.compiling import compile_ahead
from qtsp.pipelines.pipeline import Pipeline, parse
from qtsp.pipelines.registry import Plugin, methods
from qtsp.pipelines.runner import Outcome, run_pipeline
from qtsp.pipelines.warmup import rehearsals_of

MOST_THREADS = 1024
Report = Callable[[float], None]


def _ignore(value: float) -> None:
    pass


@dataclass(frozen=True)
class Solution:
    cost: float
    tour: list[Id]
    seconds: float
    wall_seconds: float
    pipeline: str
    status: str  # "timeout" if the time limit or Ctrl-C cut a stage short
    bound: float | None  # a lower bound, if a stage proved one
    optimal: bool
    message: str | None = field(default=None, kw_only=True)  # why `exact` gave no proof


@dataclass(frozen=True)
class Bound:
    bound: float
    seconds: float
    proved: bool  # if not, `bound` is valid but a time limit cut its search short


def solve(
    instance: Any,
    pipeline: str = "anneal",
    *,
    metric: str | None = None,
    angle_weight: float | None = None,
    seed: int = 1,
    time_limit: float | None = None,
    solver: str = DEFAULT_SOLVER,
    plugins: Iterable[Plugin] = (),
    threads: int = 1,
) -> Solution:
    """Run a pipeline on an instance, or on anything that `read` takes.

    `time_limit` means the best that can be had in so many seconds: it becomes the budget of an
    `anneal` stage that has none, and it caps the others. Only `anneal` uses `threads`.
    """
    instance, parsed = read(instance, metric, angle_weight), parse(pipeline, methods(plugins))
    return Solving(instance, parsed, seed, time_limit, solver, threads).run()


class Solving:
    """One call of `solve`, which another thread can watch and cut short."""

    def __init__(
        self,
        instance: Instance,
        pipeline: Pipeline,
        seed: int,
        time_limit: float | None,
        solver: str,
        threads: int = 1,
    ) -> None:
        if not isinstance(threads, int) or not 1 <= threads <= MOST_THREADS:
            raise InputError(
                f"threads must be a whole number from 1 to {MOST_THREADS}, not {threads!r}"
            )
        pipeline.check_fits(instance)
        self.deadline = deadline_after(time_limit)
        self._pipeline = pipeline if time_limit is None else _with_budget(pipeline, time_limit)
        self._context = Context(
            instance, self.deadline, seed, check_solver(solver), threads=threads
        )

    def run(self, on_cost: Report = _ignore, on_bound: Report = _ignore) -> Solution:
        self._context.on_progress, self._context.on_bound = on_cost, on_bound
        compile_ahead(rehearsals_of(self._pipeline.stages))
        self._start = now()
        return self._solution(run_pipeline(self._pipeline, self._context))

    def best_so_far(self) -> Solution | None:
        """For another thread, while `run` has not returned."""
        if not self._context.kept:
            return None
        tour, last = min(self._context.kept, key=self._context.cost), self._pipeline.stages[-1]
        return self._solution(
            Outcome(tour, self._context.cost(tour), now().minus(self._start), True, last, None)
        )

    def _solution(self, outcome: Outcome) -> Solution:
        instance = self._context.instance
        last = self._pipeline.stages[-1]
        has_budget = outcome.last_stage is last and last.values.get("seconds")
        spent_budget = has_budget and not self.deadline.cancelled
        return Solution(
            cost=outcome.cost,
            tour=[instance.ids[row] for row in instance.rows(outcome.tour)],
            seconds=outcome.times.cpu,
            wall_seconds=outcome.times.wall,
            pipeline=self._pipeline.text,
            status="timeout" if outcome.timed_out and not spent_budget else "ok",
            bound=outcome.bound,
            optimal=outcome.optimal,
            message=outcome.message,
        )


def bound(
    instance: Any,
    *,
    metric: str | None = None,
    angle_weight: float | None = None,
    time_limit: float | None = None,
    tight: bool = False,
) -> Bound:
    """The paper's LP bound, or a `tight` one with cuts. At a time limit, the best so far."""
    return bound_within(read(instance, metric, angle_weight), deadline_after(time_limit), tight)


def bound_within(
    instance: Instance,
    deadline: Deadline,
    tight: bool,
    best_cost: float = math.inf,
    on_bound: Report = _ignore,
) -> Bound:
    """A tight bound stops once it proves that a tour of `best_cost` is optimal."""
    if instance.stops > MAX_N and not deadline.limited:
        raise InputError(
            f"the LP is solved for at most {MAX_N} points, and {instance.name} has "
            f"{instance.stops}; give --time-limit for a valid, weaker bound"
        )
    bounding = BOUNDS["tight" if tight else "lp"]
    compile_ahead(bounding.rehearsals)
    bounding.warm_up()
    _ = instance.costs
    context = Context(instance, deadline, on_bound=on_bound)
    start = context.clock()
    with deadline:
        found = bounding.compute(context, best_cost)
    return Bound(found.bound, context.clock().minus(start).cpu, found.proved)


def evaluate(
    instance: Any,
    tour: Sequence[Id],
    *,
    metric: str | None = None,
    angle_weight: float | None = None,
) -> float:
    """The cost of a tour of ids. Coincident points count where the first of them stands."""
    instance = read(instance, metric, angle_weight)
    return instance.cost(instance.stops_along(rows_of(instance, tour)))


def deadline_after(time_limit: float | None) -> Deadline:
    if time_limit is not None and not 0 < time_limit < math.inf:
        raise InputError(f"the time limit must be a positive number of seconds, not {time_limit}")
    return Deadline(time_limit)


def _with_budget(pipeline: Pipeline, seconds: float) -> Pipeline:
    stages = [
        stage.with_values({stage.method.budgets[-1]: seconds})
        if stage.method.budgets and not set(stage.method.budgets) & set(stage.given)
        else stage
        for stage in pipeline.stages
    ]
    return Pipeline(tuple(stages))
