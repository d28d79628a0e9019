"""A stand-in for the workers' function, with which a few real workers reply like a thousand."""

import time

import numpy as np

from storage.states import RunStatus
from sweeps.cluster.provenance import this_worker
from sweeps.execution.messages import Reply, Result

RUN_SECONDS = 0.2
RNG = np.random.default_rng()


def result_of(run, instance):
    if run.pipeline is None:
        return Result(RunStatus.OK, bound=1.0, seconds=RUN_SECONDS, wall_seconds=RUN_SECONDS)
    times = {"seconds": RUN_SECONDS, "wall_seconds": RUN_SECONDS, "trace": [(RUN_SECONDS, 1.0)]}
    return Result(RunStatus.OK, tour=RNG.permutation(instance.n), cost=1.0, **times)


def work(haste, batches, *details):
    """Reply as if each run had taken `RUN_SECONDS`, but `haste` times as soon."""
    replies = []
    for batch in batches:
        results = [result_of(run, batch.instance) for run in batch.runs]
        replies.append(Reply(results, {}, this_worker(), [RUN_SECONDS] * len(results)))
    time.sleep(sum(len(batch.runs) for batch in batches) * RUN_SECONDS / haste)
    return replies
