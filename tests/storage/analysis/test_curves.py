"""Curves of quality against time, and who is best, on made-up runs."""

import numpy as np
import pytest
from scipy.stats import ttest_1samp

from storage.analysis.curves.methods import method_curves
from storage.analysis.curves.panels import size_spans
from storage.analysis.curves.standings import standings
from storage.analysis.loading import load_results
from storage.files.location import existing
from storage.files.sql import Database
from storage.report.curve_charts import trace_chart
from storage.statistics import INSTANCES_NEEDED, paired_p, student_interval
from tests.storage.rows import fill, run


def curves_of(store, runs):
    fill(store, runs)
    (results,) = load_results(Database(existing(store), print), None)
    return method_curves(results)


def test_the_instances_needed_are_the_fewest_that_can_show_a_difference():
    assert (
        paired_p(np.ones(INSTANCES_NEEDED), 190) < 0.05 <= paired_p(np.ones(INSTANCES_NEEDED - 1))
    )


@pytest.mark.parametrize("count", [2, 8, 20])
def test_equal_methods_are_seldom_shown_to_differ(count):
    rng = np.random.default_rng(count)
    pairs = count * (count - 1) // 2
    shown = 0
    for _ in range(400):
        logs = rng.normal(size=(count, 20))
        best = logs[logs.mean(axis=1).argmin()]
        shown += any(paired_p(other - best, pairs) < 0.05 for other in logs)
    assert shown <= 0.07 * 400


def test_a_method_that_wins_nearly_everywhere_is_not_shown_worse(store):
    runs = [run("steady", f"i{i}", 20) for i in range(20)]
    runs += [run("bold", f"i{i}", 19.9 - i / 1000 if i else 40) for i in range(20)]
    steady, bold = standings(curves_of(store, runs))
    assert steady["best"] and bold["tied"] and bold["excess_low"] < 0


@pytest.mark.parametrize("share", [0.05, 0.2, 0.5])
def test_an_interval_holds_its_level_with_many_ties(share):
    rng = np.random.default_rng(1)
    samples = rng.exponential(0.01, (1000, 30)) * (rng.random((1000, 30)) < share)
    intervals = [student_interval(sample)[1:] for sample in samples]
    held = [low <= np.exp(0.01 * share) <= high for low, high in intervals if low]
    assert np.mean(held) >= 0.93


def test_the_best_is_tied_with_those_that_the_test_cannot_tell_from_it(store):
    rng = np.random.default_rng(3)
    level = 20 * np.exp(rng.normal(0, 0.3, 12))  # instances differ far more than pipelines
    noise = np.resize([0.02, -0.017], 12) * np.linspace(1, 2, 12)
    costs = {"cif": level, "nn": level * np.exp(noise), "chl": level * np.exp(0.05 + noise)}
    runs = [run(text, f"i{i}", cost) for text in costs for i, cost in enumerate(costs[text])]
    best, near, far = standings(curves_of(store, runs))
    assert [row["name"] for row in (best, near, far)] == ["cif", "nn", "chl"]
    assert best["best"] and near["tied"] and not far["tied"]
    assert far["holm_p"] == pytest.approx(max(3 * ttest_1samp(0.05 + noise, 0).pvalue, 2**-11))
    assert 0.02 < far["excess_low"] < far["excess"] < far["excess_high"] < 0.08
    assert near["excess_low"] < 0 < near["excess_high"]


def test_a_dominated_method_has_its_line_in_each_panel(store):
    settings = {"mine(k=1)": (30, 1), "mine(k=2)": (25, 2), "mine(k=3)": (26, 3), "cif": (11, 0.1)}
    runs = [
        run(text, f"i{n}", cost, seconds, n=n)
        for text, (cost, seconds) in settings.items()
        for n in (10, 20)
    ]
    curves = curves_of(store, runs)
    assert curves.names == ["mine", "cif"] and len(curves.panels) == 2
    for panel in curves.panels:
        points = [(entry.seconds, round(entry.ratio, 9)) for entry in panel.lines["mine"]]
        assert points == [(1, 3), (2, 2.5)]


def test_among_many_pipelines_the_users_own_method_keeps_a_line(store):
    starts = ["nn", "nnl", "cif", "chl", "chcl", "lpp", "lpc1", "lpc2", "lpc2r"]
    texts = [start + rest for start in starts for rest in ("", "+2opt", "+mine")]
    curves = curves_of(store, [run(text, "i", 20 + index) for index, text in enumerate(texts)])
    assert curves.names[0] == "mine" and set(curves.names[1:]) == set(starts)
    assert len(standings(curves)) == 10


def test_many_sizes_are_pooled():
    assert [span.text for span in size_spans([30, 30, 60])] == ["30", "60"]
    assert [span.text for span in size_spans(range(10, 26))] == ["10–17", "18–25"]
    assert len(size_spans([*range(5, 205, 5)] * 10)) == 6


def test_a_mean_trace_begins_once_every_run_has_a_tour(store):
    runs = [
        run("cif", "a", 10, 8, trace_seconds=[1, 8], trace_costs=[40, 10]),
        run("cif", "b", 10, 2, trace_seconds=[1, 2], trace_costs=[90, 10], time_scale=2),
    ]
    curves = curves_of(store, runs)
    (series,) = trace_chart(Database(existing(store), print), curves, None).series
    assert (series.x[0], series.x[-1]) == (2, 8)
    assert list(dict.fromkeys(round(ratio, 9) for ratio in series.y)) == [6, 2, 1]
