"""Define what a worker does with a batch."""

import time
from dataclasses import replace
from functools import partial
from itertools import groupby

from qtsp.model.context import LP_KEY, Memo
from qtsp.model.instance import Instance
from qtsp.pipelines.runner import prefix_key
from sweeps.cluster.provenance import this_worker
from sweeps.execution.attempt import (
    attempt,
    freeze_loaded_code,
    prepare,
    watchdog,
    without_collection,
)
from sweeps.execution.cancellation import Cancellation
from sweeps.execution.messages import Batch, Reply, Result
from sweeps.execution.sandbox import Sandbox
from sweeps.specs.run_spec import Limits, RunSpec

SLICE_SECONDS = 0.5
CACHED_CELLS = 4_000_000  # entries of n² arrays that recent instances may keep alive

_sandbox = Sandbox()
_recent: dict[str, Instance] = {}


def work(
    batches: list[Batch],
    limits: Limits,
    may_exit: bool,
    seconds: float = 0,
    cancellation: Cancellation | None = None,
) -> list[Reply]:
    """Do runs for half a second or the `seconds` given, so that finished work is soon stored.

    With `may_exit`, the process may end itself over a built-in method that overruns.
    """
    cancellation = cancellation or Cancellation()
    replies = []
    worker = this_worker()
    end = time.monotonic() + max(SLICE_SECONDS, seconds)
    is_first = True
    for _, group in groupby(batches, partial(_likeness, limits=limits)):
        alike = list(group)
        first = alike[0]
        runs = [run for batch in alike for run in batch.runs]
        memo = dict(first.memo)
        done = list[tuple[Result, float]]()
        while len(done) < len(runs) and (is_first or time.monotonic() <= end):
            instance = _remembered(first.instance)
            is_first = False
            run = runs[len(done)]
            if first.losses or needs_sandbox(run, limits):
                done += _sandbox.attempt(
                    runs[len(done) :],
                    instance,
                    memo,
                    limits,
                    may_exit,
                    cancellation.check,
                    until=end,
                )
            else:
                done.append(_attempt_here(run, instance, memo, limits, may_exit, cancellation))
        for batch in alike:
            own = done[: len(batch.runs)]
            del done[: len(own)]
            useful = _still_useful(memo, batch.runs[len(own) :], limits)
            results = [result for result, _ in own]
            replies.append(Reply(results, useful, worker, [seconds for _, seconds in own]))
    return replies


def _likeness(batch: Batch, limits: Limits) -> object:
    """Return a key that is equal for single runs that the sandbox can take in one message."""
    if (
        len(batch.runs) > 1
        or batch.memo
        or batch.losses
        or not needs_sandbox(batch.runs[0], limits)
    ):
        return id(batch)
    return id(batch.instance), batch.runs[0].pipeline


def _attempt_here(
    run: RunSpec,
    instance: Instance,
    memo: Memo,
    limits: Limits,
    may_exit: bool,
    cancellation: Cancellation,
) -> tuple[Result, float]:
    """Do a run in this process, and return its result and its wall seconds."""
    prepare(run, instance)
    if may_exit:
        freeze_loaded_code(run)
    deadline = cancellation.deadline_after(limits.seconds_for(run))
    start = time.monotonic()
    with watchdog(limits.kill_after(run)) if may_exit else without_collection():
        result = attempt(run, instance, memo, limits, deadline=deadline)
        return result, time.monotonic() - start


def needs_sandbox(run: RunSpec, limits: Limits) -> bool:
    stages = run.pipeline.stages if run.pipeline else ()
    return bool(limits.memory_limit) or not all(stage.method.builtin for stage in stages)


def _remembered(instance: Instance) -> Instance:
    """Return the copy of an instance that already has its cost arrays."""
    key = instance.problem_id
    if key in _recent:
        _recent[key] = _recent.pop(key)
        return _recent[key]
    known = replace(instance)  # inline, the driver's stays light
    while _recent and sum(map(_cells, [known, *_recent.values()])) > CACHED_CELLS:
        del _recent[next(iter(_recent))]
    _recent[key] = known
    return known


def _cells(instance: Instance) -> int:
    return 1000 + instance.n ** (2 if instance.table is None else 3)


def _still_useful(memo: Memo, later: list[RunSpec], limits: Limits) -> Memo:
    """Return the LP, which later trials use too, and the prefixes of the remaining runs."""
    wanted = {
        prefix_key(prefix, run.seed, limits.solver)
        for run in later
        if run.pipeline
        for prefix in run.pipeline.prefixes
    }
    return {key: entry for key, entry in memo.items() if key in wanted or key.startswith(LP_KEY)}
