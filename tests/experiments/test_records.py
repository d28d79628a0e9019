"""What an experiment rests on, and what a view of the whole store hides."""

import json
import shutil

import pytest

import qtsp
import storage
import sweeps
import tune
from tests.experiments.outputs import check_counts, outputs
from tests.helpers import ROOT, cli, random_table, rows, small_sweep, write
from tests.qtsp.brute_force import drawn_costs

POINTS = {"generate": {"sizes": [12], "count": 2}}
RANDOM = "anneal(iterations=200)"
pytestmark = pytest.mark.filterwarnings("ignore:.* another version of")


def sweep(store, name, **keys):
    return sweeps.run(small_sweep(name=name, **keys), store, inline=True)


def notes_of(store, **keys):
    notes = []
    storage.open(store, on_note=notes.append).summary(**keys)
    return " ".join(notes)


def program(folder, default):
    script = write(folder / "p.sh", "#!/bin/sh\nseq $2 12; seq $(($2 - 1)) -1 1\n")
    script.chmod(0o755)
    command = [str(script), "{instance}", "{k}"]
    return [
        {"name": "p", "command": command, "params": {"k": {"default": default, "choices": [3, 6]}}}
    ]


def test_a_name_means_all_its_runs_on_query_compare_and_status(store):
    sweep(store, "first", pipelines=[RANDOM, "nn"], seeds=[1, 2, 3])
    assert sweep(store, "paper", pipelines=[RANDOM, "nn"], seeds=[2, 3, 4]).reused == 12
    seeds = "SELECT DISTINCT seed FROM runs WHERE sweep = 'paper' ORDER BY ALL"
    named = cli("query", seeds, "--store", store, "--sweep", "paper", "--format", "csv")
    assert named.out.split() == ["seed", "2", "3", "4"]
    assert "only who stored a run first" in cli("query", seeds, "--store", store).err
    opened = storage.open(store)
    assert len(opened.query("FROM runs", sweep=["first", "paper"])) == 20
    assert [row["done"] for row in opened.status()] == [16, 16]
    ratios = {row["pipeline"]: row["ratio"] for row in opened.summary(sweep="paper")}
    ended = cli("compare", RANDOM, "nn", "--store", store, "--sweep", "paper", "--format", "json")
    assert json.loads(ended.out)[0]["cost_ratio"] == pytest.approx(ratios[RANDOM] / ratios["nn"])


def test_a_sweep_keeps_the_best_that_was_known_until_it_is_called_again(store):
    sweep(store, "earlier", pipelines=["nn+2opt"], reference="none")
    first = sweep(store, "mine", pipelines=["nn"], reference="best").summary
    sweep(store, "later", pipelines=["anneal(iterations=5000)"], reference="none")
    assert storage.open(store).summary(sweep="mine") == first and first[0]["ratio"] > 1
    assert (
        sweep(store, "mine", pipelines=["nn"], reference="best").summary[0]["ratio"]
        > first[0]["ratio"]
    )


@pytest.mark.slow
def test_the_whole_store_says_whose_references_versions_and_limits_it_hides(store, tmp_path):
    keys = {"pipelines": ["p", "cif+3opt"], "instances": POINTS}
    old = sweep(store, "old", programs=program(tmp_path, 3), **keys).summary
    new = sweep(store, "new", programs=program(tmp_path, 6), reference="best", **keys).summary
    sweep(
        store,
        "cut",
        **keys | {"pipelines": ["cif+3opt"]},
        reference="best",
        seeds=2,
        time_limit=1e-6,
    )
    assert storage.open(store).summary(sweep="old") == old
    assert storage.open(store).summary() == new
    said = notes_of(store)
    assert "2 run(s) of another version of p" in said and "each of 'old' with its own" in said
    assert "2 instance(s) have several references" in said and "several time limits" in said
    assert notes_of(store, sweep="old") == ""


def test_a_study_is_refused_after_a_default_has_changed(store, tmp_path):
    spec = {"trials": 2, "yardstick": False, "train": POINTS, "space": {"construct": ["p"]}}
    tune.run(spec | {"programs": program(tmp_path, 3)}, store, inline=True)
    with pytest.raises(qtsp.InputError, match=r"the default of p\.k has changed"):
        tune.run(spec | {"programs": program(tmp_path, 6)}, store, inline=True)


def test_reused_failures_count_and_each_reason_has_its_row(store):
    @qtsp.construction("fails", random=True)
    def fails(context):
        raise (KeyError if context.n == 12 else ValueError)(context.n)

    for name in ("first", "second"):
        sweep(store, name, pipelines=["fails", "nn"], plugins=[fails])
    check_counts(store, "sweep", "second")
    failures = storage.open(store).failures(sweep="second")
    assert [(row["runs"], row["message"][:3]) for row in failures] == [(2, "Key"), (2, "Val")]
    assert cli("status", "--store", store).out.count("KeyError") == 2


def test_directed_and_symmetric_tables_share_no_mean_and_no_study(store):
    directed = qtsp.read(drawn_costs(7, 1, True, 0))
    sweep(store, "directed", pipelines="nn", instances=[directed], reference="best")
    assert "symmetric costs" in qtsp.solve(random_table(7), store=store, time_limit=0.1).reason
    sweep(store, "symmetric", pipelines="nn", instances=[random_table(7)], reference="best")
    summary = storage.open(store).summary()
    assert {(row["metric"], row["instances"]) for row in summary} == {
        ("table", 1),
        ("directed table", 1),
    }
    for other in (directed, *qtsp.generate([7])):
        with pytest.raises(qtsp.InputError, match="ratios do not compare"):
            tune.run({"train": [random_table(7), other], "space": {"construct": "nn"}}, store)


@pytest.mark.slow
@pytest.mark.parametrize("sampler", ["model", "random"])
def test_a_resumed_contender_gets_no_run_for_nothing(store, sampler):
    gammas = {"chl.gamma": [5, 10, 20, 30, 50, 60]}
    train = {"generate": {"sizes": [12], "count": 8}}
    sweep(store, "s", pipelines=[], instances=train, grid=[{"construct": "chl", "params": gammas}])
    spaces = {"swept": {"construct": "chl", "params": gammas}, "other": {"construct": "cif"}}
    test = {"generate": {"sizes": [12], "count": 6, "seed": 2}}
    spec = {"name": "t", "sampler": sampler, "train": train, "test": test, "spaces": spaces}
    for runs in (16, 16, 24):
        tune.run(spec | {"runs": runs}, store, inline=True)
        met = (
            "SELECT pipeline, max(instances) AS n FROM trials WHERE study = 't/swept' GROUP BY ALL"
        )
        assert 0 < sum(row["n"] for row in rows(store, met)) <= runs


@pytest.mark.slow
@pytest.mark.parametrize("format", [1, 2, 3])
def test_the_experiments_of_an_older_format_stay_put(store, format):
    shutil.copytree(ROOT / f"tests/fixtures/store-format-{format}", store)
    experiments = [("sweep", "swept"), ("study", "begun")]
    before = [outputs(store, *each) for each in experiments]
    instances = [storage.open(store).instance(row["id"]) for row in rows(store, "FROM instances")]
    points = [instance for instance in instances if instance.table is None]
    pipelines = [row["pipeline"] for row in rows(store, "FROM trials LIMIT 3")] + ["cif"]
    sweep(store, "later", pipelines=pipelines, instances=points, reference="best", seeds=[1, 7])
    assert [outputs(store, *each) for each in experiments] == before
