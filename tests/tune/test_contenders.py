"""Several spaces, tuned alike and compared on the same test instances."""

import json
import re
import shlex

import pytest

import storage
import tune
from qtsp.errors import InputError
from tests.helpers import cli, rows, write
from tests.storage.latex import compiled, needs_latex
from tests.storage.test_tables import csv_rows

SPACES = {
    "hulls": {"construct": ["chl"], "improve": ["none", "2opt"]},
    "memetic": {"construct": ["anneal(iterations=5000)"]},
}
SPEC = """runs = 20
train.generate = { sizes = [20, 40], count = 4 }
test.generate = { sizes = [20, 40], count = 7, seed = 2 }
spaces."R&D_50%" = { construct = ["nnl"] }
spaces.memetic = { construct = ["anneal(iterations=3000)"] }
spaces.2 = { construct = ["nnl"] }
"""
_TRAINING = """
SELECT name, count(*) AS runs, min(runs.created) AS first, max(runs.created) AS last
FROM runs JOIN sweeps USING (sweep_id) WHERE NOT list_contains(held_out, problem_id)
GROUP BY ALL ORDER BY name
"""


def study(**keys):
    return {
        "name": "c",
        "runs": 24,
        "train": {"generate": {"sizes": [20, 40], "count": 4}},
        "test": {"generate": {"sizes": [20, 40], "count": 8, "seed": 2}},
        "spaces": SPACES,
        **keys,
    }


def test_each_has_the_whole_budget_side_by_side_and_the_best_is_named(store, embedded_ray):
    result = tune.run(study(), store)
    hulls, memetic = rows(store, _TRAINING)
    assert hulls["runs"] == memetic["runs"] == 24
    assert hulls["first"] < memetic["last"] and memetic["first"] < hulls["last"]
    assert list(result.contenders) == list(SPACES)
    for n in (20, 40):
        best, other = [row for row in result.standings if row["n"] == n][-2:]
        assert (best["name"], best["best"], best["instances"]) == ("memetic", True, 8)
        assert other["excess_low"] > 0 and not other["tied"]
        sql = f"""SELECT geomean(ratio) AS ratio FROM runs WHERE instance LIKE '%seed2'
            AND n = {n} AND pipeline = '{other["pipeline"]}'"""
        assert other["ratio"] == pytest.approx(rows(store, sql)[0]["ratio"])
    (status,) = storage.open(store).status()
    assert (status["name"], status["done"]) == ("c", len(rows(store, "FROM runs")))
    assert set(result.to_pandas()["contender"]) == set(SPACES)
    assert "memetic is best" in result._repr_html_()


@pytest.mark.slow
@pytest.mark.parametrize("keys", [{}, {"target_seconds": 0.5}, {"sampler": "random"}])
def test_a_further_contender_repeats_none_of_the_others(store, keys):
    first = tune.run(study(**keys), store, inline=True)
    before = rows(store, "SELECT id FROM stored_runs")
    assert tune.run(study(**keys), store, inline=True).standings == first.standings
    assert len(rows(store, "SELECT id FROM stored_runs")) == len(before)
    more = study(spaces=SPACES | {"late": {"construct": ["nnl"]}}, **keys)
    result = tune.run(more, store, inline=True)
    assert len(rows(store, "SELECT id FROM stored_runs WHERE pipeline NOT LIKE 'nnl%'")) == len(
        before
    )
    assert {row["name"] for row in result.standings} == {*SPACES, "late"}


@pytest.mark.slow
def test_a_contender_gains_no_evidence_from_runs_that_others_paid_for(store):
    space = {"construct": ["nnl"]}
    first = tune.run(study(spaces={"early": space}), store, inline=True).contenders["early"]
    result = tune.run(study(spaces={"early": space, "late": space}), store, inline=True)
    assert first.to_pandas()["instances"].sum() == 24
    assert result.contenders["late"].to_pandas()["instances"].sum() == 24


@pytest.mark.slow
def test_under_a_budget_of_wall_time_contenders_take_turns(store):
    tune.run(study(runs=None, wall_seconds=1), store, inline=True)
    hulls, memetic = rows(store, _TRAINING)
    assert hulls["last"] < memetic["first"] and memetic["runs"] > 5


@pytest.mark.slow
def test_a_contender_that_misses_a_single_target_does_not_win_by_it(store):
    slow = {"construct": ["anneal"], "params": {"anneal.seconds": 0.03, "anneal.heat": 1}}
    spec = study(spaces={"slow": slow, "quick": {"construct": ["cif"]}}, target_seconds=0.01)
    assert {row["name"] for row in tune.run(spec, store, inline=True).standings} == {"quick"}


@pytest.mark.slow
def test_a_contender_that_always_fails_leaves_the_others_their_answer(store, tmp_path):
    write(tmp_path / "p.py", "import qtsp\nbroken = qtsp.construction('broken')(lambda c: 1 / 0)")
    spec = SPEC + "spaces.bad.construct = 'broken'\nplugins = ['p.py']"
    code, out, err = cli("tune", write(tmp_path / "c.toml", spec), "--store", store, "--inline")
    assert "memetic is best" in " ".join(out.split())
    assert code == 1
    assert "bad failed in tuning, and has no pipeline for instances of 20, 40 points" in err


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"test": None}, r"add \[test\]"),
        ({"space": SPACES["hulls"]}, "not both"),
        ({"spaces": {}}, "'space' is missing"),
        ({"spaces": {"a ": SPACES["hulls"]}}, "no space at either end"),
        ({"spaces": {"a": {"construct": ["cfi"]}}}, "spaces.a: .*did you mean 'cif'"),
        ({"spaces": {"a": {"construct": ["cif"], "improv": []}}}, "did you mean 'improve'"),
    ],
)
def test_a_wrong_spec_is_refused_before_any_work(store, keys, message):
    with pytest.raises(InputError, match=message):
        tune.run(study(**keys), store, inline=True)
    assert not store.exists()


@pytest.mark.slow
def test_a_changed_contender_or_kind_of_study_needs_a_new_name(store):
    one = study(spaces={"a": {"construct": ["cif"]}})
    tune.run(one, store, inline=True)
    with pytest.raises(InputError, match="give that contender a new name"):
        tune.run(one | {"spaces": {"a": {"construct": ["nn"]}}}, store, inline=True)
    with pytest.raises(InputError, match="exists, with contenders"):
        tune.run(one | {"spaces": {}, "space": {"construct": ["nn"]}}, store, inline=True)


@needs_latex
@pytest.mark.slow
def test_one_spec_and_two_commands_give_the_figure_and_the_tables(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    spec = write(tmp_path / "c.toml", SPEC)
    code, out, _ = cli("tune", spec, "--inline")
    lines = out.splitlines()
    assert code == 0 and len(lines) <= 40 and max(map(len, lines)) <= 100
    assert "no difference was shown between 2 and R&D_50%" in " ".join(out.split())
    assert re.search(r"\+\d+\.\d% \(\d+\.\d, \d+\.\d\)", out)
    assert cli(*shlex.split(lines[-1])[1:]).code == 0
    text = " ".join(compiled(tmp_path / "report/paper.tex").split())
    assert "budget of 20 runs on the same 8 training instances" in text and "R&D" in text
    standings = json.loads(cli("tune", spec, "--inline", "--json").out)["standings"]
    table = csv_rows(tmp_path / "report/tables/study-c-by-size.csv")
    ratios = [float(row["ratio"]) for row in table if not row["unranked"]]
    assert ratios == [row["ratio"] for row in standings]
    pdf = (tmp_path / "report/figures/study-c-quality.pdf").read_bytes()
    assert re.search(rb"MediaBox \[ 0 0 237\.6 ", pdf) and b"/Type3" not in pdf
