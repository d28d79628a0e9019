"""A run ends with one status, in `solve` and in a sweep, however often it is made."""

import time

import numpy as np
import pytest

import qtsp
import storage
import sweeps
import tune
from storage.files.writer import Writer
from tests.helpers import finish, random_points, rows, start, wait_until, write

INSTANCE = random_points(40)
LIMIT = 0.05


@qtsp.construction("waits", params={"seconds": qtsp.Param(None, 0.0, 999.0)}, budgets="seconds")
def waits(context, seconds):
    time.sleep(min(seconds or 999, 0.97 * context.deadline.remaining))
    return np.arange(context.n)


@qtsp.construction("early", params={"seconds": qtsp.Param(99.0, 0.0, 999.0)}, budgets="seconds")
def early(context, seconds):
    return np.arange(context.n)


def statuses(store, pipeline, limit, plugins=(), seeds=(1,)):
    spec = {"pipelines": [pipeline], "instances": [INSTANCE], "time_limit": limit}
    spec |= {"plugins": list(plugins), "seeds": list(seeds), "reference": "none"}
    sweeps.run(spec, store, inline=True)
    solved = [
        qtsp.solve(INSTANCE, pipeline, time_limit=limit, seed=seed, plugins=plugins)
        for seed in seeds
    ]
    swept = rows(store, "SELECT status FROM runs")
    return {row["status"] for row in swept} | {solution.status for solution in solved}


@pytest.mark.parametrize(
    ("pipeline", "status"),
    [
        ("anneal", "ok"),
        (f"anneal(seconds={LIMIT})", "ok"),
        ("anneal(seconds=100)", "timeout"),
        ("anneal(iterations=1e12)", "timeout"),
        ("anneal+2opt", "timeout"),
        ("anneal(seconds=0.04)+anneal(seconds=0.04)", "timeout"),
    ],
)
@pytest.mark.slow
def test_no_race_decides_the_status_of_anneal(store, pipeline, status):
    assert statuses(store, pipeline, LIMIT, seeds=range(5)) == {status}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("pipeline", "status"), [("waits", "ok"), ("waits(seconds=9)", "timeout"), ("early", "ok")]
)
def test_a_plugin_with_a_budget_has_one_status(store, pipeline, status):
    assert statuses(store, pipeline, 0.3, [waits, early]) == {status}


def test_a_study_does_not_reuse_a_run_that_another_limit_hurried(store):
    spec = {"pipelines": ["anneal"], "instances": [random_points(9)], "time_limit": LIMIT}
    sweeps.run(spec, store, inline=True)
    study = {"train": spec["instances"], "trials": 1, "time_limit": 0.3}
    space = {"construct": ["anneal"], "params": {"anneal.heat": 1.0}}
    tune.run(study | {"space": space}, store, inline=True)
    limits = rows(store, "SELECT time_limit FROM runs WHERE pipeline = 'anneal' ORDER BY 1")
    assert [row["time_limit"] for row in limits] == [LIMIT, 0.3]


SLEEPER = """
import time, qtsp
@qtsp.construction("sleeps", random=True)
def sleeps(context):
    open({began!r}, "a").close()
    time.sleep(1000)
"""


@pytest.mark.slow
@pytest.mark.parametrize("pipeline", ["sleeps", "anneal(seconds=1000)"])
def test_an_error_ends_the_inline_run_that_is_under_way(tmp_path, store, pipeline, monkeypatch):
    began = tmp_path / "began"
    plugin = write(tmp_path / "p.py", SLEEPER.format(began=str(began)))
    spec = {"plugins": [plugin], "instances": [INSTANCE], "reference": "none"}

    def fail_in_mid_run(writer):
        if pipeline != "sleeps" or began.exists():
            raise storage.StoreError("the disk is full")

    with monkeypatch.context() as patch, pytest.raises(storage.StoreError, match="full"):
        patch.setattr(Writer, "flush_if_due", fail_in_mid_run)
        sweeps.run(spec | {"pipelines": [pipeline]}, store, inline=True)
    assert sweeps.run(spec | {"pipelines": ["nn"]}, store, inline=True).ran == 1


@pytest.mark.slow
def test_a_sweep_whose_store_is_removed_ends_with_one_message(tmp_path, store):
    plugin = SLEEPER.format(began=str(tmp_path / "began")).replace("1000)", "0.3)")
    write(tmp_path / "p.py", plugin + "    return list(range(context.n))\n")
    keys = f"plugins='p.py'\npipelines='sleeps'\nreference='none'\nseeds={list(range(999))}\n"
    spec = write(tmp_path / "s.toml", keys + "instances.generate.sizes=[9]")
    driver = start("sweep", spec, "--inline", "--store", store)
    wait_until(lambda: any(store.glob("runs/*.parquet")))
    store.rename(tmp_path / "gone")
    code, _, err = finish(driver)
    assert code == 1 and "was removed" in err and "Traceback" not in err


@pytest.mark.slow
def test_a_killed_program_leaves_the_tour_that_it_was_given(store):
    slow = {
        "name": "slow",
        "role": "improvement",
        "command": ["sh", "-c", "sleep 9", "{instance}", "{tour}"],
    }
    spec = {"pipelines": ["cif", "cif+slow"], "programs": [slow], "time_limit": 0.3}
    sweeps.run(spec | {"instances": {"generate": {"sizes": [9]}}}, store, inline=True)
    plain, killed = rows(store, "FROM runs ORDER BY pipeline")
    assert (killed["status"], killed["cost"]) == ("timeout", plain["cost"])
