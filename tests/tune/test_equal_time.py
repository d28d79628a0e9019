"""The usual contest: each method gets the same time, and is tuned for it."""

import time

import pytest

import storage
import tune
from qtsp.errors import QtspError
from qtsp.kernels.deadline import Deadline
from tests.helpers import cli, rows, write

PLUGIN = """
import time
import numpy as np
import qtsp

PARAMS = {"quality": qtsp.Param(0.2, 0, 1, tune=True)}

def tour_of(context, quality):
    x, y = (context.instance.plane - context.instance.plane.mean(axis=0)).T
    noise = np.random.default_rng(1).random(context.n)
    return np.argsort(np.arctan2(y, x) + 3 * (1 - quality) * noise)

def taking(name, seconds):
    @qtsp.construction(name, params=PARAMS)
    def method(context, quality):
        end = time.process_time() + seconds(context.n, quality)
        tour = tour_of(context, quality)
        while time.process_time() < end:
            pass
        return tour
    return method

punctual = taking("punctual", lambda n, quality: 0.0202 + 0.0006 * quality)
tardy = taking("tardy", lambda n, quality: 0.028)
growing = taking("growing", lambda n, quality: 0.0008 * n)

@qtsp.construction("brittle")
def brittle(context):
    assert "1_seed2" not in context.instance.name
    return tour_of(context, 1)
"""
ANYTIME = """
@qtsp.construction("anytime", params=PARAMS)
def anytime(context, quality):
    while not context.deadline.expired:
        pass
    return tour_of(context, quality)
"""
pytestmark = pytest.mark.slow


def contest(folder, names, source=PLUGIN, sizes=(20,), **keys):
    return {
        "name": "c",
        "plugins": [str(write(folder / "methods.py", source))],
        "runs": 40,
        "target_seconds": 0.02,
        "train": {"generate": {"sizes": list(sizes), "count": 4}},
        "test": {"generate": {"sizes": list(sizes), "count": 6, "seed": 2}},
        "spaces": {name: {"construct": name} for name in names},
        **keys,
    }


def quality_of(row):
    return float(row["pipeline"].partition("=")[2].rstrip(")") or 0.2)


@pytest.mark.parametrize("keys", [{}, {"sampler": "random"}])
def test_a_method_that_stops_a_moment_late_fits_and_a_much_later_one_does_not(
    tmp_path, store, keys
):
    result = tune.run(contest(tmp_path, ["punctual", "tardy"], **keys), store, inline=True)
    (best,) = result.standings
    assert best["name"] == "punctual" and quality_of(best) > 0.6
    assert [(row["name"], row["unranked"]) for row in result.unranked] == [("tardy", "too slow")]
    (advised,) = storage.open(store, on_note=print).pareto(max_seconds=0.02, study="c")
    assert advised["pipeline"] == best["pipeline"]


@pytest.mark.parametrize("keys", [{}, {"time_limit": 0.02}])
def test_a_method_that_searches_until_its_deadline_is_tuned(tmp_path, store, keys):
    spec = contest(tmp_path, ["anytime", "punctual", "tardy"], PLUGIN + ANYTIME, **keys)
    result = tune.run(spec, store, inline=True)
    assert {row["name"] for row in result.standings} == {"anytime", "punctual"}
    assert all(quality_of(row) > 0.6 for row in result.standings)
    assert "--time-limit 0.02" in result.contenders["anytime"].command
    runs = len(rows(store, "FROM stored_runs"))
    assert tune.run(spec, store, inline=True).standings == result.standings
    assert len(rows(store, "FROM stored_runs")) == runs


def test_under_a_longer_limit_the_error_says_what_works(tmp_path, store):
    spec = contest(tmp_path, ["anytime"], PLUGIN + ANYTIME, time_limit=0.05, runs=3)
    with pytest.raises(QtspError, match="set both time_limit and target_seconds"):
        tune.run(spec, store, inline=True)


def test_within_a_time_is_said_only_of_the_sizes_on_which_it_was_kept(tmp_path, store):
    spec = contest(tmp_path, ["growing", "cif"], sizes=(10, 36), runs=10)
    result = tune.run(spec, store, inline=True)
    assert all(row["seconds"] <= 0.022 for row in result.standings)
    assert [(row["n"], row["unranked"]) for row in result.unranked] == [(36, "too slow")]


def test_a_contender_that_fails_once_is_called_failed_and_moves_no_figure(tmp_path, store):
    result = tune.run(contest(tmp_path, ["brittle", "cif", "nn"]), store, inline=True)
    assert [row["instances"] for row in result.standings] == [6, 6]
    assert [(row["name"], row["unranked"]) for row in result.unranked] == [("brittle", "failed")]
    assert "brittle failed" in result._repr_html_()
    assert cli("report", "--store", store, "--out", tmp_path / "report").code == 0
    for name in ("by-size", "by-instance", "set-up"):
        assert "failed" in (tmp_path / f"report/tables/study-c-{name}.tex").read_text()


@pytest.mark.parametrize("later", [{"trials": 3}, {"runs": 4}])
def test_unequal_budgets_are_named_for_as_long_as_they_last(tmp_path, store, later):
    spec = contest(tmp_path, ["chl"], runs=None, target_seconds=None)
    both = spec | {"spaces": {"chl": {"construct": "chl"}, "nnl": {"construct": "nnl"}}}

    def notes():
        return cli("pareto", "--store", store, "--study", "c").err

    tune.run(spec | {"trials": 12}, store, inline=True)
    for _ in range(2):
        tune.run(both | later, store, inline=True)
        assert "not tuned alike (chl had 12 trials" in " ".join(notes().split())
    tune.run(both | {"trials": 12}, store, inline=True)
    assert "alike" not in notes()


def test_a_paused_deadline_loses_no_time():
    with Deadline(30) as deadline:
        deadline.charge(29.5)
        with deadline.paused():
            time.sleep(0.6)
        assert 0 < deadline.remaining <= 0.5
