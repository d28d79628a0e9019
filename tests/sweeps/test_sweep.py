"""Sweeps on a real, embedded Ray."""

import json
import sys

import pytest

import qtsp
import storage
import sweeps
from tests.helpers import METRICS, cli, random_table, rows, small_sweep, tours, write

pytestmark = pytest.mark.usefixtures("embedded_ray")
MIXED = small_sweep(
    metrics=list(METRICS),
    seeds=[1, 2],
    pipelines=["cif", "cif+lens(choice=random,gamma=60)", "lpc2r+2opt", "anneal(iterations=300)"],
)
FAULTY = """
import ctypes, os, time
import qtsp

def declare(name, function):
    globals()[name] = qtsp.construction(name)(function)

declare("raises", lambda context: 1 / 0)
declare("hangs", lambda context: ctypes.PyDLL(None).sleep(9999))
declare("crashes", lambda context: os.abort())
declare("gorges", lambda context: [b"x" * 2**29, time.sleep(99)])
declare("no_tour", lambda context: [0] * context.n)
declare("works", lambda context: print("chatter") or list(range(context.n)))
"""
ONE = {"generate": {"sizes": [10]}}


def outcomes(store):
    found = rows(store, "SELECT pipeline, status, message FROM runs")
    return {row["pipeline"]: f"{row['status']}: {row['message']}" for row in found}


def test_tours_are_the_same_however_a_sweep_is_run(tmp_path):
    ways = {"two": {}, "one": {"workers": 1}, "inline": {"inline": True}}
    for name, options in ways.items():
        result = sweeps.run(MIXED, tmp_path / name, **options)
        assert (result.planned, result.ran, result.failed) == (48, 48, 0)
    assert tours(tmp_path / "two") == tours(tmp_path / "one") == tours(tmp_path / "inline")
    for row in rows(tmp_path / "two", "FROM runs WHERE n = 16"):
        instance = storage.open(tmp_path / "two").instance(row["instance"])
        alone = qtsp.solve(instance, row["pipeline"], metric=row["metric"], seed=row["seed"])
        assert (alone.tour, alone.cost) == (row["tour"], row["cost"])
        assert row["ratio"] >= 1 - 1e-9 and row["seconds"] > 0 and row["sweep"] == "small"
        assert "numba" in json.loads(row["versions"]) and row["host"] and row["cpu"]
        assert row["solver"] == ("HiGHS" if row["pipeline"].startswith("lp") else None)


def test_a_second_call_runs_only_what_is_missing(store):
    sweeps.run(small_sweep(), store)
    result = sweeps.run(small_sweep(pipelines=["cif", "cif+2opt"], seeds=[7]), store)
    assert (result.reused, result.ran, len(result.summary)) == (4, 4, 2)
    assert len(rows(store, "SELECT DISTINCT id, value, seconds FROM stored_references")) == 4
    (status,) = storage.open(store).status()
    assert (status["planned"], status["done"]) == (8, 8)


def test_a_run_at_its_time_limit_keeps_its_best_tour(store):
    pipelines = ["anneal(iterations=1e12)", "anneal(seconds=0.01)"]
    result = sweeps.run(small_sweep(pipelines=pipelines, instances=ONE, time_limit=1), store)
    found = rows(store, "SELECT status, len(tour) AS stops FROM runs ORDER BY pipeline")
    assert [tuple(row.values()) for row in found] == [("timeout", 10), ("ok", 10)]
    assert (result.timeouts, result.failed) == (1, 0)


def test_each_faulty_plugin_costs_one_row(tmp_path, store):
    expected = {
        "raises": "error: ZeroDivisionError: division by zero (faulty.py, line 8)",
        "hangs": "timeout: ignored its time limit",
        "crashes": "crash: the process was ended by SIGABRT, in each of 3 attempts",
        "gorges": "error: exceeded the memory limit of 200 MB",
        "no_tour": "error: no_tour returned [0, 0,",
        "works": "ok",
        "cif": "ok",
    }
    plugin = str(write(tmp_path / "faulty.py", FAULTY))
    spec = small_sweep(
        pipelines=list(expected), plugins=plugin, instances=ONE, time_limit=1, memory_limit=200
    )
    assert sweeps.run(spec, store).failed == 5
    assert {name: text[: len(expected[name])] for name, text in outcomes(store).items()} == expected
    assert "ZeroDivisionError" in cli("status", "--store", store).out
    again = sweeps.run(spec | {"pipelines": ["raises", "works", "crashes"]}, store)
    assert (again.ran, again.failed) == (1, 2)  # a crash is never cached
    assert sweeps.run(spec | {"pipelines": ["raises", "works"]}, store, retry_failed=True).ran == 1


def test_a_worker_that_keeps_dying_is_blamed_on_one_run(tmp_path, store):
    source = """
import os, pathlib, time, qtsp

@qtsp.construction("fatal")
def fatal(context):
    ancestor = pathlib.Path(f"/proc/{os.getppid()}")
    while "subreaper" in (ancestor / "cmdline").read_text():
        parent = (ancestor / "stat").read_text().rpartition(")")[2].split()[1]
        ancestor = ancestor.with_name(parent)
    os.kill(int(ancestor.name), 9)
    time.sleep(30)
"""
    plugin = str(write(tmp_path / "fatal.py", source))
    sweeps.run(small_sweep(pipelines=["fatal", "cif", "nn"], plugins=plugin, instances=ONE), store)
    found = outcomes(store)
    assert found.pop("fatal").startswith("crash: its worker was lost 4 times")
    assert set(found.values()) == {"ok: None"}


def test_fail_fast_stops_early_and_exits_1(tmp_path, store):
    write(tmp_path / "faulty.py", FAULTY)
    text = "plugins = 'faulty.py'\npipelines = ['raises']\nreference = 'none'\n"
    spec = write(tmp_path / "s.toml", text + "[instances]\ngenerate = { sizes = [9], count = 50 }")
    assert cli("sweep", spec, "--store", store, "--fail-fast").code == 1
    assert 0 < len(tours(store)) < 50


def test_editing_a_plugin_supersedes_its_runs(tmp_path, store):
    source = "import qtsp\nmine = qtsp.construction('mine')(lambda c: list(range(c.n))[::{}])"
    spec = small_sweep(pipelines=["mine", "cif"], plugins=str(tmp_path / "mine.py"), instances=ONE)
    for step, ran, first in ((1, 2, 1), (1, 0, 1), (-1, 1, 10), (1, 0, 1)):
        write(tmp_path / "mine.py", source.format(step))
        assert sweeps.run(spec, store).ran == ran
        assert rows(store, "SELECT tour[1] AS first FROM runs WHERE pipeline = 'mine'") == [
            {"first": first}
        ]


def test_external_programs(store):
    def program(name, code, *arguments, **keys):
        return {
            "name": name,
            "command": [sys.executable, "-c", code, "{instance}", *arguments],
            **keys,
        }

    echo = "import sys; assert sys.argv[2] == '$HOME; a b'; print(*range(10, 0, -1))"
    programs = [
        program("echo", echo, "{text}", "{seed}", params={"text": {"default": "$HOME; a b"}}),
        program(
            "keep",
            "import shutil, sys; shutil.copy(*sys.argv[2:])",
            "{tour}",
            "{out}",
            role="improvement",
        ),
        program("fails", "exit('no licence')"),
        program("short", "print(1, 2, 3)"),
        program("sleeps", "import time; time.sleep(999)"),
    ]
    pipelines = ["echo+keep", "fails", "short", "sleeps"]
    sweeps.run(
        small_sweep(pipelines=pipelines, programs=programs, instances=ONE, time_limit=1.5), store
    )
    found = outcomes(store)
    assert found["echo+keep"] == "ok: None" and found["fails"].endswith("code 1: no licence")
    assert "misses 7" in found["short"] and found["sleeps"].startswith("timeout")


def test_cost_tables_spheres_and_twins_are_stored_whole(tmp_path, store):
    from qtsp.io.formats.cost_tables import format_cost_table

    write(tmp_path / "in/table.sqtsp", format_cost_table(random_table(7)))
    write(tmp_path / "in/ports.csv", "name,lat,lon\na,1,2\nb,50,3\nc,1,2\nd,-9,170\ne,4,-60\n")
    spec = small_sweep(instances={"files": str(tmp_path / "in/*")}, metrics=list(METRICS))
    assert sweeps.run(spec, store).ran == 6
    verified = storage.open(store).verify()
    assert (verified.checked, verified.problems) == (6, [])


def test_the_tight_bound_can_be_the_reference(store):
    spec = small_sweep(pipelines=["cif"], instances={"generate": {"sizes": [30], "count": 2}})
    sweeps.run(spec, store)
    assert sweeps.run(spec | {"reference": "tight"}, store).ran == 0
    runs = rows(store, "SELECT reference_kind, reference FROM runs ORDER BY instance")
    for run, instance in zip(runs, qtsp.generate([30], 2), strict=True):
        assert run["reference_kind"] == "tight"
        assert (
            qtsp.bound(instance).bound < run["reference"] == qtsp.bound(instance, tight=True).bound
        )
