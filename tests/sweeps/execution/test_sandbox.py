"""Several seeds in one message: each run still has its own fate."""

import time
from contextlib import closing

import numpy as np
import pytest

import qtsp
from qtsp.pipelines.pipeline import parse
from qtsp.pipelines.registry import methods
from sweeps.execution import worker
from sweeps.execution.messages import Batch
from sweeps.execution.sandbox import Sandbox
from sweeps.specs import run_spec
from sweeps.specs.run_spec import Limits, RunSpec
from tests.helpers import write

PLUGIN = """
import os, subprocess, time, qtsp
from qtsp.kernels.hashing import digest

@qtsp.construction("fated", random=True)
def fated(context):
    digests = [digest(context.instance.problem_id, seed, "fated") for seed in range(40)]
    seed = [int(text, 16) % 2**31 for text in digests].index(context.seed)
    context.record(seed=seed, process=os.getpid())
    fate = {fates}.get(seed)
    if fate == "crashes":
        os.abort()
    if fate == "hangs":
        context.report(range(context.n))
        time.sleep(600)
    if fate == "leaves a process":
        subprocess.Popen(["sleep", "600"])
    if fate == "raises":
        raise ValueError(seed)
    return context.rng.permutation(context.n)
"""


def runs_of(folder, count, fates):
    pipeline = parse("fated", methods([write(folder / "fated.py", PLUGIN.format(fates=fates))]))
    return [RunSpec(pipeline, seed) for seed in range(count)]


@pytest.mark.slow
def test_each_run_of_a_task_has_its_own_fate(tmp_path, monkeypatch):
    monkeypatch.setattr(run_spec, "GRACE_SECONDS", 0.2)
    runs = runs_of(tmp_path, 9, {2: "crashes", 4: "raises", 5: "hangs", 7: "leaves a process"})
    [instance] = qtsp.generate([10])
    with closing(Sandbox()) as sandbox:
        monkeypatch.setattr(worker, "_sandbox", sandbox)
        replies = worker.work([Batch(instance, [run]) for run in runs], Limits(2), False, 600)
    results = [result for reply in replies for result in reply.results]
    statuses = ["ok", "ok", "crash", "ok", "error", "timeout", "ok", "ok", "ok"]
    assert [result.status for result in results] == statuses
    assert [result.counters["seed"] for result in results] == list(range(9))
    assert results[5].tour.tolist() == list(range(10))
    processes = [result.counters["process"] for result in results]
    assert (np.diff(processes) != 0).tolist() == [0, 1, 1, 0, 0, 1, 0, 1]


@pytest.mark.slow
def test_results_that_fill_the_pipe_all_come_and_none_begins_late(tmp_path):
    runs = runs_of(tmp_path, 40, {})
    [instance] = qtsp.generate([70_000])
    with closing(Sandbox()) as sandbox:
        done = sandbox.attempt(runs, instance, {}, Limits(), silent=True)
        late = sandbox.attempt(runs, instance, {}, Limits(), silent=True, until=time.monotonic())
    assert [result.counters["seed"] for result, _ in done] == list(range(40))
    assert len(late) == 1
