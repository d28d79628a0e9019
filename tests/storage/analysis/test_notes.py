"""Intervals hold, and whatever a figure leaves out is mentioned."""

import numpy as np
import pytest

import storage
from storage.analysis.loading import load_results
from storage.files.location import existing
from storage.files.sql import Database
from tests.helpers import cli
from tests.storage.rows import fill, run


def test_compare_gives_the_t_interval(store):
    costs = {"x": 11.0, "y": 12.0, "z": 15.0}
    fill(store, [run("a", k, v) for k, v in costs.items()] + [run("b", k, 10.0) for k in costs])
    [row] = storage.open(store).compare("a", "b")
    logs = np.log([1.1, 1.2, 1.5])
    margin = 4.302653 * logs.std(ddof=1) / 3**0.5
    assert [row["low"], row["high"]] == pytest.approx(
        np.exp(logs.mean() + np.array([-1, 1]) * margin)
    )


def test_an_interval_ends_where_the_lower_bound_is(store):
    fill(store, [run("a", "x", 11.0), run("a", "y", 14.0)])
    [results] = load_results(Database(existing(store), print), None)
    low, high = results.interval("a")
    assert low == 1 and high > 2


def test_a_cost_of_zero_gives_no_ratio_and_is_mentioned(store):
    free = run("a", "x", 0.0, status="ok", seconds=1.0)
    fill(store, [free, run("a", "y", 20.0), run("b", "x", 10.0), run("b", "y", 10.0)])
    with pytest.warns(UserWarning, match="on 1 instance.s. one cost is 0"):
        [row] = storage.open(store).compare("a", "b")
    assert (row["cost_ratio"], row["wins"], row["losses"]) == (pytest.approx(2), 1, 1)
    with pytest.warns(UserWarning, match="1 of 2 instance.s. give no ratio"):
        assert [row["ratio"] for row in storage.open(store).summary()] == pytest.approx([1, 2])


@pytest.mark.parametrize(
    "command", [["summary"], ["summary", "--by", "size"], ["pareto"], ["compare", "a", "b"]]
)
def test_failed_runs_and_dropped_instances_are_mentioned(store, command):
    fill(
        store, [run("a", "x", 11.0), run("a", "y", 12.0), run("b", "x", 13.0), run("b", "y", None)]
    )
    notes = cli(*command, "--store", store).err
    assert "1 run(s) failed" in notes
    assert ("left out" if command[0] == "compare" else "b is not ranked") in notes


def test_a_reference_of_zero_is_mentioned(store):
    fill(store, [run("a", "x", 11.0)], reference=0.0)
    assert "1 of 1 instance(s) give no ratio" in cli("summary", "--store", store).err
