"""Python plug-ins in sweeps: what travels with them, and what one run can do to another."""

import functools
import shutil
import subprocess
import sys
import threading

import numpy as np
import psutil
import pytest

import qtsp
import sweeps
from qtsp.pipelines.plugins.in_memory import packed
from sweeps.observer import Observer
from sweeps.options import RunOptions
from sweeps.specs.plan import make_plan
from sweeps.sweep import execute
from tests.helpers import random_points, rows, small_sweep, write

HEAD = "import numpy as np\nimport qtsp\n"
MEDDLER = """
import os

@qtsp.construction("a-meddler")
def meddler(context):
    context.instance.plane[:] *= (1, 9)
    context.instance.points[:] = 0
    context.costs[:] = 0
    context.memo.clear()
    np.random.seed(0)
    os.environ["MEDDLED"] = "1"
    return np.arange(context.n)

@qtsp.construction("victim")
def victim(context):
    assert "MEDDLED" not in os.environ
    return np.argsort(context.instance.plane.sum(axis=1) + np.random.random(context.n) * 99)
"""
POOL = """
import multiprocessing, os, time

POOL = []

def burn(path):
    start = time.process_time()
    while time.process_time() < start + 0.2:
        pass
    print(os.getpid(), file=open(path, "a"), flush=True)

@qtsp.construction("pooled", params={"path": qtsp.Param("")})
def pooled(context, path):
    POOL[:] = POOL or [multiprocessing.get_context("fork").Pool(1)]
    POOL[0].apply(burn, [path])
    return np.arange(context.n)
"""
WITH_MODULES = """
import shifts.table

@qtsp.construction("shifted")
def shifted(context):
    from helpers import roll
    return roll(context.n, shifts.table.SHIFT)
"""
CACHED = """
import numba

@numba.njit(cache=True)
def order(n):
    return np.arange(n)

@qtsp.construction("cached")
def cached(context):
    return order(context.n)
"""


def sweep(store, plugins, pipelines, **keys):
    spec = small_sweep(plugins=plugins, pipelines=pipelines, reference="none") | keys
    result = sweeps.run(spec, store, inline=True)
    assert not result.failed, rows(store, "SELECT message FROM runs")
    return result


def write_with_modules(folder, shift):
    write(folder / "helpers.py", "import numpy\ndef roll(n, by): return (numpy.arange(n) + by) % n")
    write(folder / "shifts/__init__.py", "")
    write(folder / "shifts/table.py", "from .inner import SHIFT")
    write(folder / "shifts/inner.py", f"SHIFT = {shift}")
    return write(folder / "plugin.py", HEAD + WITH_MODULES)


@pytest.mark.slow
def test_nothing_that_a_run_does_reaches_another(tmp_path):
    plugin = write(tmp_path / "p.py", HEAD + MEDDLER)
    sweep(tmp_path / "alone", [plugin], ["victim+2opt"])
    sweep(tmp_path / "beside", [plugin], ["a-meddler+2opt", "victim+2opt"])
    sql = "SELECT key, cost, tour FROM runs WHERE pipeline LIKE 'victim%' ORDER BY key"
    assert rows(tmp_path / "alone", sql) == rows(tmp_path / "beside", sql)


def test_a_plugin_prices_tours_on_the_true_instance_and_leaves_the_callers_alone():
    instance = random_points(9)
    points = instance.points.copy()

    @qtsp.construction("stretch")
    def stretch(context):
        context.instance.plane[:] *= (1, 9)
        assert context.cost(range(9)) == instance.cost(np.arange(9))
        return range(9)

    qtsp.solve(instance, "stretch", plugins=[stretch])
    assert (instance.plane == points).all()


@pytest.mark.slow
def test_a_pool_that_is_kept_is_charged_and_ended(tmp_path, store):
    pids = tmp_path / "pids"
    instances = {"generate": {"sizes": [9], "count": 2}}
    sweep(
        store, [write(tmp_path / "p.py", HEAD + POOL)], f"pooled(path={pids})", instances=instances
    )
    assert all(row["seconds"] > 0.18 for row in rows(store, "SELECT seconds FROM runs"))
    assert not any(map(psutil.pid_exists, map(int, pids.read_text().split())))


def test_modules_beside_a_plugin_are_hashed_and_kept_apart(tmp_path):
    plugins = [write_with_modules(tmp_path / name, shift) for name, shift in (("a", 1), ("b", 2))]
    for plugin, first in zip(plugins, (2, 3), strict=True):
        assert qtsp.solve(random_points(6), "shifted", plugins=[plugin]).tour[0] == first
    write(tmp_path / "a/shifts/inner.py", "SHIFT = 3")
    assert qtsp.solve(random_points(6), "shifted", plugins=plugins[:1]).tour[0] == 4
    assert len({qtsp.methods([plugin])["shifted"].version for plugin in plugins}) == 2
    assert "helpers" not in sys.modules


@pytest.mark.slow
def test_modules_beside_a_plugin_travel_with_it(tmp_path, store):
    spec = small_sweep(plugins=write_with_modules(tmp_path / "a", 4), pipelines="shifted")
    plan = make_plan(spec | {"reference": "none"}, None, print)
    shutil.rmtree(tmp_path / "a")
    execute(plan, RunOptions(store, None, None, True), Observer())
    assert rows(store, "SELECT DISTINCT tour[1] AS first FROM runs") == [{"first": 5}]


@pytest.mark.slow
def test_numbas_cache_serves_both_the_plugin_and_its_authors_import(tmp_path, store):
    plugin = write(tmp_path / "mine.py", HEAD + CACHED + f"# {tmp_path}\n")
    own_use = [sys.executable, "-c", "import mine; mine.order(3)"]
    subprocess.run(own_use, cwd=tmp_path, check=True)
    assert sweep(store, [plugin], "cached").ran == 4
    subprocess.run(own_use, cwd=tmp_path, check=True)


def test_random_may_be_a_function_of_the_values(tmp_path):
    declaration = "'r', params={'noisy': qtsp.Param(False)}, random=lambda values: values['noisy']"
    text = (
        f"{HEAD}@qtsp.construction({declaration})\ndef r(context, noisy): return range(context.n)"
    )
    spec = small_sweep(plugins=write(tmp_path / "r.py", text), seeds=[1, 2, 3])
    plan = make_plan(spec | {"pipelines": ["r", "r(noisy=true)"]}, None, print)
    assert [run.pipeline.text for run in plan.runs()] == ["r", *["r(noisy=true)"] * 3]


@pytest.mark.parametrize(
    "declaration, message",
    [
        ("'r', randon=True", r"did you mean 'random'.*\(r.py, line 3\)"),
        ("'r', params={'x': qtsp.Param(1)}", r"must take \(context, x\)"),
    ],
)
def test_a_wrong_plugin_is_refused_in_its_own_terms(tmp_path, declaration, message):
    text = f"{HEAD}@qtsp.construction({declaration})\ndef r(context): pass"
    with pytest.raises(qtsp.InputError, match=message):
        qtsp.methods([write(tmp_path / "r.py", text)])


def defined_in_a_cell(text, name="cell"):
    namespace = {"__name__": "__main__", "qtsp": qtsp, "np": np, "functools": functools}
    exec(compile(text, name, "exec"), namespace)
    return namespace["mine"]


CELL = """
STEPS = {"a", "b", "c"}
WEIGHTS = np.array([1, 2])

class Roller:
    def roll(self, n):
        return np.roll(np.arange(n), len(STEPS) + WEIGHTS[0])

@functools.cache
def helper(n):
    return Roller().roll(n)

@qtsp.construction("mine")
def mine(context):
    return helper(context.n)
"""


def test_a_method_in_memory_has_the_version_of_its_code_helpers_and_data():
    version = packed(defined_in_a_cell(CELL)).version
    assert packed(defined_in_a_cell(f"# moved\n\nUNUSED = 1{CELL}", "other")).version == version
    for old, new in (('"c"', '"d"'), ("[1, 2]", "[1, 3]"), ("+ WEIGHTS", "- WEIGHTS")):
        assert packed(defined_in_a_cell(CELL.replace(old, new))).version != version


@pytest.mark.slow
def test_methods_and_instances_in_memory_are_swept(store):
    instances = [random_points(7, metric="angle-distance"), random_points(8).points]
    result = sweep(store, [defined_in_a_cell(CELL)], ["mine", "nn(width=2)"], instances=instances)
    stored = rows(store, "SELECT n, metric, tour[5] AS at FROM runs WHERE pipeline = 'mine'")
    assert {tuple(row.values()) for row in stored} == {(7, "angle-distance", 1), (8, "angle", 1)}
    assert result.to_pandas()["nn.width"].max() == 2


def test_what_cannot_travel_is_refused_before_any_work():
    lock = threading.Lock()
    method = qtsp.construction("locked")(lambda context: lock and range(context.n))
    with pytest.raises(qtsp.InputError, match="locked cannot be sent to a worker"):
        make_plan(small_sweep(plugins=[method]), None, print)
