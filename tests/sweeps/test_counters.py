"""A run stores its method's own counters."""

import json

import numpy as np
import pytest

import qtsp
import storage
import sweeps
from qtsp.errors import MethodError
from qtsp.model.counters import MAX_COUNTERS, Counters
from tests.helpers import cli, rows, small_sweep, write

PLUGIN = """import os, time
import qtsp

@qtsp.construction("mine")
def mine(context):
    for step in range(1000):
        context.record(steps=step + 1, size=context.n, seconds=7)
    with open(os.path.join(os.path.dirname(__file__), "calls"), "a") as calls:
        calls.write(".")
    return list(range(context.n))

@qtsp.improvement("hangs")
def hangs(context, tour):
    context.record(steps=5, late=1.5)
    time.sleep(60)

@qtsp.improvement("bad")
def bad(context, tour):
    context.record(kind="many" if context.n == 12 else 3)
    return tour
"""
COUNTERS = "SELECT pipeline, n, status, name, value FROM runs JOIN counters USING (key)"
TOUR = "seq $(sed -n 's/DIMENSION[ :]*//p' \"$1\")"


@pytest.fixture
def spec(tmp_path):
    return small_sweep(plugins=[str(write(tmp_path / "mine.py", PLUGIN))], reference="best")


def counted(store, pipeline, n=12):
    found = rows(store, f"{COUNTERS} WHERE pipeline = '{pipeline}' AND n = {n}")
    return {row["name"]: row["value"] for row in found}


def test_counters_survive_a_reused_prefix_and_are_summarised(spec, store, tmp_path):
    sweeps.run(spec | {"pipelines": ["mine", "mine+2opt", "mine+bad", "nn"]}, store, inline=True)
    assert len((tmp_path / "calls").read_text()) < 12
    assert counted(store, "mine+2opt") == {"steps": 1000, "size": 12, "seconds": 7}
    assert counted(store, "nn") == {}
    opened = storage.open(store)
    sizes = {row["pipeline"]: row["size"] for row in opened.summary(value="size")}
    assert sizes == {"mine": 14, "mine+2opt": 14, "mine+bad": 14, "nn": None}
    by_size = cli(
        "summary", "--store", store, "--by", "size", "--value", "size", "--format", "json"
    )
    assert [json.loads(by_size.out)[0][name] for name in ("n=12", "n=16")] == [12, 16]
    assert opened.matrix(value="counters.seconds")[0]["2opt"] == 7
    assert "steps" in cli("summary", "--store", store, "--value", "stepz").err
    [failure] = opened.failures()
    assert (failure["pipeline"], failure["runs"]) == ("mine+bad", 2)
    assert "'kind' must be a finite number, not 'many'" in failure["message"]
    assert counted(store, "mine+bad", 16)["kind"] == 3


def test_counters_survive_ray_and_a_kill(spec, store, embedded_ray):
    keys = {"pipelines": ["mine+hangs", "mine"], "time_limit": 0.3}
    sweeps.run(spec | keys | {"instances": {"generate": {"sizes": 12}}}, store)
    assert rows(store, "SELECT status FROM runs WHERE pipeline <> 'mine'")[0]["status"] == "timeout"
    assert counted(store, "mine+hangs") == {"steps": 5, "size": 12, "seconds": 7, "late": 1.5}
    assert counted(store, "mine")["steps"] == 1000


@pytest.mark.parametrize("value", ["3", None, [1], float("nan"), float("inf"), 10**400, 1j])
def test_a_value_that_is_no_number_is_refused(value):
    with pytest.raises(MethodError, match="finite number"):
        Counters().record({"x": value})


def test_names_are_limited_and_numpy_numbers_are_taken():
    counters = Counters()
    counters.record({f"c{number}": np.int8(number) for number in range(MAX_COUNTERS)})
    assert counters.record({"c1": np.True_, "c2": np.float32(0.5)}) == {"c1": 1, "c2": 0.5}
    with pytest.raises(MethodError, match=f"at most {MAX_COUNTERS} counters"):
        counters.record({"more": 1})
    with pytest.raises(MethodError, match="name of a counter"):
        Counters().record({"x" * 65: 1})


def run_program(tmp_path, store, script, pattern=r"moves: (\S+)", arguments=(), **keys):
    write(tmp_path / "p.sh", f"#!/bin/sh\n{script}\n").chmod(0o755)
    command = [str(tmp_path / "p.sh"), "{instance}", *arguments]
    programs = [{"name": "p", "command": command, "counters": {"moves": pattern}}]
    instances = {"generate": {"sizes": 12}}
    spec = small_sweep(pipelines=["p"], programs=programs, instances=instances, reference="none")
    sweeps.run(spec | keys, store, inline=True)
    return rows(store, "SELECT status, message FROM runs")[0]


@pytest.mark.parametrize(
    ("script", "arguments", "moves"),
    [
        (f"echo moves: 1 >&2; echo moves: 2.5e3 >&2; {TOUR}", [], 2500),
        (f"echo moves: 4; {TOUR}; printf 'moves: 5'", [], 5),
        (f"printf 'moves: 6\\rmoves: 7\\r' >&2; seq 400000 >&2; {TOUR}", [], 7),
        (f"echo moves: 1; echo moves: 8 >&2; {TOUR} > $2", ["{out}"], 8),
        (f"echo moves: 1 >&2; echo moves: 9; {TOUR} > $2", ["{out}"], 9),
        (TOUR, [], None),
    ],
)
def test_a_programs_last_match_counts(tmp_path, store, script, arguments, moves):
    assert run_program(tmp_path, store, script, arguments=arguments)["status"] == "ok"
    assert counted(store, "p").get("moves") == moves


def test_a_killed_program_keeps_its_last_whole_line(tmp_path, store):
    script = "printf 'moves: 123\\nmoves: 4'; sleep 60"
    assert run_program(tmp_path, store, script, time_limit=0.1)["status"] == "timeout"
    assert counted(store, "p") == {"moves": 123}


def test_a_match_that_is_no_number_fails_that_run(tmp_path, store):
    run = run_program(tmp_path, store, f"echo moves: many >&2; {TOUR}")
    assert run["status"] == "error" and "'moves' must be a finite number" in run["message"]


@pytest.mark.filterwarnings("ignore:.* another version of")
def test_a_changed_pattern_repeats_the_runs(tmp_path, store):
    for pattern, moves in ((r"a=(\d+)", 1), (r"b=(\d+)", 2)):
        run_program(tmp_path, store, f"echo a=1 b=2 >&2; {TOUR}", pattern)
        assert counted(store, "p") == {"moves": moves}


@pytest.mark.parametrize("pattern", ["moves", "(a)(b)", "(unclosed"])
def test_a_bad_pattern_is_refused_before_any_work(tmp_path, store, pattern):
    with pytest.raises(qtsp.InputError, match=r"counters\.moves"):
        run_program(tmp_path, store, TOUR, pattern)
    assert not store.exists()
