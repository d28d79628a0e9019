"""Deleting, renaming and copying lose no row, and move no other experiment's figure."""

import io
import json
import shutil
import sys
from contextlib import suppress

import pyarrow as pa
import pytest

import qtsp
import storage
import sweeps
import tune
from storage.answers.contest import answer_of
from storage.catalog.selections import select
from storage.catalog.status import status
from storage.files.heartbeat import Heartbeat
from storage.files.location import Location, existing
from storage.files.schema import FORMAT, SCHEMAS
from storage.files.sql import Database
from storage.files.writer import Writer, read_file
from sweeps import sweep as sweep_module
from tests.helpers import ROOT, cli, rows, small_sweep
from tune.dashboard.server import make_app

RANDOM = "anneal(iterations=200)"
STUDY = {
    "name": "tuned",
    "trials": 4,
    "yardstick": False,
    "train": {"generate": {"sizes": [12, 16], "count": 2}},
    "test": {"generate": {"sizes": [12], "count": 2, "seed": 2}},
}
TUNED = STUDY | {"space": {"construct": ["chl", "cif"]}}
CONTEST = STUDY | {
    "name": "c",
    "spaces": {"a": {"construct": ["chl"]}, "b": {"construct": ["nnl"]}},
}
pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]


def sweep(store, name, **keys):
    return sweeps.run(small_sweep(name=name, **keys), store, inline=True)


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """The others rest on some of the runs of `botched`."""
    store = tmp_path_factory.mktemp("lived-in") / "store"
    instances = {"generate": {"sizes": [12, 16, 18], "count": 2}}
    sweep(store, "botched", pipelines=["cif", "nn", RANDOM], seeds=[1, 2], instances=instances)
    sweep(store, "paper", pipelines=["cif", RANDOM], seeds=[2, 3], reference="best")
    tune.run(TUNED, store, inline=True)
    tune.run(CONTEST, store, inline=True)
    return store


@pytest.fixture
def lived_in(original, store):
    return shutil.copytree(original, store)


def figures(store):
    """Return what each experiment's figures follow from, but for its name, and a study's answer."""
    database = Database(existing(store), print)
    found = {}
    for row in status(database):
        own = select(database, **{row["origin"]: row["name"]})
        runs = own.rows("SELECT * EXCLUDE (sweep) FROM runs ORDER BY key, sweep_id")
        trials = own.rows("SELECT * EXCLUDE (study) FROM trials ORDER BY ALL")
        found[row.pop("name")] = [row, runs, trials, trials and answer_of(own).pareto(None, None)]
    return found


def in_files(store, table):
    location = existing(store)
    return [row for path in location.files(table) for row in read_file(location, path).to_pylist()]


def in_optuna(store):
    studies = make_app(store).test_client().get("/api/studies").json["study_summaries"]
    return sorted(study["study_name"] for study in studies)


def without(found, name):
    return {key: value for key, value in found.items() if key != name}


def test_delete_asks_and_keeps_what_others_rest_on(lived_in, monkeypatch):
    before = figures(lived_in)
    stored = len(in_files(lived_in, "runs"))
    monkeypatch.setattr(sys, "stdin", io.StringIO("\ny\n"))
    refused = cli("store", "delete", "botched", "--store", lived_in)
    assert refused.code and "with 16 run(s). Another 8 stay" in refused.out
    assert figures(lived_in) == before
    assert cli("store", "delete", "botched", "--store", lived_in).code == 0
    assert figures(lived_in) == without(before, "botched")
    assert len(in_files(lived_in, "runs")) == stored - 16
    assert 18 not in {
        row["n"] for table in ("instances", "references") for row in in_files(lived_in, table)
    }
    assert "botched" not in str([in_files(lived_in, table) for table in SCHEMAS])
    assert storage.open(lived_in).verify().problems == []
    assert sweep(lived_in, "paper", pipelines=["cif", RANDOM], seeds=[2, 3]).ran == 0
    for name in ("paper", "tuned", "c"):
        storage.open(lived_in).delete(name)
    assert not any(in_files(lived_in, table) for table in SCHEMAS.keys() - {"sweeps", "nodes"})
    assert not list(lived_in.glob("studies/*"))
    assert tune.run(TUNED | {"seed": 5}, lived_in, inline=True).shortlist


def test_a_renamed_study_resumes_and_leaves_its_name_free(lived_in):
    before = figures(lived_in)
    opened = storage.open(lived_in)
    for old, new in (("tuned", "it's/new"), ("c", "d"), ("botched", "tuned")):
        opened.rename(old, new)
        before[new] = before.pop(old)
    assert figures(lived_in) == before
    assert in_optuna(lived_in) == ["d/a", "d/b", "it's/new"]
    stored = len(rows(lived_in, "FROM runs"))
    tune.run(TUNED | {"name": "it's/new"}, lived_in, inline=True)
    tune.run(CONTEST | {"name": "d"}, lived_in, inline=True)
    assert len(rows(lived_in, "FROM runs")) == stored
    tune.run(TUNED | {"seed": 2}, lived_in, inline=True)
    tune.run(TUNED | {"name": "it's/new", "trials": 6}, lived_in, inline=True)
    numbers = opened.query("SELECT number FROM trials ORDER BY 1", study="it's/new")[0].to_pylist()
    assert numbers == list(range(6))
    with pytest.raises(qtsp.InputError, match="--origin"):
        opened.delete("tuned")
    with pytest.raises(qtsp.InputError, match="has 'paper' already"):
        opened.rename("d", "paper")


def test_a_contender_is_renamed_copied_and_deleted_alone(lived_in, tmp_path):
    opened = storage.open(lived_in)
    own = opened.summary(study="c/b")
    opened.rename("c/b", "z")
    assert opened.summary(study="c/z") == own
    spaces = {"a": CONTEST["spaces"]["a"], "z": CONTEST["spaces"]["b"]}
    stored = len(rows(lived_in, "FROM runs"))
    assert set(tune.run(CONTEST | {"spaces": spaces}, lived_in, inline=True).contenders) == {
        "a",
        "z",
    }
    assert len(rows(lived_in, "FROM runs")) == stored
    opened.copy(tmp_path / "one", study="c/z")
    assert storage.open(tmp_path / "one").summary(study="c/z") == own
    assert in_optuna(tmp_path / "one") == ["c/z"]
    opened.delete("c/a")
    assert opened.summary(study="c") == own and opened.pareto(study="c", n=12)
    assert make_app(lived_in).test_client().get("/ui/studies/c").status_code == 200
    with pytest.raises(qtsp.InputError, match="only contender"):
        opened.delete("c/z")


def test_copy_merges_and_can_be_repeated(lived_in, tmp_path):
    target = tmp_path / "theirs"
    sweep(target, "own", pipelines=["cif", RANDOM], reference="best")
    expected = figures(target) | figures(lived_in)
    source = storage.open(lived_in)
    assert source.copy(target, sweep="paper") == {"experiments": ["paper"], "runs": 12}
    assert figures(target) == {name: expected[name] for name in ("own", "paper")}
    assert cli("store", "copy", lived_in, target).code == 0
    assert figures(target) == expected
    files = sorted(target.rglob("*.parquet"))
    assert "already" in cli("store", "copy", lived_in, target).out
    assert sorted(target.rglob("*.parquet")) == files
    assert in_optuna(target) == ["c/a", "c/b", "tuned"]
    tune.run(TUNED | {"trials": 6}, target, inline=True)
    assert len(storage.open(target).query("FROM trials", study="tuned")) == 6
    expected = figures(target)
    assert source.copy(target)["runs"] == 0 and figures(target) == expected
    storage.open(target).copy(lived_in)
    assert figures(lived_in) == expected


def test_a_clash_of_names_is_refused_with_advice(lived_in, tmp_path):
    sweep(theirs := tmp_path / "theirs", "paper")
    before = figures(lived_in)
    refused = cli("store", "copy", theirs, lived_in)
    assert refused.code == 2 and "'paper'" in refused.err and "qtsp store rename" in refused.err
    assert figures(lived_in) == before
    storage.open(theirs).rename("paper", "hers")
    storage.open(theirs).copy(lived_in)
    storage.open(lived_in).rename("hers", "her paper")
    assert "as 'her paper'" in cli("store", "copy", theirs, lived_in).err
    assert figures(lived_in) == before | {"her paper": figures(theirs)["hers"]}
    assert cli("store", "copy", theirs, theirs).code == 2


def change_rows(store, table, change):
    location = existing(store)
    for path in location.files(table):
        changed = [row | change(row) for row in read_file(location, path).to_pylist()]
        Writer(location)._write(table, pa.Table.from_pylist(changed, SCHEMAS[table]))
        location.delete(path)


def test_times_of_another_machine_are_scaled_where_they_meet(lived_in, tmp_path):
    sweep(theirs := tmp_path / "theirs", "quick", pipelines=["chl+3opt"])
    [node] = in_files(lived_in, "nodes")
    change_rows(
        theirs, "nodes", lambda row: {"id": "other", "cpu": "x", "speed": 2 * node["speed"]}
    )
    [own] = storage.open(theirs).summary()
    assert "2.00 times the speed" in cli("store", "copy", theirs, lived_in).err
    opened = storage.open(lived_in)
    assert opened.summary(sweep="quick") == [own]
    beside = {row["pipeline"]: row["seconds"] for row in opened.summary(sweep=["quick", "paper"])}
    assert beside["chl+3opt"] == pytest.approx(2 * own["seconds"])
    assert (
        beside["cif"]
        == next(r for r in opened.summary(sweep="paper") if r["pipeline"] == "cif")["seconds"]
    )
    sweep(unmeasured := tmp_path / "old", "old")
    change_rows(unmeasured, "runs", lambda row: {"cpu": "y", "time_scale": None})
    assert "do not compare" in cli("store", "copy", unmeasured, lived_in).err


@pytest.mark.parametrize("format", range(1, FORMAT + 1))
def test_each_format_is_copied_renamed_and_deleted(format, store, tmp_path):
    shutil.copytree(ROOT / f"tests/fixtures/store-format-{format}", store)
    before = figures(store)
    opened = storage.open(store)
    assert opened.delete("swept", confirm=lambda deletion: False) is None
    opened.copy(tmp_path / "all")
    opened.copy(tmp_path / "one", study="begun")
    assert json.loads((store / "store.json").read_text())["format"] == format
    assert figures(tmp_path / "all") == before
    assert figures(tmp_path / "one") == {"begun": before["begun"]}
    assert storage.open(tmp_path / "all").summary() == opened.summary()
    opened.rename("begun", "renamed")
    opened.delete("swept")
    before["renamed"] = before.pop("begun")
    assert figures(store) == without(before, "swept")
    assert "renamed" in in_optuna(store) and opened.verify().problems == []


def test_all_three_work_on_s3(original, relay, tmp_path):
    expected = without(figures(original), "botched")
    storage.open(original).copy(relay.store)
    opened = storage.open(relay.store)
    opened.delete("botched")
    opened.rename("tuned", "new")
    expected["new"] = expected.pop("tuned")
    opened.copy(tmp_path / "back")
    assert figures(tmp_path / "back") == expected
    assert in_optuna(tmp_path / "back") == ["c/a", "c/b", "new"]
    assert len(in_files(relay.store, "runs")) == len(in_files(original, "runs")) - 16


class Killed(BaseException):
    pass


def until_killed(monkeypatch, step, action):
    """Let so many changes of files happen. Tell whether the action came to its end."""
    left = iter(range(step))

    def fatal(method):
        def counted(location, name, *data):
            if ".lease/" not in name and next(left, None) is None:
                raise Killed
            return method(location, name, *data)

        return counted

    with monkeypatch.context() as patch, suppress(Killed):
        for name in ("put", "remove"):
            patch.setattr(Location, name, fatal(getattr(Location, name)))
        action()
        return True
    return False


def totals(store):
    opened = storage.open(store)
    counts = ", ".join(f"(SELECT count(*) FROM {view})" for view in ("runs", "trials", "instances"))
    return [row | {"updated_utc": None} for row in opened.status()], opened.query(
        f"SELECT {counts}"
    ).to_pylist()


@pytest.mark.parametrize("command", ["delete", "rename", "copy"])
def test_a_kill_at_any_step_leaves_all_or_nothing(original, tmp_path, monkeypatch, command):
    start = original
    if command == "copy":
        sweep(start := tmp_path / "start", "own")
    act = {
        "delete": lambda store: storage.open(store).delete("botched"),
        "rename": lambda store: storage.open(store).rename("tuned", "new"),
        "copy": lambda store: storage.open(original).copy(store, study="tuned"),
    }[command]
    act(whole := shutil.copytree(start, tmp_path / "whole"))
    states = [totals(start), totals(whole)]
    for step in range(100):
        store = shutil.copytree(start, tmp_path / str(step))
        if until_killed(monkeypatch, step, lambda: act(store)):  # noqa: B023
            break
        assert totals(store) in states, step
        act(store)
        assert totals(store) == states[1] and not list(store.glob("edits/*.parquet"))
        assert len(in_files(store, "runs")) == len(in_files(whole, "runs"))
        assert len(list(store.glob("studies/*.log"))) == len(list(whole.glob("studies/*.log")))
    assert step > 8 and figures(tmp_path / str(step // 2)) == figures(whole)


def test_a_running_experiment_is_refused(lived_in):
    with Heartbeat(existing(lived_in), "id", name="paper", origin="sweep"):
        refused = cli("store", "delete", "paper", "--yes", "--store", lived_in)
    assert refused.code == 2 and "is running" in refused.err and "paper" in figures(lived_in)


def test_a_sweep_keeps_the_runs_that_it_found_just_before_their_deletion(lived_in, monkeypatch):
    find_missing = sweep_module.find_missing

    def then_delete(*arguments):
        found = find_missing(*arguments)
        assert (
            "freed when it ends"
            in cli("store", "delete", "botched", "--yes", "--store", lived_in).err
        )
        assert not rows(lived_in, "FROM runs WHERE n = 18")
        return found

    monkeypatch.setattr("storage.housekeeping.finishing.STARTING_SECONDS", 0)
    monkeypatch.setattr(sweep_module, "find_missing", then_delete)
    instances = {"generate": {"sizes": 18, "count": 2}}
    result = sweep(lived_in, "late", pipelines=["nn"], instances=instances)
    assert (result.reused, result.summary[0]["instances"]) == (2, 2)
    assert [row["sweep"] for row in in_files(lived_in, "runs") if row["n"] == 18] == ["late"] * 2
    assert storage.open(lived_in).verify().problems == []


def test_nothing_is_deleted_while_a_record_is_damaged(lived_in):
    next(lived_in.glob("reuses/*.parquet")).write_bytes(b"damaged")
    stored = in_files(lived_in, "runs")
    refused = cli("store", "delete", "botched", "--yes", "--store", lived_in)
    assert (
        refused.code == 1 and "is damaged" in refused.err and in_files(lived_in, "runs") == stored
    )


def test_a_deletion_counts_a_run_that_was_tried_again_once(store):
    spec = {"name": "s", "pipelines": "nn", "instances": {"generate": {"sizes": 9, "count": 2}}}
    sweeps.run(spec, store, inline=True)
    with Writer(existing(store)) as writer:
        writer.add("runs", in_files(store, "runs")[0])
    assert storage.open(store).delete("s")["runs"] == 2
