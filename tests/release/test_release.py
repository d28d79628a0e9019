"""What was released keeps working: the surface, the tours, and the stores."""

import json
import re
import shutil
import subprocess
import tomllib

import pytest

import qtsp
import storage
import sweeps
import tune
from qtsp.kernels.deadline import Deadline
from qtsp.kernels.stopwatch import Times
from storage.files.schema import FORMAT
from tests.helpers import ROOT, rows
from tests.release.answers import answers
from tests.release.records import RELEASES, recorded
from tests.release.surface import FIXTURES, surface
from tests.release.tours import equivalent_hashes, other_cases, pipelines, versions

# Two releases gave these places different meanings. A test below holds both.
TAKEN_BY_TYPE = {
    "python qtsp.Context takes bound in place 6",
    "python qtsp.Context takes reused in place 7",
}


def tours_of_present_versions():
    """Return the pipeline, hash and kind of each recorded line whose versions are today's."""
    lines = [line.split() for line in recorded("tours.txt") + recorded("other_tours.txt")]
    return [
        (pipeline, tours, kind[0] if kind else None)
        for pipeline, version, tours, *kind in lines
        if version == versions(pipeline)
    ]


def spec(name):
    return tomllib.loads((FIXTURES / f"{name}.toml").read_text())


@pytest.fixture(params=[f"store-format-{format}" for format in range(1, FORMAT + 1)])
def old_store(request, tmp_path):
    return shutil.copytree(FIXTURES / request.param, tmp_path / request.param)


def needs_only_less(fact, present):
    """A key or an argument that was required may become optional, which breaks no caller."""
    name, found, needed = fact.partition(" needs (")
    now = [other.partition(" needs (")[2] for other in present if other.startswith(name + found)]
    return bool(found and now) and set(now[0][:-1].split(", ")) <= {"", *needed[:-1].split(", ")}


def respelt(fact):
    """An earlier record gave the name of a private default, which is no part of the promise."""
    return re.sub(r" = <\w+>$", " = ...", fact)


@pytest.mark.parametrize("name", ["surface.txt", "tours.txt", "other_tours.txt"])
def test_no_line_of_a_release_has_left_its_record(name):
    releases = RELEASES if name == "surface.txt" else RELEASES[2:]  # those hashed other instances
    shown = [
        subprocess.run(
            ["git", "show", f"{commit}:tests/release/{name}"], cwd=ROOT, capture_output=True
        )
        for commit in (*releases, "HEAD")
    ]
    earlier = {line for each in shown for line in each.stdout.decode().splitlines()}
    if not earlier:
        pytest.skip("this copy has no history")
    assert earlier <= set(recorded(name))


@pytest.mark.slow
def test_nothing_released_has_gone_or_changed():
    present = set(surface())
    gone = {respelt(fact) for fact in recorded("surface.txt")} - present - TAKEN_BY_TYPE
    assert sorted(fact for fact in gone if not needs_only_less(fact, present)) == []


@pytest.mark.parametrize(("pipeline", "tours", "kind"), tours_of_present_versions())
def test_a_method_keeps_its_tours_unless_its_version_is_raised(pipeline, tours, kind):
    assert tours in equivalent_hashes(pipeline, kind)


def test_the_recorded_tours_cover_every_method_and_kind_and_tell_methods_apart():
    lines = tours_of_present_versions()
    wanted = {*other_cases(), *((pipeline, None) for pipeline in pipelines())}
    assert {(pipeline, kind) for pipeline, _, kind in lines} == wanted, "add the new lines"
    cycles = [tours for _, tours, kind in lines if kind is None]
    assert len(set(cycles)) == len(cycles)


def test_a_context_has_the_names_of_earlier_releases():
    context = qtsp.Context(qtsp.generate([5])[0])
    with context.deadline:
        assert [context.shared("key", lambda each=each: each) for each in (1, 2)] == [1, 1]
    context.deadline.cancel()
    assert context.stop[0] == 1


def test_a_context_takes_its_arguments_in_the_order_of_either_release():
    shared = (qtsp.generate([5])[0], Deadline(), 3, "HiGHS", {}, print)
    first = qtsp.Context(*shared, 7.5, Times(1.0, 2.0))
    assert (first.bound, first.reused, first.threads) == (7.5, Times(1.0, 2.0), 1)
    first.on_bound(7.5)
    second = qtsp.Context(*shared, repr, 2, 7.5)
    assert (second.on_bound, second.threads, second.bound) == (repr, 2, 7.5)


@pytest.mark.filterwarnings("ignore:.* are left out")
def test_a_store_of_each_format_gives_the_same_answers(old_store):
    verified = storage.open(old_store).verify()
    now = answers(old_store)
    assert verified.checked > 50 and not verified.problems
    for question, then in json.loads((FIXTURES / f"{old_store.name}.json").read_text()).items():
        assert len(now[question]) == len(then), question
        for new, old in zip(now[question], then, strict=True):
            if question == "compare":  # those releases' bootstrap interval was too narrow
                assert new["low"] is None or new["low"] <= old["low"] <= old["high"] <= new["high"]
                old = {name: value for name, value in old.items() if name not in ("low", "high")}
            same = {k: pytest.approx(v) if isinstance(v, float) else v for k, v in old.items()}
            assert {column: new[column] for column in old} == same, question


@pytest.mark.slow
def test_a_sweep_of_each_format_resumes(old_store):
    before = rows(old_store, "SELECT key, pipeline, cost FROM runs WHERE origin = 'sweep'")
    is_older = int(old_store.name.rpartition("-")[2]) < 4
    outdated = 8 if is_older else 0  # the runs of an earlier version of `anneal`
    assert sweeps.run(spec("sweep"), old_store, inline=True).ran == outdated
    kept = rows(old_store, "SELECT key, pipeline, cost FROM stored_runs")
    assert all(row in kept for row in before)
    more = sweeps.run(spec("sweep") | {"seeds": [1, 2, 3]}, old_store, inline=True)
    assert (more.reused, more.ran) == (20, 4)
    assert not storage.open(old_store).verify().problems


@pytest.mark.slow
def test_a_study_of_each_format_resumes(old_store):
    sql = "SELECT number, pipeline, state, ratio FROM trials WHERE study = 'begun' ORDER BY number"
    before = rows(old_store, sql)
    assert tune.run(spec("study"), old_store, inline=True).trials == len(before) == 10
    result = tune.run(spec("study") | {"trials": 16}, old_store, inline=True)
    assert result.trials == 16 and all(row["test_ratio"] for row in result.front)
    assert rows(old_store, sql)[:10] == before
    assert not storage.open(old_store).verify().problems
