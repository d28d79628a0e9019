"""The table by instance, published results within it, and the best tours."""

import csv
import json
import shlex
import statistics

import numpy as np
import pytest

import qtsp
import storage
import sweeps
from qtsp.errors import InputError
from storage.catalog.rounding import roundings
from tests.helpers import cli, random_points, random_table, rows, small_sweep, write
from tests.storage.rows import fill, run

COSTS = {
    "mine": {"i1": [99, 101, 106], "i2": [100.254, 110, 120]},
    "flaky": {"i1": [100, None, 100], "i2": [104, 104, 104]},
}


@pytest.fixture
def opened(store):
    runs = [
        run(text, instance, cost, seed, seed=seed)
        for text, by_instance in COSTS.items()
        for instance, costs in by_instance.items()
        for seed, cost in enumerate(costs, 1)
    ]
    fill(store, runs, reference=100.25, kind="file:known.csv")
    return storage.open(store, on_note=print)


def by_key(found):
    return {(row["instance"], row["pipeline"]): row for row in found}


def printed(store, format, *more):
    ended = cli("summary", "--store", store, "--by", "instance", "--format", format, *more)
    assert ended.code == 0, ended.err
    return ended.out


def test_a_row_has_the_best_the_mean_the_spread_and_both_gaps(opened):
    row = by_key(opened.by_instance())["i1", "mine"]
    names = ("reference", "runs", "best", "mean", "sd", "best_gap", "mean_gap", "seconds")
    expected = [
        100.25,
        3,
        99,
        102,
        statistics.stdev([99, 101, 106]),
        -125 / 100.25,
        175 / 100.25,
        2,
    ]
    assert [row[name] for name in names] == pytest.approx(expected)
    assert row["is_best"] and row["is_new"]


def test_a_method_that_failed_has_its_best_but_no_mean(opened, store):
    row = by_key(opened.by_instance())["i1", "flaky"]
    assert (row["best"], row["mean"], row["failed"], row["status"]) == (100, None, 1, "failed")
    assert not row["is_new"]  # it is below the reference, but so is another
    assert "| flaky | failed |  | – | 1 | 1 |" in printed(store, "markdown")


def test_a_tour_within_the_references_rounding_reaches_it_and_is_not_new(opened, store):
    assert not by_key(opened.by_instance())["i2", "mine"]["is_new"]
    assert "| mine | **-0.62** | **5.78** | 2 | 2 | 1 |" in printed(store, "markdown")
    assert roundings([6283.19, 6283.2, 7000.0, 1.23456789]) == pytest.approx([0.005] * 3 + [5e-9])


def test_a_single_run_is_bold_if_it_is_the_lowest_mean(store):
    runs = [run("mine", "i", cost, seed=cost) for cost in (11, 15)]
    fill(store, [*runs, run("once", "i", 12)])
    shown = printed(store, "markdown")
    assert "| **11.0000** | 13.0000 |" in shown and "| **12.0000** |" in shown


def test_every_format_has_the_same_figures(opened, store):
    assert json.loads(printed(store, "json")) == opened.by_instance()
    assert len(list(csv.DictReader(printed(store, "csv").splitlines()))) == 4
    assert r"\textbf{99.000}\smash{\textsuperscript{{*}}}" in printed(store, "latex")
    assert r"**99.000**\*" in printed(store, "markdown")
    assert "new best" in printed(store, "table") and "Means over 2" in printed(store, "table")


@pytest.mark.parametrize(
    "text",
    [
        "instance,method,best,mean,seconds\ni1,HGA,98.5,99.5,800\ni2,HGA,101.0,-,900\n",
        "Name;HGA Best;HGA Avg.;HGA Time (s)\nI1.tsp;98,5;99,5;800\ni2.tsp;101,0;n/a;900\n",
    ],
)
def test_published_results_stand_beside_the_runs(opened, store, tmp_path, text):
    file = write(tmp_path / "peers.csv", text)
    found = by_key(opened.by_instance(published=file))
    theirs = found["i1", "HGA"]
    assert (theirs["best"], theirs["mean"], theirs["status"]) == (98.5, 99.5, "published")
    assert theirs["is_best"] and not found["i1", "mine"]["is_new"]
    for format in ("table", "latex", "markdown"):
        assert "not run here" in printed(store, format, "--published", file).replace("\n% ", " ")


def test_results_that_were_published_by_size_stand_among_the_means(opened, store, tmp_path):
    file = write(tmp_path / "peers.csv", "n,method,mean_gap,seconds\n10,GA,-1.83,831\n50,GA,1,9\n")
    ended = cli(
        "summary", "--store", store, "--by=instance", "--format=markdown", "--published", file
    )
    assert "| GA§ | – | **-1.83** | 831 | – | – |" in ended.out
    assert "1 published result(s) are of no instance or size" in ended.err


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a,b\n1,2\n", "needs a column 'instance'"),
        ("instance,best\ni1,soon\n", "line 2: expected a number"),
        ("instance,best\ni1,-4\n", "0 or more"),
        ("instance,best\ni1,4\ni1,5\n", "line 3 gives peers a second result"),
        ("instance,best,best\ni1,4,5\n", "two columns"),
        ("instance,best,mean\ni1,99,97\n", "line 2: the mean of peers is below its best"),
        ("n,best_gap\n10-200,1\n", "A span must go from"),
        ("instance,best\nother,4\n", "no instance or size of these runs"),
    ],
)
def test_a_bad_published_table_is_named(opened, tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        opened.by_instance(published=write(tmp_path / "peers.csv", text))


def test_a_published_cost_below_a_lower_bound_is_refused(store, tmp_path):
    fill(store, [run("mine", "i1", 12)])
    with pytest.raises(InputError, match="below the lower bound of 10"):
        storage.open(store).by_instance(published=write(tmp_path / "a.csv", "name,best\ni1,9.5\n"))


def test_a_published_method_that_lacks_an_instance_has_no_means(opened, store, tmp_path):
    file = write(tmp_path / "GA.csv", "name,best\ni1,101.5\n")
    ended = cli(
        "summary", "--store", store, "--by=instance", "--format=markdown", "--published", file
    )
    assert "| GA§ | – |" in ended.out and "GA has no means" in ended.err


def test_a_sweep_has_all_its_seeds_whoever_stored_them(store):
    spec = small_sweep(pipelines=["anneal(iterations=20)"])
    sweeps.run(spec | {"name": "pilot", "seeds": [1, 2, 9]}, store, inline=True)
    sweeps.run(spec | {"seeds": [1, 2, 3, 4]}, store, inline=True)
    sql = "SELECT instance, min(cost) AS best, avg(cost) AS mean, stddev(cost) AS sd FROM runs"
    expected = rows(store, f"{sql} WHERE seed < 9 GROUP BY ALL ORDER BY ALL")
    found = storage.open(store).by_instance(sweep="small")
    assert [row["runs"] for row in found] == [4] * 4
    for row, wanted in zip(found, expected, strict=True):
        assert {name: row[name] for name in wanted} == pytest.approx(wanted, abs=1e-6)


def test_the_best_tours_are_files_that_evaluate_confirms(store, tmp_path, monkeypatch):
    places = np.random.default_rng(1).uniform(10, 11, (8, 2))
    named = qtsp.Instance("../a b", tuple(f"mast {k}" for k in range(8)), places, sphere=True)
    instances = [random_points(9), named.with_ends("mast 3", "mast 5"), random_table(7)]
    spec = {"pipelines": ["nn", "exact"], "instances": instances, "angle_weight": 7.0}
    sweeps.run(spec | {"metrics": ["angle", "angle-distance"]}, store, inline=True)
    found = storage.open(store).best(out=tmp_path / "best")
    assert len(found) == 5 and all(row["is_proved"] and not row["is_new"] for row in found)
    monkeypatch.chdir(tmp_path / "best")
    for row in csv.DictReader((tmp_path / "best/best.csv").read_text().splitlines()):
        ended = cli(*shlex.split(row["check"])[1:], "--json")
        assert json.loads(ended.out)["cost"] == pytest.approx(float(row["cost"]), rel=1e-12)


def test_a_best_tour_is_new_only_beyond_the_references_rounding(store, tmp_path):
    first, second = instances = qtsp.generate([30], count=2)
    costs = [qtsp.solve(each, "cif").cost for each in instances]
    rounded_up = np.ceil(costs[0] * 100 - 0.5) / 100
    text = f"instance,value\n{first.name},{rounded_up:.2f}\n{second.name},{costs[1] + 0.02:.2f}\n"
    reference = str(write(tmp_path / "known.csv", text))
    spec = {"pipelines": ["cif"], "instances": instances, "reference": reference}
    sweeps.run(spec, store, inline=True)
    found = json.loads(cli("best", "--store", store, "--format", "json").out)
    assert [(row["is_new"], row["is_proved"]) for row in found] == [(False, False), (True, False)]
    assert [row["cost"] for row in found] == pytest.approx(costs)
    assert qtsp.evaluate(second, found[1]["tour"]) == pytest.approx(costs[1])
    lower = write(tmp_path / "theirs.csv", f"instance,best\n{second.name},{costs[1] - 1:.2f}\n")
    opened = storage.open(store)
    for found in (opened.best(published=lower), opened.by_instance(published=lower)):
        assert not any(row["is_new"] for row in found)
