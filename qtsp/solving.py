"""Solve, bound and evaluate one instance."""

import copy
import math
import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from qtsp.defaults import DEFAULT_SOLVER
from qtsp.engines.integer.ilp import check_solver
from qtsp.engines.lp.relaxation import MAX_N
from qtsp.errors import InputError, QtspError
from qtsp.io.formatting import duration_text
from qtsp.io.notebook import data_frame, html_figure, html_table
from qtsp.io.reader import read
from qtsp.io.tours import rows_of
from qtsp.kernels.deadline import Deadline
from qtsp.kernels.stopwatch import now
from qtsp.model.context import Context
from qtsp.model.instance import Id, Instance
from qtsp.pipelines.bounds import BOUNDS
from qtsp.pipelines.choice import DEFAULT_PIPELINE, RESERVE, Choice, choose
from qtsp.pipelines.compiling import compile_ahead
from qtsp.pipelines.pipeline import Pipeline, parse
from qtsp.pipelines.registry import Plugin, methods
from qtsp.pipelines.runner import Outcome, run_pipeline
from qtsp.pipelines.warmup import warm_up, warmups_of

MAX_THREADS = 1024
FALLBACK_SHARE = 0.75  # of the reserve; the rest is for the overrun pipeline to stop in
Report = Callable[[float], None]


def _ignore(value: float) -> None:
    pass


@dataclass(frozen=True)
class Solution:
    """This is a tour that `solve` found, with what is known of it. A notebook draws it.

    Attributes:
        cost: The tour's cost, computed from the instance's own numbers.
        tour: The points' ids, in visiting order. The tour returns from the last to the
            first.
        seconds: The CPU time, without reading and compiling.
        wall_seconds: The elapsed time of the same work.
        pipeline: The pipeline that ran, in its usual spelling.
        status: "timeout" if the time limit or Ctrl-C cut a stage short, and else "ok".
        bound: A lower bound on any tour's cost, if a stage computed one.
        optimal: Whether that bound is within a relative 1.2e-9 of the cost.
        message: Why `exact` gave no proof, if time was not the reason.
        reason: Why this pipeline ran, if a store chose it.
    """

    cost: float
    tour: list[Id]
    seconds: float
    wall_seconds: float
    pipeline: str
    status: Literal["ok", "timeout"]
    bound: float | None
    optimal: bool
    message: str | None = field(default=None, kw_only=True)
    reason: str | None = field(default=None, kw_only=True)

    def to_pandas(self) -> Any:
        """Convert the tour to a data frame.

        Returns:
            A row for each point in visiting order, with its `id`, and with its `x` and `y`, or
            `lon` and `lat`, unless the instance is a cost table.

        Raises:
            QtspError: pandas is not installed.
        """
        columns: dict[str, Any] = {"id": self.tour}
        instance = self._solved
        if instance and instance.points is not None:
            points = instance.points[rows_of(instance, self.tour)]
            columns |= zip(("lon", "lat") if instance.sphere else ("x", "y"), points.T, strict=True)
        return data_frame(columns)

    @property
    def _solved(self) -> Instance | None:
        return vars(self).get("_instance")

    def _repr_html_(self) -> str:
        from qtsp.io.plot import tour_figure

        names = ("pipeline", "cost", "seconds", "status", "bound", "optimal", "reason")
        table = html_table([{name: getattr(self, name) for name in names if getattr(self, name)}])
        instance = self._solved
        if not instance or instance.points is None:
            return table
        return table + html_figure(tour_figure(instance, self.tour), "The tour")


@dataclass(frozen=True)
class Bound:
    """This is a lower bound that `bound` computed.

    Attributes:
        bound: No tour of the instance costs less.
        seconds: The CPU time, without reading and compiling.
        proved: Whether the computation ran to its end. If not, the bound is valid, but more
            time would raise it.
    """

    bound: float
    seconds: float
    proved: bool


def solve(
    instance: Any,
    pipeline: str = DEFAULT_PIPELINE,
    *,
    metric: str | None = None,
    angle_weight: float | None = None,
    seed: int = 1,
    time_limit: float | None = None,
    solver: str = DEFAULT_SOLVER,
    plugins: Iterable[Plugin] = (),
    threads: int = 1,
    store: str | os.PathLike[str] | None = None,
) -> Solution:
    """Find a tour of an instance.

    Args:
        instance: An `Instance`, or anything that `read` takes.
        pipeline: A construction and any improvements, such as "chcl(gamma=30)+2opt".
            "exact" finds an optimal tour.
        metric: "angle" or "angle-distance". By default it is the instance's own, or
            "angle".
        angle_weight: The length that a radian of turning costs under "angle-distance". The
            default is 40.
        seed: The seed of the methods that are random.
        time_limit: Seconds of wall time. They become the budget of an `anneal` stage that
            has none, and they cap the other stages.
        solver: Any solver that PuLP finds, for the methods that solve integer programs.
        plugins: Your own methods. Each is a method, a Python file, or a TOML spec whose
            plug-ins and programs are taken.
        threads: How many threads `anneal` uses.
        store: A store of runs, which then chooses the pipeline: its best that fits this
            instance and `time_limit` on this machine, or "anneal" if it knows none.

    Returns:
        The best tour found. There is one even at the time limit.

    Raises:
        InputError: The instance or an argument is wrong, or a method cannot take this
            instance.
        QtspError: A method or its solver failed.
        StoreError: The store cannot be reached.

    Example:
        >>> import qtsp
        >>> square = [(0, 0), (9, 9), (9, 0), (0, 9)]
        >>> solution = qtsp.solve(square, "exact")
        >>> round(solution.cost), solution.optimal
        (6283, True)
    """
    instance = read(instance, metric, angle_weight)
    deadline_after(time_limit)  # which refuses a bad limit before the store is read
    choice = choose(pipeline, store, instance, time_limit, methods(plugins))
    return SolveTask(instance, choice, seed, time_limit, solver, threads).run()


class SolveTask:
    """This is one call of `solve`, which another thread can watch and cut short."""

    def __init__(
        self,
        instance: Instance,
        choice: Choice,
        seed: int,
        time_limit: float | None,
        solver: str,
        threads: int = 1,
    ) -> None:
        if not isinstance(threads, int) or not 1 <= threads <= MAX_THREADS:
            raise InputError(
                f"threads must be a whole number from 1 to {MAX_THREADS}, not {threads!r}"
            )
        choice.pipeline.check_fits(instance)
        self.deadline = deadline_after(time_limit)
        self._pipeline = choice.pipeline
        self._reason = choice.reason
        self._fallback: Pipeline | None = None
        self._reserve = RESERVE * (time_limit or 0)
        default = parse(DEFAULT_PIPELINE)
        if time_limit and choice.may_overrun and instance.stops <= default.max_n:
            self.deadline = Deadline(time_limit - self._reserve)
            self._fallback = _with_budget(default, _rounded(FALLBACK_SHARE * self._reserve))
        elif time_limit and not choice.may_overrun:
            self._pipeline = _with_budget(choice.pipeline, time_limit)
        self._context = Context(
            instance, self.deadline, seed, check_solver(solver), threads=threads
        )
        self._start = now()

    def run(self, on_cost: Report = _ignore, on_bound: Report = _ignore) -> Solution:
        self._context.on_progress = on_cost
        self._context.on_bound = on_bound
        spare_stages = self._fallback.stages if self._fallback else ()
        compile_ahead(warmups_of([*self._pipeline.stages, *spare_stages]))
        for stage in spare_stages:
            warm_up(stage, self._context.instance)
        self._start = now()
        if not self._fallback:
            return self._solution(self._pipeline, run_pipeline(self._pipeline, self._context))
        return self._run_with_a_fallback(self._fallback)

    def _run_with_a_fallback(self, fallback: Pipeline) -> Solution:
        """Run the chosen pipeline. If it overruns, run the fallback in the time held back."""
        cut_short = None
        try:
            cut_short = self._solution(self._pipeline, run_pipeline(self._pipeline, self._context))
            if cut_short.status == "ok" or self.deadline.cancelled:
                return cut_short
            if self._gains_nothing_from(fallback):
                return cut_short
        except QtspError:  # such as of a program that had no tour yet
            if not self.deadline.flag[0] or self.deadline.cancelled:
                raise
        spent = now().minus(self._start)
        context = copy.copy(self._context)
        context.deadline = Deadline(self._reserve)
        spare = self._solution(fallback, run_pipeline(fallback, context))
        better = min(cut_short or spare, spare, key=lambda solution: solution.cost)
        overrun = (
            f"{self._pipeline} was chosen, as {self._reason}. It overran, and so "
            f"{fallback} ran after {duration_text(spent.wall)}; this is the best tour of the two"
        )
        solution = replace(
            better,
            seconds=(cut_short.seconds if cut_short else spent.cpu) + spare.seconds,
            wall_seconds=spent.wall + spare.wall_seconds,
            status="timeout",
            reason=overrun,
        )
        vars(solution)["_instance"] = better._solved
        return solution

    def _gains_nothing_from(self, fallback: Pipeline) -> bool:
        """Tell whether the fallback's method has run, and its set-up alone would overrun."""
        (stage,) = fallback.stages
        set_up = stage.method.expected_seconds(stage.values | {"iterations": 1}, self._context.n)
        return self._pipeline.stages[0].method is stage.method and set_up > self._reserve

    def best_so_far(self) -> Solution | None:
        """Return the best solution so far. Another thread may ask for it during `run`."""
        if not self._context.kept:
            return None
        tour = min(self._context.kept, key=self._context.cost)
        last = self._pipeline.stages[-1]
        return self._solution(
            self._pipeline,
            Outcome(
                tour=tour,
                cost=self._context.cost(tour),
                times=now().minus(self._start),
                timed_out=True,
                last_stage=last,
                bound=None,
            ),
        )

    def _solution(self, pipeline: Pipeline, outcome: Outcome) -> Solution:
        instance = self._context.instance
        last = pipeline.stages[-1]
        budget = last.method.budgets[-1] if last.method.budgets else "seconds"
        has_budget = outcome.last_stage is last and last.values.get(budget)
        spent_budget = has_budget and not self.deadline.cancelled
        solution = Solution(
            cost=outcome.cost,
            tour=[instance.ids[row] for row in instance.rows(outcome.tour)],
            seconds=outcome.times.cpu,
            wall_seconds=outcome.times.wall,
            pipeline=pipeline.text,
            status="timeout" if outcome.timed_out and not spent_budget else "ok",
            bound=outcome.bound,
            optimal=outcome.optimal,
            message=outcome.message,
            reason=self._reason,
        )
        # It is no field, so that a solution's JSON stays as it is. The copy has no n² arrays.
        vars(solution)["_instance"] = copy.copy(instance)
        return solution


def bound(
    instance: Any,
    *,
    metric: str | None = None,
    angle_weight: float | None = None,
    time_limit: float | None = None,
    tight: bool = False,
) -> Bound:
    """Compute a lower bound on the cost of any tour.

    Args:
        instance: An `Instance`, or anything that `read` takes.
        metric: "angle" or "angle-distance". By default it is the instance's own, or
            "angle".
        angle_weight: The length that a radian of turning costs under "angle-distance". The
            default is 40.
        time_limit: Seconds of wall time, after which the best bound so far is returned.
        tight: Whether to add subtour and parity cuts to the paper's LP, which takes longer.

    Returns:
        The bound, which is valid even at the time limit.

    Raises:
        InputError: An argument is wrong, or the instance has over 1,002 points and there is
            no time limit.

    Example:
        >>> import qtsp
        >>> square = [(0, 0), (9, 9), (9, 0), (0, 9)]
        >>> round(qtsp.bound(square).bound)
        6283
    """
    return bound_within(read(instance, metric, angle_weight), deadline_after(time_limit), tight)


def bound_within(
    instance: Instance,
    deadline: Deadline,
    tight: bool,
    best_cost: float = math.inf,
    on_bound: Report = _ignore,
) -> Bound:
    """Compute a bound. A tight one stops once it proves that a tour of `best_cost` is optimal."""
    if instance.stops > MAX_N and not deadline.limited:
        raise InputError(
            f"the LP is solved for at most {MAX_N} points, and {instance.name} has "
            f"{instance.stops}; give --time-limit for a valid, weaker bound"
        )
    bound_method = BOUNDS["tight" if tight else "lp"]
    compile_ahead(bound_method.warmups)
    bound_method.warm_up()
    _ = instance.costs
    context = Context(instance, deadline, on_bound=on_bound)
    start = context.clock()
    with deadline:
        certificate = bound_method.compute(context, best_cost)
    return Bound(certificate.bound, context.clock().minus(start).cpu, certificate.proved)


def evaluate(
    instance: Any,
    tour: Sequence[Id],
    *,
    metric: str | None = None,
    angle_weight: float | None = None,
) -> float:
    """Check a tour, and compute its cost.

    Args:
        instance: An `Instance`, or anything that `read` takes.
        tour: The points' ids, in visiting order. It may repeat the first at the end.
            Coincident points count where the first of them stands.
        metric: "angle" or "angle-distance". By default it is the instance's own, or
            "angle".
        angle_weight: The length that a radian of turning costs under "angle-distance". The
            default is 40.

    Returns:
        The cost of the closed tour.

    Raises:
        InputError: The tour does not visit each point once.

    Example:
        >>> import qtsp
        >>> square = [(0, 0), (9, 9), (9, 0), (0, 9)]
        >>> round(qtsp.evaluate(square, [1, 2, 3, 4]))
        9425
    """
    instance = read(instance, metric, angle_weight)
    return instance.cost(instance.stops_along(rows_of(instance, tour)))


def deadline_after(time_limit: float | None) -> Deadline:
    if time_limit is not None and not 0 < time_limit < math.inf:
        raise InputError(f"the time limit must be a positive number of seconds, not {time_limit}")
    return Deadline(time_limit)


def _rounded(seconds: float) -> float:
    return max(float(f"{seconds:.2g}"), 1e-6)


def _with_budget(pipeline: Pipeline, seconds: float) -> Pipeline:
    stages = [
        stage.with_values({stage.method.budgets[-1]: seconds})
        if stage.method.budgets and not set(stage.method.budgets) & set(stage.given)
        else stage
        for stage in pipeline.stages
    ]
    return Pipeline(tuple(stages))
