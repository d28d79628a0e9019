"""An answer changes only what matters, and its ablation, importance and effects agree."""

import json

import pytest

import qtsp
import storage
import tune
from qtsp.defaults import PAIRED_SEED, REPEAT_SEED
from storage.files.location import locate
from storage.files.sql import Database
from tests.helpers import cli, rows, write
from tune.dashboard.pages import study as study_page

PLUGIN = """
import numpy as np
import qtsp
from qtsp import Param

PARAMS = {
    "noise": Param(3.0, 0.0, 3.0, tune=True),
    "unread_a": Param(0.5, 0.0, 1.0, tune=True),
    "unread_b": Param(5, 1, 1000, tune=True),
    "unread_c": Param("x", choices=("x", "y", "z"), tune=True),
}

@qtsp.construction("mine", params=PARAMS, random=RANDOM)
def mine(context, noise, **unread):
    x, y = (context.instance.plane - context.instance.plane.mean(axis=0)).T
    rng = context.rng if RANDOM else np.random.default_rng(1)
    return np.argsort(np.arctan2(y, x) + (0.1 + noise) * rng.random(context.n))
"""
SPEC = """
plugins = ["mine.py"]
runs = 130
yardstick = false
train.generate = { sizes = [20], count = 8 }
test.generate = { sizes = [20], count = 6, seed = 2 }
space.construct = "mine"
"""
SINGLE = "target_seconds = 0.5\n"


def spec_in(folder, keys=SINGLE, is_random=True):
    write(folder / "mine.py", f"RANDOM = {is_random}\n{PLUGIN}")
    return write(folder / "study.toml", keys + SPEC)


def test_a_paired_seed_gives_all_values_the_same_random_numbers(tmp_path):
    plugins = [spec_in(tmp_path).with_name("mine.py")]
    (instance,) = qtsp.generate([30])

    def cost(pipeline, seed):
        return qtsp.solve(instance, pipeline, seed=seed, plugins=plugins).cost

    assert cost("mine", PAIRED_SEED) == cost("mine(unread_a=0.1)", REPEAT_SEED)
    assert cost("mine", 1) != cost("mine(unread_a=0.1)", 1)


@pytest.mark.parametrize(
    ("keys", "is_random"),
    [(SINGLE, True), (SINGLE, False), (SINGLE + "sampler = 'random'\n", True)],
)
@pytest.mark.slow
def test_unread_parameters_go_back_and_the_other_has_all_the_gain(tmp_path, store, keys, is_random):
    spec = spec_in(tmp_path, keys, is_random)
    result = tune.run(spec, store, inline=True)
    (answer,) = result.front
    assert "noise=" in answer["pipeline"] and "unread" not in answer["pipeline"]
    assert answer["test_ratio"] and result.shortlist[0]["gain_low"] > 0
    (step,) = result.ablation
    assert (step["pipeline"], step["share"]) == (answer["pipeline"], 1) and step["gain_low"] > 0
    page = study_page.study(Database(locate(store), print), "study")
    assert list(page["importance"].series[0].y) == ["mine.noise"]
    assert min(page["effects"][0].series[0].high) < 0
    for n in (20, 21):
        (advised,) = storage.open(store).pareto(n=n, study="study")
        assert advised["pipeline"] == answer["pipeline"]
        assert advised["ratio"] == pytest.approx(answer["test_ratio"], rel=0.02)
    stored = rows(store, "FROM stored_runs")
    assert len([run for run in stored if "seed2" not in run["instance"]]) <= 130
    again = cli("tune", spec, "--store", store, "--inline", "--json")
    assert json.loads(again.out)["front"] == result.front
    assert json.loads(again.out)["ablation"] == result.ablation
    assert len(rows(store, "FROM stored_runs")) == len(stored)
    assert "which changed no tour" in " ".join(cli("tune", spec, "--store", store).out.split())


@pytest.mark.slow
@pytest.mark.parametrize("sizes", ["[20]", "[15, 30]"])
def test_the_advice_of_a_front_has_no_unread_parameter(tmp_path, store, sizes):
    spec = spec_in(tmp_path, "")
    write(spec, spec.read_text().replace("[20]", sizes))
    result = tune.run(spec, store, inline=True)
    assert "noise=" in result.command and "unread" not in result.command
    assert tune.run(spec, store, inline=True).by_size == result.by_size


@pytest.mark.slow
def test_a_larger_budget_takes_the_search_up_again(tmp_path, store):
    spec = spec_in(tmp_path)
    first = tune.run(spec, store, inline=True)
    result = tune.run(write(spec, spec.read_text().replace("130", "260")), store, inline=True)
    (answer,) = result.front
    assert result.trials > first.trials and "unread" not in answer["pipeline"]
    for trial in rows(store, "FROM trials WHERE test_ratio IS NOT NULL"):
        sql = f"""SELECT geomean(ratio) AS ratio FROM runs
            WHERE instance LIKE '%seed2' AND pipeline = '{trial["pipeline"]}'"""
        assert trial["test_ratio"] == pytest.approx(rows(store, sql)[0]["ratio"])


@pytest.mark.slow
def test_a_second_call_reports_the_same_cpu_time(tmp_path, store):
    first, second = (tune.run(spec_in(tmp_path), store, inline=True) for _ in range(2))
    assert second.cpu_seconds == pytest.approx(first.cpu_seconds)
