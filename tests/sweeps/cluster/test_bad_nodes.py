"""Sweeps beside nodes that are alive, but broken, slow or held by another job."""

import subprocess
import sys
from contextlib import contextmanager

import pytest

import storage
from tests.helpers import finish, rows, start, wait_until, write
from tests.sweeps.cluster.loopback_cluster import running_cluster

PLUGIN = """
import os, time, qtsp

@qtsp.construction("nap", random=True)
def nap(context):
    fault = os.environ.get("FAULT")
    if fault == "raises" or context.n == 9:
        raise OSError("no licence")
    while fault == "late" and not context.deadline.expired:
        time.sleep(0.01)
    time.sleep({"hangs": 9999, "slow": 0.6}.get(fault, 0.05))
    return list(range(context.n))
"""
# The command, with less patience.
DRIVER = """
import runpy
from sweeps.execution import backups, roster
backups.OVERDUE_SECONDS = 4
roster.BLOCKED_SECONDS = 0
runpy.run_module("qtsp", run_name="__main__")
"""
HOLDER = """
import sys, ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

@ray.remote(num_cpus=1)
class Holder:
    pass

ray.init(sys.argv[1], logging_level="ERROR", log_to_driver=False)
there = NodeAffinitySchedulingStrategy(sys.argv[2], soft=False)
holder = Holder.options(scheduling_strategy=there).remote()
ray.get(holder.__ray_ready__.remote())
print("held", flush=True)
sys.stdin.read()
"""
SHORT_OF_MEMORY = "RAY_memory_usage_threshold=0.001 RAY_memory_monitor_refresh_ms=20"
PIPES = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}


@pytest.fixture(scope="module")
def shared_cluster():
    with running_cluster() as running:
        yield running


@pytest.fixture
def cluster(shared_cluster):
    """It has one good node."""
    yield shared_cluster
    shared_cluster.ask("end-later-nodes")


def join(cluster, settings=""):
    cluster.ask(f"join {settings}")
    return cluster.ask("last-node")


def start_sweep(cluster, store, runs, sizes=(10,), keys=""):
    write(store.parent / "nap.py", PLUGIN)
    text = f"""plugins = "nap.py"
pipelines = "nap"
reference = "none"
seeds = {list(range(runs))}
{keys}
instances.generate.sizes = {list(sizes)}"""
    spec = write(store.parent / "s.toml", text)
    command = [sys.executable, "-c", DRIVER, "sweep", spec, "--store", store]
    return subprocess.Popen(
        [*command, "--address", cluster.address], env=cluster.environment, **PIPES
    )


@contextmanager
def cpus_held(cluster, node):
    command = [sys.executable, "-c", HOLDER, cluster.address, node]
    with subprocess.Popen(command, env=cluster.environment, stdin=subprocess.PIPE, **PIPES) as job:
        assert "held\n" in job.stdout, job.stderr.read()
        yield
        job.communicate()


def outcomes(store):
    counts = rows(store, "SELECT n, status, count(*) AS runs FROM runs GROUP BY ALL")
    return {(row["n"], row["status"]): row["runs"] for row in counts}


def status_message(store):
    return storage.open(store).status()[0]["message"] or ""


@pytest.mark.parametrize(
    ("settings", "runs", "reason"),
    [
        (SHORT_OF_MEMORY, 100, "it failed a test"),
        ("FAULT=raises", 60, "runs keep failing there"),
        ("FAULT=hangs", 60, "a run hung there"),
        ("FAULT=slow", 200, "its runs take over 5 times as long"),
    ],
    ids=["short of memory", "raises", "hangs", "slow"],
)
def test_a_bad_node_is_rested_and_named_and_spoils_no_run(cluster, store, settings, runs, reason):
    bad = join(cluster, settings)
    code, _, err = finish(start_sweep(cluster, store, runs))
    assert code == 0 and outcomes(store) == {(10, "ok"): runs}, err
    for text in (err, status_message(store)):
        assert f"id {bad[:8]}), as {reason}" in text and "rested" in text


def test_a_timeout_on_a_node_that_alone_meets_the_limit_is_tried_on_another(cluster, store):
    bad = join(cluster, "FAULT=late")
    code, _, err = finish(start_sweep(cluster, store, 200, keys="time_limit = 1.5"))
    assert code == 0 and outcomes(store) == {(10, "ok"): 200}, err
    assert f"id {bad[:8]}), as runs keep failing there" in err


def test_a_methods_own_failure_is_stored_once_and_rests_no_node(cluster, store):
    join(cluster)
    code, _, err = finish(start_sweep(cluster, store, 20, sizes=(9, 10)))
    assert code == 1 and outcomes(store) == {(9, "error"): 20, (10, "ok"): 20}
    assert "rested" not in err and len(rows(store, "FROM stored_runs")) == 40


def test_check_names_a_node_that_cannot_do_a_run(cluster):
    join(cluster, SHORT_OF_MEMORY)
    code, _, err = finish(start("cluster", "check", cluster.address, env=cluster.environment))
    assert code == 1 and err.count("cannot run a task") == 1


def test_two_sweeps_end_beside_a_job_that_holds_a_node(cluster, tmp_path):
    stores = [tmp_path / name / "store" for name in "ab"]
    with cpus_held(cluster, join(cluster)):
        drivers = [start_sweep(cluster, store, 40) for store in stores]
        assert [finish(driver).code for driver in drivers] == [0, 0]
    assert [outcomes(store) for store in stores] == [{(10, "ok"): 40}] * 2


def test_a_sweep_says_that_it_waits_for_cpus_that_are_held(cluster, store):
    with cpus_held(cluster, cluster.ask("last-node")):
        driver = start_sweep(cluster, store, 5)
        waiting = next(line for line in driver.stderr if "waiting" in line)
        assert "waiting for CPUs, as other work holds them all" in waiting
        wait_until(lambda: "waiting for CPUs" in status_message(store))
    assert finish(driver).code == 0 and outcomes(store) == {(10, "ok"): 5}
    assert not status_message(store)
