"""A study's answer by size, on one screen and with its yardstick."""

import shlex

import pytest

import qtsp
import storage
import tune
from qtsp.io.formats.tsplib import format_points
from storage.answers.base import best_of
from tests.helpers import cli, random_points, rows, write

pytestmark = pytest.mark.usefixtures("embedded_ray")
SPEC = """trials = 30
train.generate = { sizes = [15, 30, 60], count = 4 }
test.generate = { sizes = [15, 30, 60], count = 2, seed = 2 }
space = { construct = ["nn", "nnl", "chl", "cif"], improve = ["none", "2opt", "2opt+lens"] }
"""


def study(**keys):
    train = {"generate": {"sizes": [15, 30, 60], "count": 3}}
    return {"trials": 6, "train": train, "space": {"construct": ["nn", "chl"]}, **keys}


def test_the_answer_fits_one_screen_and_its_command_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    code, out, _ = cli("tune", write(tmp_path / "t.toml", SPEC), "--store", "results")
    lines = out.splitlines()
    assert code == 0 and len(lines) <= 40 and max(map(len, lines)) <= 100
    assert 2 <= sum(line[:3] in ("A  ", "B  ", "C  ", "D  ", "E  ", "F  ") for line in lines) <= 5
    sizes = [line.split()[0] for line in lines if line.lstrip()[:3] in ("15 ", "30 ", "60 ")]
    assert sizes == ["15", "30", "60"]
    assert "Yardstick: the built-in anneal(seconds=" in out
    write(tmp_path / "FILE", format_points(random_points(40)))
    code, out, err = cli(*shlex.split(lines[-1])[1:])
    assert code == 0 and "on 40 points" in out + err


@pytest.mark.parametrize(
    ("keys", "is_shown"),
    [
        ({}, True),
        ({"yardstick": False}, False),
        ({"space": {"construct": ["nn", "anneal"], "params": {"anneal.iterations": 500}}}, False),
    ],
)
def test_anneal_is_the_yardstick_unless_it_is_off_or_in_the_space(store, keys, is_shown):
    result = tune.run(study(**keys), store)
    measured = rows(store, "FROM runs WHERE pipeline LIKE 'anneal(seconds=%'")
    assert bool(measured) == bool(result.yardstick) == is_shown
    has_a_version = "anneal" in {row["method"] for row in storage.open(store).versions()}
    assert has_a_version == (keys.get("yardstick") is not False)
    if is_shown:
        assert result.yardstick["instances"] == len(measured) <= 8
        assert result.yardstick["gain"] > 0
        assert result.yardstick["against"] == best_of(result.by_size)


def test_the_best_pipeline_is_the_one_that_leads_at_the_most_sizes():
    ratios = {("a", 30): 1.2, ("b", 30): 1.1, ("a", 60): 1.2, ("c", 60): 1.3, ("a", 90): 1.2}
    by_size = [{"pipeline": text, "n": n, "ratio": ratio} for (text, n), ratio in ratios.items()]
    assert best_of(by_size) == best_of(by_size[:4]) == "a"
    assert best_of(by_size[:2]) == "b"


def test_a_method_with_a_size_limit_is_advised_up_to_it(store):
    @qtsp.construction("small", max_n=30)
    def small(context):
        return qtsp.methods()["anneal"].function(context, iterations=3000)

    result = tune.run(study(plugins=[small], space={"construct": ["nn", "small"]}), store)
    assert {row["n"] for row in result.by_size if row["pipeline"] == "small"} == {15, 30}
    assert any(row["n"] == 60 for row in result.by_size)


def test_a_timeout_on_large_instances_leaves_the_small_ones_their_best(store):
    @qtsp.construction("slow")
    def slow(context):
        while context.n > 30 and not context.deadline.expired:
            pass
        return qtsp.methods()["anneal"].function(context, iterations=3000)

    qtsp.solve(random_points(20), "anneal(iterations=10)")  # so that workers need not compile
    spec = study(plugins=[slow], space={"construct": ["nn", "slow"]}, time_limit=5)
    result = tune.run(spec, store)
    assert {row["n"] for row in result.by_size if row["pipeline"] == "slow"} == {15, 30}
