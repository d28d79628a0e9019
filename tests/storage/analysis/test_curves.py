"""Curves of quality against time, and who is best, on made-up runs."""

import numpy as np
import pytest
from scipy.stats import wilcoxon

from storage.analysis.curves.methods import method_curves
from storage.analysis.curves.panels import size_spans
from storage.analysis.curves.standings import instances_needed, standings
from storage.analysis.results import load_results
from storage.files.location import existing
from storage.files.sql import Database
from storage.report.curve_charts import trace_chart
from storage.statistics import holm, signed_rank_p
from tests.storage.rows import fill, run


def curves_of(store, runs):
    fill(store, runs)
    (results,) = load_results(Database(existing(store), print), None)
    return method_curves(results)


def test_holms_correction_steps_down_and_never_reorders():
    assert holm([0.01, 0.04, 0.03, 0.5]) == pytest.approx([0.04, 0.09, 0.09, 0.5])
    assert holm([0.9, 0.8]) == [1, 1] and holm([]) == []


@pytest.mark.parametrize("count", [2, 3, 4, 8, 20])
def test_the_instances_needed_are_the_fewest_that_can_show_a_difference(count):
    def least_p(instances):
        return holm([signed_rank_p(np.arange(1.0, instances + 1))] * (count - 1))[0]

    needed = instances_needed(count)
    assert least_p(needed) < 0.05 <= least_p(needed - 1)


def test_the_best_is_tied_with_those_that_the_test_cannot_tell_from_it(store):
    rng = np.random.default_rng(3)
    level = 20 * np.exp(rng.normal(0, 0.3, 12))  # instances differ far more than pipelines
    noise = np.resize([0.02, -0.017], 12) * np.linspace(1, 2, 12)
    costs = {"cif": level, "nn": level * np.exp(noise), "chl": level * np.exp(0.05 + noise)}
    runs = [run(text, f"i{i}", cost) for text in costs for i, cost in enumerate(costs[text])]
    best, near, far = standings(curves_of(store, runs))
    assert [row["name"] for row in (best, near, far)] == ["cif", "nn", "chl"]
    assert best["best"] and near["tied"] and not far["tied"]
    assert far["holm_p"] == pytest.approx(2 * wilcoxon(0.05 + noise).pvalue)
    assert 0.03 < far["excess_low"] < far["excess"] < far["excess_high"] < 0.08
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
