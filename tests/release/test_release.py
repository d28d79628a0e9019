"""What was released keeps working: the surface, the tours, and the stores."""

import json
import shutil
import tomllib
from pathlib import Path

import pytest

import qtsp
import storage
import sweeps
import tune
from qtsp.kernels.deadline import Deadline
from qtsp.kernels.stopwatch import Times
from tests.helpers import rows
from tests.release.answers import answers
from tests.release.surface import FIXTURES, surface
from tests.release.tours import pipelines, tours_hash, versions


def recorded(name):
    return Path(__file__).with_name(name).read_text(encoding="utf-8").splitlines()


def spec(name):
    return tomllib.loads((FIXTURES / f"{name}.toml").read_text())


@pytest.fixture(params=["store-format-1", "store-format-2", "store-format-3"])
def old_store(request, tmp_path):
    return shutil.copytree(FIXTURES / request.param, tmp_path / request.param)


def needs_only_less(fact, present):
    """A key or an argument that was required may become optional, which breaks no caller."""
    name, found, needed = fact.partition(" needs (")
    now = [other.partition(" needs (")[2] for other in present if other.startswith(name + found)]
    return bool(found and now) and set(now[0][:-1].split(", ")) <= {"", *needed[:-1].split(", ")}


@pytest.mark.slow
def test_nothing_released_has_gone_or_changed():
    present = set(surface())
    gone = set(recorded("surface.txt")) - present
    assert sorted(fact for fact in gone if not needs_only_less(fact, present)) == []


@pytest.mark.parametrize(
    ("pipeline", "version", "tours"), [line.split() for line in recorded("tours.txt")]
)
def test_a_method_keeps_its_tours_unless_its_version_is_raised(pipeline, version, tours):
    assert versions(pipeline) == version, "a version was raised: record tours.txt"
    assert tours_hash(pipeline) == tours


def test_the_recorded_tours_cover_every_method_and_tell_them_apart():
    lines = [line.split() for line in recorded("tours.txt")]
    assert sorted(pipeline for pipeline, _, _ in lines) == sorted(pipelines())
    assert len({tours for _, _, tours in lines}) == len(lines)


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
    outdated = (
        0 if old_store.name.endswith("3") else 8
    )  # the runs of an earlier version of `anneal`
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
