"""Carry out one run in this process, and name how it ended."""

import faulthandler
import gc
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from qtsp.errors import Crash, MethodError, Overrun
from qtsp.io.streams import tolerant_streams
from qtsp.kernels.deadline import Deadline
from qtsp.model.context import Context, Memo
from qtsp.model.counters import Counters
from qtsp.model.instance import Instance
from qtsp.pipelines.bounds import BOUNDS, BoundMethod
from qtsp.pipelines.pipeline import Pipeline
from qtsp.pipelines.plugins.python import describe
from qtsp.pipelines.runner import BestTour, run_pipeline
from qtsp.pipelines.warmup import warm_up
from storage.states import RunStatus
from sweeps.execution.messages import Result
from sweeps.specs.run_spec import Limits, RunSpec

_frozen: set[str] = set()  # methods and references


def prepare(run: RunSpec, instance: Instance) -> None:
    """Load and compile all that the run needs, before any clock starts."""
    if bound_method := BOUNDS.get(run.reference):
        bound_method.warm_up(instance)
    for stage in run.stages:
        warm_up(stage, instance)


def freeze_loaded_code(run: RunSpec) -> None:
    """Keep the garbage collector off all that a process of ours has loaded for a run.

    One pass over it takes a tenth of a second, which some run would be charged.
    """
    names = {run.reference, *(stage.method.name for stage in run.stages)}
    if not names <= _frozen:
        _frozen.update(names)
        gc.freeze()


@contextmanager
def without_collection() -> Iterator[None]:
    """Put garbage collection off, in a user's process, whose objects are not ours to freeze."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def attempt(
    run: RunSpec,
    instance: Instance,
    memo: Memo,
    limits: Limits,
    on_best: Callable[[BestTour], None] = lambda best: None,
    deadline: Deadline | None = None,
    on_counter: Callable[[str, float], None] = lambda name, value: None,
) -> Result:
    deadline = deadline or Deadline(limits.seconds_for(run))
    context = Context(instance, deadline, run.seed, limits.solver, memo)
    counters = Counters(on_counter)
    try:
        with tolerant_streams(sys.stderr):  # what a plug-in prints is not a result
            if bound_method := BOUNDS.get(run.reference):
                return _bound(bound_method, context)
            result = _run(run, context, on_best, counters)
    except MethodError as error:
        result = failure(error)
    except (Exception, SystemExit) as error:
        result = Result(RunStatus.ERROR, describe(error))
    return result._replace(counters=counters.values) if counters.values else result


def failure(error: MethodError) -> Result:
    if isinstance(error, Overrun):
        return Result(RunStatus.TIMEOUT, str(error))
    return Result(RunStatus.CRASH if isinstance(error, Crash) else RunStatus.ERROR, str(error))


@contextmanager
def watchdog(seconds: float | None) -> Iterator[None]:
    """End this process if the block overruns, even inside native code."""
    if seconds:
        faulthandler.dump_traceback_later(min(seconds, 1e8), exit=True, file=2)
    try:
        yield
    finally:
        if seconds:
            faulthandler.cancel_dump_traceback_later()


def _bound(bound_method: BoundMethod, context: Context) -> Result:
    start = context.clock()
    with context.deadline:
        certificate = bound_method.compute(context)
    times = context.clock().minus(start)
    status = RunStatus.OK if certificate.proved else RunStatus.TIMEOUT
    return Result(status, bound=certificate.bound, seconds=times.cpu, wall_seconds=times.wall)


def _run(
    run: RunSpec, context: Context, on_best: Callable[[BestTour], None], counters: Counters
) -> Result:
    outcome = run_pipeline(run.pipeline or Pipeline(run.stages), context, on_best, counters)
    result = Result(
        status=RunStatus(outcome.status),
        message="stopped at the time limit" if outcome.timed_out else outcome.message,
        tour=outcome.tour,
        cost=outcome.cost,
        bound=outcome.bound,
        seconds=outcome.times.cpu,
        wall_seconds=outcome.times.wall,
        trace=outcome.trace,
    )
    if outcome.is_infeasible:
        return result._replace(message=outcome.message, tour=None, cost=None)
    return result
