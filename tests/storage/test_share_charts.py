"""Time to target, the performance profile, and the labels of printed axes."""

import csv
from itertools import combinations

import pytest

from storage.analysis.curves.methods import method_curves
from storage.analysis.loading import load_results
from storage.files.location import existing
from storage.files.sql import Database
from storage.report.chart import Chart, Series
from storage.report.for_print import figure_of
from storage.report.print_style import hide_crowded_labels
from storage.report.share_charts import profile_of_pipelines, target_chart
from tests.helpers import cli
from tests.storage.rows import fill, run


def traced(pipeline, seed, *points, **columns):
    seconds, costs = zip(*points, strict=True)
    trace = {"trace_seconds": list(seconds), "trace_costs": list(costs)}
    return run(pipeline, "i", costs[-1], seconds[-1], seed=seed, **trace, **columns)


@pytest.fixture
def database(store):
    runs = [
        traced("mine", 1, (1, 20), (2, 10.5), (8, 10.1)),
        traced("mine", 2, (1, 20), (3, 10.4), time_scale=2.0),
        traced("mine", 2, (0.5, 10.0), time_limit=1.0, status="timeout"),  # the same attempt
        traced("mine", 3, (1, 20), (9, 10.6)),
        run("mine", "i", None, seed=4),
        run("untraced", "i", 10.2, 5.0),
        traced("poor", 1, (1, 30)),
    ]
    fill(store, runs)
    return Database(existing(store), print)


def steps(chart, name, *columns):
    rows = csv.DictReader(chart.data.splitlines())
    return [tuple(float(row[each]) for each in columns) for row in rows if row["name"] == name]


def test_runs_that_never_reach_the_target_are_counted(database):
    chart = target_chart(database, method_curves(load_results(database)[0]), None, 5)
    assert steps(chart, "mine", "seconds", "share") == [(0, 0), (2, 0.25), (6, 0.5), (12, 0.5)]
    assert steps(chart, "untraced", "seconds", "share") == [(0, 0), (5, 1), (12, 1)]
    names = {"mine: 2 of 4", "untraced: 1 of 1", "poor: 0 of 1"}
    assert {series.name for series in chart.series} == names
    assert len({series.dash for series in chart.series}) == 3


def test_the_usual_target_is_one_that_some_method_reaches(database):
    chart = target_chart(database, method_curves(load_results(database)[0]), None, None)
    assert steps(chart, "poor", "target_gap")[0] == (2,)


def test_a_target_must_be_a_number(database, store, tmp_path):
    ended = cli("report", "--store", store, "--out", tmp_path / "out", "--target-gap", "nan")
    assert ended.code == 2 and "target gap" in ended.err


def test_the_profile_reads_in_grey_and_has_its_data(store):
    costs = {"a": (20, 30), "b": (22, 20)}
    fill(store, [run(text, f"i{k}", costs[text][k]) for text in costs for k in (0, 1)])
    chart = profile_of_pipelines(load_results(Database(existing(store), print))[0], ["a", "b"])
    shares = steps(chart, "b", "percent_above_best", "share")
    assert shares == [(0, 0.5), (pytest.approx(10), 1), (pytest.approx(50), 1)]
    first, second = figure_of(chart).axes[0].lines
    assert first.get_marker() != second.get_marker()
    assert [series.dash for series in chart.series] == [0, 1]


@pytest.mark.parametrize(
    ("low", "high", "panels"), [(1e-4, 9e-3, 1), (1e-4, 9e-4, 6), (1e-6, 9, 8)]
)
def test_no_two_labels_of_an_axis_touch(low, high, panels):
    lines = [Series("a", "trace", [low, high], [2, 1], panel=k) for k in range(panels)]
    figure = figure_of(Chart("c", "", "x", "y", lines, log_x=True, panels=["p"] * panels))
    figure.draw_without_rendering()
    hide_crowded_labels(figure)
    low, high = figure.axes[-1].get_xlim()
    labels = figure.axes[-1].get_xticklabels(which="both")
    shown = [each for each in labels if each.get_text() and low <= each.get_position()[0] <= high]
    boxes = [each.get_window_extent() for each in shown]
    assert len(boxes) >= 2 and not any(a.overlaps(b) for a, b in combinations(boxes, 2))
