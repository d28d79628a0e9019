"""What a worker does with a batch."""

import time
from dataclasses import replace

from qtsp.model.context import Memo
from qtsp.model.instance import Instance
from qtsp.pipelines.runner import prefix_key
from sweeps.cluster.provenance import this_worker
from sweeps.execution.attempt import attempt, backstop, prepare
from sweeps.execution.messages import Batch, Reply, Result
from sweeps.execution.sandbox import Sandbox
from sweeps.specs.jobs import Job, Limits

SLICE_SECONDS = 0.5
CACHED_CELLS = 4_000_000  # entries of n² arrays that recent instances may keep alive

_sandbox = Sandbox()
_recent: dict[str, Instance] = {}


def work(batches: list[Batch], limits: Limits, expendable: bool, seconds: float = 0) -> list[Reply]:
    """Do jobs for half a second or the `seconds` given, so that finished work is soon stored.

    An `expendable` process may end itself over a built-in method that overruns.
    """
    replies, worker, end = [], this_worker(), time.monotonic() + max(SLICE_SECONDS, seconds)
    is_first = True
    for batch in batches:
        memo, results, busy = dict(batch.memo), list[Result](), list[float]()
        for job in batch.jobs:
            if not is_first and time.monotonic() > end:
                break
            instance, is_first = _remembered(batch.instance), False
            if batch.losses or needs_sandbox(job, limits):
                result, spent = _sandbox.attempt(job, instance, memo, limits, silent=expendable)
            else:
                prepare(job, instance)
                start = time.monotonic()
                with backstop(limits.kill_after(job) if expendable else None):
                    result, spent = attempt(job, instance, memo, limits), time.monotonic() - start
            results.append(result)
            busy.append(spent)
        useful = _still_useful(memo, batch.jobs[len(results) :], limits)
        replies.append(Reply(results, useful, worker, busy))
    return replies


def needs_sandbox(job: Job, limits: Limits) -> bool:
    stages = job.pipeline.stages if job.pipeline else ()
    return bool(limits.memory_limit) or not all(stage.method.builtin for stage in stages)


def _remembered(instance: Instance) -> Instance:
    """The copy of an instance that already has its cost arrays."""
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


def _still_useful(memo: Memo, later: list[Job], limits: Limits) -> Memo:
    """The LP, which a study's later trials use too, and the prefixes of the jobs that are left."""
    wanted = {
        prefix_key(prefix, job.seed, limits.solver)
        for job in later
        if job.pipeline
        for prefix in job.pipeline.prefixes
    }
    return {key: entry for key, entry in memo.items() if key in wanted or key.startswith("lp")}
