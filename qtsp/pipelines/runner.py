"""Run a pipeline on an instance: warm up, seed each stage, check each tour, and keep time."""

import copy
import math
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import partial
from operator import itemgetter
from typing import Literal, NamedTuple

from qtsp.defaults import PAIRED_SEED, REPEAT_SEED
from qtsp.kernels.arrays import Tour
from qtsp.kernels.hashing import digest
from qtsp.kernels.stopwatch import Times
from qtsp.model.context import Context, costs_of, for_engines
from qtsp.model.counters import Counters
from qtsp.model.instance import Instance
from qtsp.model.obstacles import no_tour_message, plain_obstacle, why_illegal
from qtsp.model.paths import any_tour
from qtsp.model.precision import proves
from qtsp.model.reduction import to_stops, to_vertices
from qtsp.model.tours import checked_tour
from qtsp.pipelines.pipeline import Pipeline, Stage
from qtsp.pipelines.plugins.isolation import living_descendants_time, private_context
from qtsp.pipelines.plugins.program import Command
from qtsp.pipelines.plugins.supervision import has_children
from qtsp.pipelines.timeouts import was_cut_short
from qtsp.pipelines.tracing import ReportedTours, Trace, joined, stage_trace
from qtsp.pipelines.warmup import warm_up

NO_PROOF = (
    "double precision cannot carry a proof for these costs; "
    "the bound is valid, but the tour may not be optimal"
)


@dataclass(frozen=True)
class Outcome:
    """This is a pipeline's tour, with its cost and its times.

    The cost is infinite if the tour is illegal, and the bound is if every tour is.
    """

    tour: Tour
    cost: float
    times: Times
    timed_out: bool
    bound: float | None
    message: str | None = None
    trace: Trace = field(default_factory=list)

    @property
    def optimal(self) -> bool:
        return self.bound is not None and proves(self.bound, self.cost)

    @property
    def is_infeasible(self) -> bool:
        return self.cost == math.inf

    @property
    def status(self) -> Literal["ok", "timeout", "infeasible"]:
        if self.is_infeasible:
            return "infeasible"
        return "timeout" if self.timed_out else "ok"


class StageResult(NamedTuple):
    """This is what one stage gave. The memo keeps it for the runs that share a prefix."""

    tour: Tour
    cost: float
    bound: float | None
    times: Times
    trace: Trace
    counters: dict[str, float]


class BestTour(NamedTuple):
    """This is a run's best tour so far, which stands if the run is killed."""

    tour: Tour
    cost: float
    wall_seconds: float  # since the run began


def run_pipeline(
    pipeline: Pipeline,
    context: Context,
    on_best: Callable[[BestTour], None] = lambda best: None,
    counters: Counters | None = None,
) -> Outcome:
    """Run every stage. Prefixes that `context.memo` holds are reused and charged.

    `on_best` hears of the tour that a stage starts from, and of the better ones that it reports.
    `counters` gets what the stages record, also those that are reused.
    """
    counters = counters or Counters()
    pipeline.check_fits(context.instance)
    if plain_obstacle(context.instance):
        message = no_tour_message(context.instance, is_proved=True)
        return Outcome(any_tour(context.instance), math.inf, Times(), False, math.inf, message)
    for stage in pipeline.stages:
        warm_up(stage, context.instance)
    results: list[StageResult] = []
    times = Times()
    with context.deadline:
        for prefix in pipeline.prefixes:
            if results and (context.deadline.expired or results[-1].bound == math.inf):
                break
            if results and results[-1].cost < math.inf:
                on_best(BestTour(results[-1].tour, results[-1].cost, times.wall))
            start = results[-1].tour if results else None
            compute = partial(_run_stage, prefix, context, start, times.wall, on_best, counters)
            key = prefix_key(prefix, context.seed, context.solver)
            results.append(context.memoised(key, compute))
            counters.record(results[-1].counters)
            context.kept.append(results[-1].tour)
            times = times.plus(results[-1].times)
        if len(results) < len(pipeline.stages) or results[-1].bound == math.inf:
            timed_out = context.deadline.expired
        else:
            timed_out = was_cut_short(pipeline, context.n, context.deadline, times.wall)
    bounds = [result.bound for result in results if result.bound is not None]
    outcome = Outcome(
        tour=results[-1].tour,
        cost=results[-1].cost,
        times=times,
        timed_out=timed_out,
        bound=bounds[-1] if bounds else None,
        trace=joined([result.trace for result in results]),
    )
    if outcome.is_infeasible:
        return replace(outcome, message=_why_no_tour(pipeline, context.instance, outcome))
    if pipeline.stages[0].method.is_exact and not (timed_out or outcome.optimal):
        return replace(outcome, message=NO_PROOF)
    return outcome


def _why_no_tour(pipeline: Pipeline, instance: Instance, outcome: Outcome) -> str:
    message = no_tour_message(instance, is_proved=outcome.bound == math.inf)
    method = pipeline.stages[-1].method
    if method.builtin or not instance.has_edges:
        return message
    return f"{message}; the tour of {method.name} {why_illegal(instance, outcome.tour)}"


def prefix_key(prefix: Pipeline, seed: int, solver: str) -> str:
    """Return the memo key of a prefix's tour."""
    return f"{prefix.identity} {prefix.random and seed} {prefix.uses_solver and solver}"


def runs_users_code(stage: Stage) -> bool:
    """Tell whether a stage runs a plug-in in our process, as opposed to a program in its own."""
    return not (stage.method.builtin or isinstance(stage.method.function, Command))


def _run_stage(
    prefix: Pipeline,
    context: Context,
    tour: Tour | None,
    earlier_seconds: float,
    on_best: Callable[[BestTour], None],
    counters: Counters,
) -> StageResult:
    stage = prefix.stages[-1]
    is_users_code = runs_users_code(stage)
    stage_context = _context_for(prefix, context)
    kept_before = len(context.kept)

    def keep(reported: Tour, cost: float) -> None:
        context.kept[kept_before:] = [reported]
        elapsed = stage_context.clock().minus(start)
        on_best(BestTour(reported, cost, earlier_seconds + elapsed.wall))

    reports = ReportedTours(stage_context, stage.method.name, keep)
    stage_context.on_tour = reports.add
    recorded: dict[str, float] = {}
    stage_context.on_record = lambda values: recorded.update(counters.record(values))
    worked_on = stage_context.instance if stage.method.builtin else context.instance
    arguments = () if tour is None else (to_vertices(worked_on, tour).copy(),)
    in_helpers = _time_of_helpers(context) if is_users_code else Times()
    start = stage_context.clock()
    with closing(reports):
        result = stage.method.function(stage_context, *arguments, **stage.values)
        spent = stage_context.clock().minus(start)
    if is_users_code:
        spent = spent.plus(_time_of_helpers(context)).minus(in_helpers)
    context.reused = stage_context.reused
    if stage.method.builtin:
        result = _from_engine(stage_context, result, tour)
    options = [checked_tour(result, context.instance, stage.method.name), reports.best]
    priced = [(context.cost(option), option) for option in options if option is not None]
    cost, best = min(priced, key=itemgetter(0))
    trace = stage_trace(stage_context.progress, start, spent, cost)
    return StageResult(best, cost, stage_context.bound, spent, trace, dict(recorded))


def _time_of_helpers(context: Context) -> Times:
    """Look for a plug-in's processes, which takes milliseconds, while its deadline stands still."""
    if not has_children():
        return Times()
    with context.deadline.paused():
        return living_descendants_time()


def _from_engine(context: Context, result: Tour, start: Tour | None) -> Tour:
    """Convert an engine's tour to the instance's stops, unless the one that it got was better.

    On understated costs, what a kernel takes for a gain may be a loss.
    """
    instance = context.instance
    options = [to_stops(instance, result)]
    if start is not None and instance.table is not None and costs_of(context).cap < math.inf:
        options.append(start)
        options.sort(key=lambda tour: context.cost(to_vertices(instance, tour)))
    return options[0]


def _context_for(prefix: Pipeline, context: Context) -> Context:
    """Return the context of a prefix's last stage, with its own seed and its own progress."""
    stage = prefix.stages[-1]
    if stage.method.builtin:
        stage_context = for_engines(context)
    else:
        stage_context = private_context(context) if runs_users_code(stage) else copy.copy(context)
    instance = context.instance
    if instance.start is not None and not instance.is_path:  # so that it is the same cycle
        instance = replace(instance, start=None, end=None)
    stage_context.seed = _stage_seed(prefix, instance.problem_id, context.seed)
    stage_context.progress = []
    return stage_context


def _stage_seed(prefix: Pipeline, problem_id: str, seed: int) -> int:
    """Give each prefix random numbers of its own, unless the seed is one for paired runs."""
    if prefix.random and seed in (PAIRED_SEED, REPEAT_SEED):
        hashed = digest(problem_id, PAIRED_SEED, *(stage.method.name for stage in prefix.stages))
    else:
        hashed = digest(problem_id, seed if prefix.random else None, prefix.text)
    return int(hashed, 16) % 2**31
