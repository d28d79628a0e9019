"""Which stored rows count: one version of a method, the newest run, and each file for itself."""

import os
from datetime import timedelta

import pytest

import qtsp
import storage
import sweeps
import tune
from qtsp.io.formats.tsplib import format_points
from storage.files import writer
from tests.fixtures.flawed import EDITS, POINTS, plugin_sweep
from tests.helpers import cli, finish, random_points, rows, start, write

FAILS_IF_MARKED = """
import os, qtsp
@qtsp.construction("mine")
def mine(context):
    assert not os.path.exists({mark!r} + str(context.n))
    return list(range(context.n))
"""


def ratios(summary):
    return {row["pipeline"]: row["ratio"] for row in summary}


@pytest.mark.parametrize("change", [{"seeds": [1]}, {"time_limit": 30}, {"pipelines": ["mine"]}])
@pytest.mark.slow
def test_one_version_of_a_method_enters_a_figure(tmp_path, store, change):
    sweeps.run(plugin_sweep(tmp_path, EDITS[0], [1, 2, 3]), store, inline=True)
    sql = "SELECT key FROM runs WHERE pipeline <> 'cif' ORDER BY key"
    before = rows(store, sql)
    edited = plugin_sweep(tmp_path, EDITS[1], [1, 2, 3]) | change
    result = sweeps.run(edited, store, inline=True)
    alone = ratios(sweeps.run(edited, tmp_path / "fresh", inline=True).summary)
    assert ratios(result.summary) == alone
    with pytest.warns(UserWarning, match="of another version of mine are left out"):
        stored = ratios(storage.open(store).summary())
    assert stored == {"cif": stored["cif"]} | alone
    assert rows(store, sql) == rows(tmp_path / "fresh", sql)
    first = plugin_sweep(tmp_path, EDITS[0], [1, 2, 3])
    assert sweeps.run(first, store, inline=True).reused > 2  # those of `cif` alone are two
    assert rows(store, sql) == before


@pytest.mark.slow
def test_a_program_on_the_path_runs_again_when_it_is_rebuilt(tmp_path, store):
    keys = """pipelines = ["direct", "wrapped"]
        reference = "none"
        instances.generate.sizes = [5]
        programs = [
            { name = "direct", command = ["my-route", "{instance}"] },
            { name = "wrapped", command = ["sh", "-c", "my-route {instance}"] },
        ]"""
    spec = write(tmp_path / "spec.toml", keys)
    environment = os.environ | {"PATH": f"{tmp_path / 'bin'}{os.pathsep}{os.environ['PATH']}"}
    for tour, ran in (([1, 2, 3, 4, 5], 2), ([1, 2, 3, 4, 5], 0), ([1, 3, 2, 4, 5], 2)):
        script = f"#!/bin/sh\necho {' '.join(map(str, tour))}\n"
        write(tmp_path / "bin/my-route", script).chmod(0o755)
        notes = finish(start("sweep", spec, "--store", store, "--inline", env=environment)).err
        assert f"{ran} run now" in notes and ("not what these load or call" in notes) == (not ran)
        assert rows(store, "SELECT tour FROM runs") == [{"tour": tour}] * 2


def test_two_files_of_one_name_both_reach_a_program(tmp_path, store):
    write(tmp_path / "a/part.txt", "1 2 3 ")
    write(tmp_path / "b/part.txt", "4 5")
    command = '["sh", "-c", "cat $1 $2", "{instance}", "a/part.txt", "b/part.txt"]'
    spec = f"""pipelines = ["joined"]
        instances.generate.sizes = [5]
        programs = [{{ name = "joined", command = {command} }}]"""
    sweeps.run(write(tmp_path / "spec.toml", spec), store, inline=True)
    assert rows(store, "SELECT tour FROM runs") == [{"tour": [1, 2, 3, 4, 5]}]


def test_a_retry_counts_although_the_failure_is_dated_later(tmp_path, store, monkeypatch):
    mark = write(tmp_path / "mark10", "")
    plugin = write(tmp_path / "mine.py", FAILS_IF_MARKED.format(mark=str(tmp_path / "mark")))
    spec = {"plugins": [str(plugin)], "pipelines": ["mine"], "instances": POINTS}
    ahead = writer.utc_now() + timedelta(hours=1)
    with monkeypatch.context() as patched:
        patched.setattr(writer, "utc_now", lambda: ahead)
        assert sweeps.run(spec, store, inline=True).failed == 2
    mark.unlink()
    sweeps.run(spec | {"reference": "best"}, store, inline=True, retry_failed=True)
    assert rows(store, "SELECT DISTINCT status, reference_kind FROM runs") == [
        {"status": "ok", "reference_kind": "best"}
    ]
    assert storage.open(store).failures() == []


def test_files_of_one_name_are_never_taken_for_one(tmp_path, store):
    for folder, n in (("small", 8), ("large", 12)):
        write(tmp_path / folder / "inst01.tsp", format_points(random_points(n)))
    keys = 'pipelines = ["cif"]\nreference = "known.csv"\ninstances.files = ["*/inst01.tsp"]'
    spec = write(tmp_path / "spec.toml", keys)
    write(tmp_path / "known.csv", "instance,value\ninst01,100")
    with pytest.raises(qtsp.InputError, match="named large/inst01 and small/inst01"):
        sweeps.run(spec, store, inline=True)
    write(tmp_path / "known.csv", "instance,value\nsmall/inst01,100\nlarge\\inst01.tsp,200")
    sweeps.run(spec, store, inline=True)
    found = rows(store, "SELECT instance, n, reference FROM runs ORDER BY n")
    assert [tuple(row.values()) for row in found] == [
        ("small/inst01", 8, 100),
        ("large/inst01", 12, 200),
    ]


def test_a_name_that_two_sweeps_used_is_not_guessed_at(tmp_path, store):
    spec = write(tmp_path / "spec.toml", 'pipelines = ["cif"]\ninstances.files = ["inst01.tsp"]')
    for n in (8, 12):
        write(tmp_path / "inst01.tsp", format_points(random_points(n)))
        ended = cli("sweep", spec, "--store", store, "--inline")
    assert "have the name of another in the store" in ended.err
    with pytest.raises(qtsp.InputError, match="2 instances are named inst01"):
        storage.open(store).instance("inst01")
    assert cli("report", "--store", store, "--instance", "inst01").code == 2


def test_a_failure_on_a_test_instance_is_reported(tmp_path, store):
    write(tmp_path / "mark12", "")
    write(tmp_path / "mine.py", FAILS_IF_MARKED.format(mark=str(tmp_path / "mark")))
    keys = """plugins = ["mine.py"]
        train.generate = { sizes = [10], count = 2 }
        test.generate = { sizes = [11, 12] }
        space.construct = ["mine"]"""
    ended = cli("tune", write(tmp_path / "study.toml", keys), "--store", store, "--inline")
    assert ended.code == 1 and "mine failed on 1 of 2 test instance(s)" in ended.err
    assert "There is no advice" in ended.out and "Hypervolume" not in ended.out


@pytest.mark.parametrize(("count", "held_out"), [(2, 0), (5, 3)])
@pytest.mark.slow
def test_instances_that_were_trained_on_are_not_held_out(store, count, held_out):
    test = {"generate": {"sizes": [10], "count": count}}
    spec = {"trials": 3, "train": POINTS, "test": test, "space": {"construct": ["chl"]}}
    result = tune.run(spec, store, inline=True)
    assert {row["held_out"] for row in result.advice} == {held_out > 0}
    assert all((row["test_ratio"] is None) == (not held_out) for row in result.front)
    assert len(rows(store, "FROM sweeps")[0]["held_out"]) == held_out


def test_one_instance_gives_no_interval(store):
    train, test = ({"generate": {"sizes": [n]}} for n in (20, 21))
    spec = {"trials": 6, "train": train, "test": test, "space": {"construct": ["chl", "nn"]}}
    result = tune.run(spec, store, inline=True)
    ends = [
        value
        for row in result.front + result.defaults + result.advice
        for name, value in row.items()
        if name.endswith(("_low", "_high"))
    ]
    assert set(ends) == {None}
    [row] = storage.open(store).compare("chl", "nn", "n = 20")
    assert row["instances"] == 1 and row["low"] is row["high"] is None
