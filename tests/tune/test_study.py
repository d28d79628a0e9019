import json
import re

import pytest

import qtsp
import storage
import sweeps
import tune
from storage.files.journals import journal_name
from storage.files.location import locate
from tests.helpers import ROOT, cli, open_study, rows, write
from tune.planning.plan import make_plans
from tune.records.journal import Journal
from tune.records.trial_rows import TrialRows

pytestmark = pytest.mark.usefixtures("embedded_ray")
SPACE = {"construct": ["chl", "nn"], "improve": ["none", "lens"], "params": {"lens.iterations": 50}}


def study(**keys):
    train, test = ({"generate": {"sizes": [25], "count": 6, "seed": seed}} for seed in (1, 2))
    return {"name": "s", "trials": 25, "train": train, "test": test, "space": SPACE, **keys}


def trials(store):
    return rows(store, "FROM trials ORDER BY number")


@pytest.mark.parametrize("sampler", ["model", "tpe", "NSGA-II", "random"])
def test_a_study_finds_a_front_and_tests_it(store, sampler):
    result = tune.run(study(sampler=sampler), store)
    stored = trials(store)
    assert result.trials == len(stored) == 25
    defaults = [f"{c}{i}" for c in ("chl", "nn") for i in ("", "+lens(iterations=50)")]
    assert [row["pipeline"] for row in stored[:4]] == defaults
    for row in stored:
        used = {key.partition(".")[0] for key in json.loads(row["params"]) if "." in key}
        assert used == {name for name in ("chl", "lens") if name in row["pipeline"]}
    ratios = [row["ratio"] for row in result.front]
    assert ratios == sorted(ratios, reverse=True)
    # The model discounts luck, so its best member need not have the best measured mean.
    complete = [row for row in stored if row["state"] == "complete"]
    best = result.front[-1]
    if sampler == "model":  # a leader is dropped only if it is level, or beaten by measurements
        leader = min(complete, key=lambda row: row["estimated_ratio"])
        is_level = best["estimated_ratio"] <= 1.005 * leader["estimated_ratio"]
        assert is_level or best["ratio"] <= leader["ratio"]
    else:
        assert best["ratio"] == min(row["ratio"] for row in complete)
    assert all(row["runs"] == 6 and row["ratio_low"] < row["ratio_high"] for row in result.front)
    assert result.advice and {row["pipeline"] for row in result.advice} <= {
        row["pipeline"] for row in result.front
    }
    best = result.front[-1]
    assert best["test_ratio_low"] < best["test_ratio"] < best["test_ratio_high"]
    product = 1
    for instance in qtsp.generate([25], 6, seed=2):
        product *= qtsp.solve(instance, best["pipeline"]).cost / qtsp.bound(instance).bound
    assert best["test_ratio"] == pytest.approx(product ** (1 / 6))


def test_racing_stops_trials_early_unless_it_is_off(tmp_path):
    for racing in (True, False):
        tune.run(study(racing=racing, sampler="tpe"), tmp_path / str(racing))
        stopped = [row for row in trials(tmp_path / str(racing)) if row["state"] == "raced"]
        assert bool(stopped) == racing
        assert all(row["instances"] < 6 and row["estimated_ratio"] for row in stopped)


@pytest.mark.parametrize("sampler", ["model", "tpe"])
def test_a_slow_trial_is_capped_after_one_run(store, sampler):
    space = {"construct": ["nn", "anneal(iterations=1e12,heat=1)"]}
    result = tune.run(study(space=space, time_limit=0.3, trials=4, sampler=sampler), store)
    assert [row["pipeline"] for row in result.front] == ["nn"]
    assert {row["state"] for row in trials(store)} == {"complete", "capped"}
    assert len(rows(store, "FROM runs WHERE status = 'timeout'")) == 1


@pytest.mark.parametrize(
    ("first", "then"), [("random", "model"), ("model", "model"), ("model", "tpe")]
)
def test_a_study_resumes_to_a_larger_budget_and_repeats_nothing(store, first, then):
    spec = study(space={"construct": ["chl"]}, sampler=first, trials=6)
    tune.run(spec, store)
    (journal,) = store.glob("studies/*.log")
    journal.write_bytes(journal.read_bytes() + b'{"op_code": 4, "half a li')
    assert tune.run(spec | {"trials": 12, "sampler": then}, store).trials == 12
    assert len({row["params"] for row in trials(store)}) == 12
    runs = rows(store, "SELECT key FROM stored_runs")
    tune.run(spec | {"name": "twin"}, store)
    trained = "SELECT key FROM stored_runs GROUP BY key HAVING count(*) > 1"
    assert runs and not rows(store, trained)


@pytest.mark.parametrize("budget", ["cpu_seconds", "wall_seconds"])
def test_a_time_budget_ends_a_study(store, budget):
    spec = study(space={"construct": ["nn"], "improve": ["lens"]}, trials=10**6, **{budget: 0.05})
    first = tune.run(spec, store)
    assert 1000 > first.trials == tune.run(spec, store).trials > 0
    assert first.cpu_seconds >= (0.04 if budget == "cpu_seconds" else 1e-6)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"metric": "angle-distance"}, "its metric changed"),
        ({"space": {"construct": ["chl"]}}, "its space changed"),
        ({"train": {"generate": {"sizes": [9]}}}, "its training instances changed"),
        ({"sampler": "tpee"}, "did you mean 'tpe'"),
        ({"reference": "best"}, "needs fixed values"),
        ({"space": SPACE | {"params": {"chl.gamma": {"low": 9, "high": 2}}}}, "at most high"),
        ({"space": SPACE | {"params": {"glass.k": 3}}}, "unknown parameter of these pipelines"),
    ],
)
def test_a_changed_or_bad_study_is_refused(store, change, message):
    with open_study(make_plans(study(), None, print)[0], locate(store)):
        pass
    with pytest.raises(qtsp.InputError, match=message):
        tune.run(study(**change), store)


def test_a_second_driver_is_refused(store):
    with (
        open_study(make_plans(study(), None, print)[0], locate(store)),
        pytest.raises(qtsp.InputError, match="another driver"),
    ):
        tune.run(study(), store)


def test_own_methods_are_tuned_and_printed_as_json(tmp_path, store):
    text = f"""trials = 6
plugins = ["{ROOT}/examples/my_method.py"]
train.generate = {{ sizes = [20], count = 2 }}
space.construct = ["rings"]
"""
    code, out, _ = cli("tune", write(tmp_path / "t.toml", text), "--store", store, "--json")
    assert code == 0 and json.loads(out)["front"][0]["pipeline"].startswith("rings")
    assert len({row["pipeline"] for row in trials(store)}) > 1


def test_estimates_have_their_own_columns_and_the_answer_is_in_words(tmp_path, store):
    text = """trials = 12
train.generate = { sizes = [150], count = 8 }
test.generate = { sizes = [150], count = 8, seed = 2 }
space = { construct = "nnl", params = { "nnl.gamma" = { low = 5, high = 90 } } }
"""
    code, out, _ = cli("tune", write(tmp_path / "t.toml", text), "--store", store)
    assert code == 0 and re.search(r"run nnl\(gamma=.*% better than nnl \(95% interval", out)
    measured = """SELECT pipeline, geomean(ratio) AS ratio, count(*) AS runs FROM runs
        WHERE instance LIKE '%seed1' GROUP BY ALL"""
    by_pipeline = {row["pipeline"]: row for row in rows(store, measured)}
    for row in trials(store):
        assert row["ratio"] == pytest.approx(by_pipeline[row["pipeline"]]["ratio"])
        assert row["instances"] == by_pipeline[row["pipeline"]]["runs"]
        assert row["estimated_ratio_low"] < row["estimated_ratio"] != row["ratio"]
    held_out = "SELECT pipeline, geomean(ratio) AS ratio FROM runs WHERE instance LIKE '%seed2'"
    tested = {row["pipeline"]: row["ratio"] for row in rows(store, f"{held_out} GROUP BY ALL")}
    for row in trials(store):
        assert not row["test_ratio"] or row["test_ratio"] == pytest.approx(tested[row["pipeline"]])
    for row in storage.open(store).pareto(max_seconds=9):
        assert row["held_out"] and row["ratio"] == pytest.approx(tested[row["pipeline"]])


def test_a_study_starts_from_the_runs_of_a_sweep(store):
    spec = study(space={"construct": ["chl"]}, trials=4, test=None)
    grid = {"construct": "chl", "params": {"chl.gamma": [10, 17.7, 27.7, 40, 53.3, 77.7]}}
    best = sweeps.run({"grid": grid, "instances": spec["train"]}, store).summary[0]
    result = tune.run(spec, store)
    assert best["pipeline"] in {row["pipeline"] for row in trials(store)}
    assert result.trials == 4 and trials(store)[0]["cpu_seconds"] == 0
    twice = "SELECT pipeline FROM runs GROUP BY pipeline, instance HAVING count(*) > 1"
    assert not rows(store, twice)


@pytest.mark.parametrize("sampler", ["model", "random"])
def test_failed_trials_are_repeated_only_on_request(tmp_path, store, sampler):
    licence = tmp_path / "licence"
    source = f"""import qtsp
mine = qtsp.construction("mine")(lambda c: open({str(licence)!r}) and list(range(c.n)))"""
    plugins = str(write(tmp_path / "mine.py", source))
    spec = study(plugins=plugins, space={"construct": ["mine", "nn"]}, trials=2, sampler=sampler)
    assert tune.run(spec, store).failed == 1
    licence.touch()
    assert tune.run(spec, store).failed == 1
    result = tune.run(spec, store, retry_failed=True)
    assert (result.failed, result.trials, len(result.defaults)) == (0, 2, 2)
    assert [row["state"] for row in trials(store)] == ["complete"] * 2


@pytest.mark.parametrize("damage", [b"\xff\x00{", b'{"op_code": 6}', b"7"])
def test_a_damaged_journal_is_reopened_from_what_is_whole(tmp_path, store, damage):
    text = "trials = 8\nspace.construct = 'chl'\ntrain.generate = { sizes = [20], count = 2 }"
    arguments = "tune", write(tmp_path / "t.toml", text), "--store", store
    cli(*arguments)
    (journal,) = store.glob("studies/*.log")
    lines = journal.read_bytes().split(b"\n")
    journal.write_bytes(broken := b"\n".join([*lines[:29], damage, *lines[30:]]))
    code, _, err = cli(*arguments)
    assert code == 0 and f"{journal.name}: line 30 is damaged" in err
    assert len(trials(store)) == 8 and journal.with_suffix(".damaged").read_bytes() == broken


def test_a_new_study_under_an_old_name_is_not_mixed_with_it(store):
    tune.run(study(trials=9), store)
    next(store.glob("studies/*.log")).unlink()
    tune.run(study(trials=3, space={"construct": ["nnl"]}), store)
    assert [row["pipeline"][:3] for row in trials(store)] == ["nnl"] * 3


@pytest.mark.parametrize("sampler", ["model", "tpe"])
def test_a_trial_is_in_the_stored_journal_before_it_gets_a_row(store, monkeypatch, sampler):
    publish = TrialRows.publish
    unrecorded = []

    def checked(table, summaries, *tested):
        journal = Journal(locate(store), journal_name("s")).storage
        recorded = {trial.number for trial in journal.get_all_trials(0)}
        unrecorded.append({summary.number for summary in summaries} - recorded)
        return publish(table, summaries, *tested)

    monkeypatch.setattr(TrialRows, "publish", checked)
    tune.run(study(sampler=sampler), store)
    assert len(unrecorded) > 3 and not any(unrecorded)
