"""Failing never pays: it moves no other method's figure, and never improves a place."""

import pytest

import storage
from qtsp.errors import InputError
from storage.analysis.curves.methods import method_curves
from storage.analysis.curves.standings import contests_of
from storage.analysis.loading import load_results
from storage.files.location import existing
from storage.files.sql import Database
from storage.report.tables.by_instance import by_instance_table
from storage.report.tables.by_size import by_size_table
from tests.helpers import cli
from tests.storage.rows import fill, run

MISHAPS = {"error": "failed", "crash": "failed", "timeout": "timed out", "infeasible": "no tour"}


def runs_with(status):
    """`mine` is best on the small instances, and last on the large ones unless it fails there."""
    runs = []
    for i in range(16):
        n = 10 if i < 8 else 20
        runs.append(run("cif", f"i{i}", 12 + i / 10, n=n))
        runs.append(run("nn", f"i{i}", 13 + i / 7, 0.5, n=n))
        if n == 10 or status == "ok":
            runs.append(run("mine", f"i{i}", 10.5 + i / 20 if n == 10 else 30, 0.1, n=n))
        else:
            runs.append(run("mine", f"i{i}", None, n=n, status=status))
    return runs


def curves_of(store):
    (results,) = load_results(Database(existing(store), print), None)
    return method_curves(results)


@pytest.fixture(params=MISHAPS)
def reason(request, store):
    fill(store, runs_with(request.param))
    return MISHAPS[request.param]


def test_the_others_keep_their_figures_and_it_comes_last(store, reason, tmp_path):
    fill(tmp_path / "sound", runs_with("ok"))
    sound, failing = (storage.open(each).summary() for each in (tmp_path / "sound", store))
    assert failing[:2] == sound[:2]
    assert [failing[2][key] for key in ("ratio", "pareto", "unranked")] == [None, False, reason]
    assert {row["pipeline"] for row in storage.open(store).pareto()} == {"cif", "nn"}
    before, after = (contests_of(curves_of(each))[-1] for each in (tmp_path / "sound", store))
    assert after.rows == before.rows[:2]


@pytest.mark.parametrize("by", ["pipeline", "size", "matrix"])
def test_every_summary_says_why(store, reason, by):
    _, out, err = cli("summary", "--store", store, "--by", by)
    assert any("mine" in line and reason in line for line in out.splitlines())
    assert "on 8 of 16 instance(s). On the 8 that it finished" in " ".join(err.split())


def test_it_is_compared_only_on_what_it_finished_and_not_called_better(store, reason):
    (row,) = storage.open(store, on_note=print).compare("mine", "cif")
    assert (row["instances"], row["first_unfinished"], row["second_unfinished"]) == (8, 8, 0)
    assert row["verdict"].endswith(
        f"{reason} on 8 of 16 instances; on the 8 that both finished, mine has cheaper tours"
    )


def test_the_tables_keep_it_with_the_reason(store, reason):
    curves = curves_of(store)
    small, large, both = contests_of(curves)
    assert small.rows[0]["name"] == "mine" and not small.unranked
    assert [row["unranked"] for row in large.unranked + both.unranked] == [reason] * 2
    assert by_size_table(curves).csv.count(reason) == 2
    assert by_size_table(curves).tex.count(f"mine & {reason}") == 2
    assert by_instance_table(curves).csv.count(reason) == 8
    assert by_instance_table(curves).tex.count(f"& {reason}") == 9


def test_a_late_run_with_a_tour_counts_and_is_marked(store):
    fill(store, [run("cif", "i", 12), run("mine", "i", 11, status="timeout")])
    curves = curves_of(store)
    assert [row["timeouts"] for row in contests_of(curves)[0].rows] == [1, 0]
    assert "dagger}" in by_size_table(curves).tex
    assert "dagger}" in by_instance_table(curves).tex


def test_a_size_on_which_all_fail_stays_in_the_tables(store, tmp_path):
    fill(
        store, [run(text, f"i{n}", 12 if n == 10 else None, n=n) for text in "ab" for n in (10, 20)]
    )
    assert by_size_table(curves_of(store)).csv.count("failed") == 4
    assert cli("report", "--store", store, "--out", tmp_path / "report").code == 0


def test_a_pipeline_that_fails_on_one_seed_keeps_its_counter_and_gets_the_right_advice(store):
    counted = {"counter_names": ["moves"], "counter_values": [7.0]}
    runs = [run("a", "x", 20, **counted), run("a", "x", None, seed=2, **counted), run("b", "x", 30)]
    fill(store, runs)
    opened = storage.open(store, on_note=print)
    assert opened.by_size(value="moves", say_why=True)[0]["n=10"] == 7
    assert opened.by_size(say_why=True)[0]["n=10"] == "failed"
    with pytest.raises(InputError, match="one run without a tour leaves"):
        opened.compare("a", "b")
