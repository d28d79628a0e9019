"""Fronts at one size and choices for one instance, from made-up runs whose truth is known."""

import json
import math
import re

import numpy as np
import pytest

import qtsp
import storage
import sweeps
from qtsp.errors import InputError
from qtsp.io.formats.tsplib import format_points
from qtsp.kernels.speed import core_speed
from storage.analysis.by_size import evidence
from storage.answers.shortlist import shortlist
from storage.files.location import locate
from storage.files.writer import Writer
from tests.helpers import cli, random_points, write
from tests.storage.rows import fill, run

SIZES = (25, 50, 100, 200)
TRUTH = {  # a pipeline's ratio and seconds on n points
    "nn": lambda n: (1.6, 1e-6 * n),
    "cif": lambda n: (1.2 * (n / 25) ** 0.1, 1e-6 * n**2),
    "cif+2opt": lambda n: (1.4 * (n / 25) ** -0.1, 1e-6 * n**2.2),
}


def runs_of(pipeline, sizes=SIZES, instances=range(6), truth=None, **columns):
    """Instances differ by about 2%, and runs by a further 0.5%."""
    rng = np.random.default_rng(len(pipeline))
    made = []
    for n in sizes:
        ratio, seconds = (truth or TRUTH[pipeline])(n)
        for number in instances:
            effect = 0.012 * (number % 6 - 2.5)
            cost = 10 * ratio * math.exp(effect + rng.normal(0, 0.005))
            timed = seconds * math.exp(rng.normal(0, 0.05))
            made.append(run(pipeline, f"{n}-{number}", cost, timed, n=n, **columns))
    return made


def all_runs():
    return [row for pipeline in TRUTH for row in runs_of(pipeline)]


def front_at(store, n, **options):
    notes = []
    front = storage.open(store, on_note=notes.append).pareto(n=n, **options)
    return {row["pipeline"]: row for row in front}, " ".join(notes)


@pytest.mark.parametrize(("n", "members"), [(35, ["cif", "nn"]), (140, ["cif+2opt", "cif", "nn"])])
def test_the_front_between_the_sizes_seen_is_that_of_the_size(store, n, members):
    fill(store, all_runs())
    front, notes = front_at(store, n)
    assert list(front) == members and not notes
    for pipeline, row in front.items():
        ratio, seconds = TRUTH[pipeline](n)
        assert row["ratio"] == pytest.approx(ratio, rel=0.015)
        assert row["seconds"] == pytest.approx(seconds, rel=0.1)
        assert not row["extrapolated"]
    assert list(front_at(store, n, max_seconds=0.001)[0]) == ["nn"]


def test_beyond_the_sizes_seen_it_says_that_it_extrapolates(store):
    fill(store, all_runs())
    front, notes = front_at(store, 400)
    assert "25 to 200 points, so this extrapolates to 400" in notes
    assert all(row["extrapolated"] for row in front.values())
    assert front["cif"]["seconds"] == pytest.approx(0.16, rel=0.3)


def test_a_timeout_rules_a_pipeline_out_only_from_its_size_on(store):
    late = runs_of("cif+2opt", [200], status="timeout", time_limit=0.1)
    fill(store, runs_of("nn") + runs_of("cif+2opt", SIZES[:3]) + late)
    assert "cif+2opt" in front_at(store, 100)[0]
    for n in (200, 300):
        front, notes = front_at(store, n)
        assert list(front) == ["nn"] and "1 pipeline(s) are left out" in notes


@pytest.mark.slow
def test_max_n_rules_a_pipeline_out_only_above_it(store):
    @qtsp.construction("small", max_n=30)
    def small(context):
        return qtsp.methods()["cif"].function(context)

    for pipeline, sizes in (("small+2opt", [15, 25]), ("nn", [15, 25, 60])):
        instances = {"generate": {"sizes": sizes, "count": 3}}
        spec = {"pipelines": [pipeline], "instances": instances, "plugins": [small]}
        sweeps.run(spec, store, inline=True)
    assert "small+2opt" in front_at(store, 30)[0]
    assert list(front_at(store, 31)[0]) == ["nn"]


def test_a_better_pipeline_is_not_hidden_because_of_where_it_ran(store):
    elsewhere = runs_of("lpc2r", [50, 100], range(10, 16), lambda n: (1.1, 0.5), origin="train")
    fill(store, all_runs() + elsewhere)
    front, _ = front_at(store, 70)
    assert next(iter(front)) == "lpc2r"
    assert front["lpc2r"]["ratio"] == pytest.approx(1.1, rel=0.02)


def test_a_budget_of_time_is_not_shorter_on_fewer_points(store):
    fill(store, all_runs() + runs_of("anneal(seconds=2)", [200], truth=lambda n: (1.01, 2.0)))
    assert front_at(store, 40)[0]["anneal(seconds=2)"]["seconds"] >= 2


def test_the_best_value_of_a_parameter_moves_with_the_size(store):
    made = []
    for gamma in (10, 25, 40, 55, 70):

        def truth(n, gamma=gamma):
            best = 70 - 20 * math.log2(n / 25)
            return 1.2 + ((gamma - best) / 100) ** 2, 0.01

        params = json.dumps({"nnl.gamma": gamma})
        made += runs_of(f"nnl(gamma={gamma})", truth=truth, params=params)
    fill(store, made)
    assert next(iter(front_at(store, 42)[0])) == "nnl(gamma=55)"
    assert next(iter(front_at(store, 120)[0])) == "nnl(gamma=25)"


def test_a_store_beyond_the_models_room_keeps_those_near_a_front(store, monkeypatch):
    monkeypatch.setattr(evidence, "MAX_GROUPS", 16)
    poor = [runs_of(f"poor{k}", truth=lambda n, k=k: (2 + k / 10, 0.5)) for k in range(5)]
    fill(store, sum(poor, all_runs()))
    front, notes = front_at(store, 140)
    assert list(front) == ["cif+2opt", "cif", "nn"]
    assert "4 pipeline(s) far from every front are not modelled" in notes


def test_the_command_points_from_a_mixture_to_one_size(store):
    fill(store, all_runs())
    assert "mixture of sizes, from 25 to 200 points" in cli("pareto", "--store", store).err
    code, out, err = cli("pareto", "--store", store, "--n", 35, "--format", "json")
    assert (code, err) == (0, "") and [row["n"] for row in json.loads(out)] == [35, 35]
    code, _, err = cli("pareto", "--store", store, "--n", 0)
    assert code and "n must be a whole number" in err


def test_a_shortlist_drops_near_twins_and_keeps_the_steps():
    seconds = np.array([[0.001], [0.0011], [0.01], [0.011], [1.0]])
    log_ratios = np.array([[0.5], [0.4999], [0.3], [0.2999], [0.1]])
    assert [row // 2 for row in shortlist(log_ratios, seconds)] == [0, 1, 2]


def slow_store(store):
    """Here `nn` takes 1 s on 100 points, `cif` 100 s and `cif+2opt` 250 s."""

    def slowed(pipeline):
        return lambda n: (TRUTH[pipeline](n)[0], 1e4 * TRUTH[pipeline](n)[1])

    fill(store, [row for name in TRUTH for row in runs_of(name, truth=slowed(name))])


@pytest.mark.parametrize(
    ("n", "limit", "best"),
    [(100, 1000, "cif+2opt"), (30, 1000, "cif"), (100, 260, "cif"), (100, 50, "nn")],
)
def test_solve_runs_the_best_that_fits_with_a_margin(store, n, limit, best):
    slow_store(store)
    instance = random_points(n)
    solution = qtsp.solve(instance, store=store, time_limit=limit)
    assert (solution.pipeline, solution.status) == (best, "ok")
    assert solution.cost == qtsp.solve(instance, best).cost
    assert f"on {n} points with a margin" in solution.reason


def test_solve_allows_for_the_speed_of_this_machine(store):
    slow_store(store)
    with Writer(locate(store)) as writer:
        quicker = {"id": "quick", "cpu": "another", "speed": 5 * core_speed(), "time_scale": 1.0}
        writer.add("nodes", quicker)
    solution = qtsp.solve(random_points(100), store=store, time_limit=1000)
    assert solution.pipeline == "cif" and "times the speed of the store's" in solution.reason


@pytest.mark.parametrize(
    ("n", "metric", "lack"),
    [
        (100, "angle", "no stored pipeline is known to fit"),
        (8, "angle", "on 25 to 200 points, say little of 8"),
        (100, "angle-distance", "no runs under the metric angle-distance"),
    ],
)
def test_without_fitting_knowledge_solve_says_so_and_anneals(store, n, metric, lack):
    slow_store(store)
    solution = qtsp.solve(random_points(n, metric=metric), store=store, time_limit=0.05)
    assert solution.pipeline == "anneal(seconds=0.05)" and lack in solution.reason


def test_an_overrun_still_gives_a_decent_tour(store):
    fill(store, runs_of("nn+lens(iterations=1000000000)", truth=lambda n: (1.1, 0.001)))
    instance = random_points(100)
    solution = qtsp.solve(instance, store=store, time_limit=1)
    assert solution.status == "timeout" and "It overran" in solution.reason
    assert solution.pipeline.startswith("anneal")
    assert solution.cost < qtsp.solve(instance, "cif+2opt").cost


def test_an_overrun_of_anneal_is_named_where_a_second_run_could_not_start(store):
    fill(store, runs_of("anneal(iterations=1000000000)", truth=lambda n: (1.1, 0.0001)))
    solution = qtsp.solve(random_points(200), store=store, time_limit=0.05)
    assert solution.status == "timeout" and solution.pipeline == "anneal(iterations=1000000000)"
    assert solution.reason.endswith("It overran, so this is its best tour by then")


def test_a_pipeline_whose_plug_in_is_missing_is_named_and_passed_over(store):
    fill(store, runs_of("cif") + runs_of("mine", truth=lambda n: (1.1, 0.001)))
    solution = qtsp.solve(random_points(50), store=store, time_limit=100)
    assert solution.pipeline == "cif" and "mine look better" in solution.reason


def test_the_command_says_which_pipeline_ran_and_why(tmp_path, store):
    slow_store(store)
    file = write(tmp_path / "points.tsp", format_points(random_points(100)))
    code, out, err = cli("solve", file, "--store", store, "--time-limit", 50)
    assert code == 0 and re.search(r"\bnn\b", out) and "with a margin" in out + err
    assert "give a time limit" in cli("solve", file, "--store", store).err
    with pytest.raises(InputError, match="not both"):
        qtsp.solve(file, "cif", store=store, time_limit=1)
