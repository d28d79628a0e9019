"""Carries out one job in this process, and names how it ended."""

import faulthandler
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from qtsp.errors import Crash, MethodError, Overrun
from qtsp.io.streams import tolerant_streams
from qtsp.kernels.deadline import Deadline
from qtsp.model.context import Context, Memo
from qtsp.model.instance import Instance
from qtsp.pipelines.bounds import BOUNDS, Bounding
from qtsp.pipelines.pipeline import Pipeline
from qtsp.pipelines.plugins.python import describe
from qtsp.pipelines.runner import run_pipeline
from qtsp.pipelines.warmup import warm_up
from sweeps.execution.messages import Result
from sweeps.specs.jobs import Job, Limits


def prepare(job: Job, instance: Instance) -> None:
    """Load and compile all that the job needs, before any clock starts."""
    if bounding := BOUNDS.get(job.reference):
        bounding.warm_up()
    for stage in job.stages:
        warm_up(stage, instance)


def attempt(job: Job, instance: Instance, memo: Memo, limits: Limits) -> Result:
    deadline = Deadline(limits.seconds_for(job))
    context = Context(instance, deadline, job.seed, limits.solver, memo)
    try:
        with tolerant_streams(sys.stderr):  # what a plug-in prints is not a result
            bounding = BOUNDS.get(job.reference)
            return _bound(bounding, context) if bounding else _run(job, context)
    except MethodError as error:
        return failure(error)
    except (Exception, SystemExit) as error:
        return Result("error", describe(error))


def failure(error: MethodError) -> Result:
    status = (
        "timeout"
        if isinstance(error, Overrun)
        else "crash"
        if isinstance(error, Crash)
        else "error"
    )
    return Result(status, str(error))


@contextmanager
def backstop(seconds: float | None) -> Iterator[None]:
    """End this process if the block overruns, even inside native code."""
    if seconds:
        faulthandler.dump_traceback_later(min(seconds, 1e8), exit=True, file=2)
    try:
        yield
    finally:
        if seconds:
            faulthandler.cancel_dump_traceback_later()


def _bound(bounding: Bounding, context: Context) -> Result:
    start = context.clock()
    with context.deadline:
        found = bounding.compute(context)
    return Result(
        "ok" if found.proved else "timeout",
        None,
        None,
        None,
        found.bound,
        *context.clock().minus(start),
    )


def _run(job: Job, context: Context) -> Result:
    outcome = run_pipeline(job.pipeline or Pipeline(job.stages), context)
    status = "timeout" if outcome.timed_out else "ok"
    message = "stopped at the time limit" if outcome.timed_out else outcome.message
    return Result(status, message, outcome.tour, outcome.cost, outcome.bound, *outcome.times)
