"""One answer for a study, in the terminal, on its pages and in its report."""

import html
import json
import shlex

import pytest
from playwright.sync_api import expect

import qtsp
import storage
import sweeps
import tune
from qtsp.io.formats.tsplib import format_points
from tests.experiments.outputs import check_advice, check_counts, choices, home_row, outputs
from tests.experiments.outputs import page as text_of
from tests.helpers import cli, random_table, rows, small_sweep, write
from tune.dashboard.server import make_app

SIZES = {"sizes": [12, 30], "count": 3}
STUDY = {
    "name": "t",
    "trials": 8,
    "train": {"generate": SIZES},
    "test": {"generate": SIZES | {"seed": 2}},
    "space": {"construct": ["nn", "chl"], "improve": ["none", "2opt"]},
}
SINGLE = """name = "t"
runs = 60
reference = "known.csv"
target_seconds = 0.5
train.generate = { sizes = [20, 200], count = 6 }
test.generate = { sizes = [20, 200], count = 3, seed = 2 }
space = { construct = ["nnl"], params = { "nnl.gamma" = { low = 60, high = 90 } } }
"""


def tuned(folder, store, spec):
    """Return what the command prints. The references are made up, as bounds would take longer."""
    instances = [one for seed in (1, 2) for one in qtsp.generate([20, 200], 6, seed)]
    write(folder / "known.csv", "".join(f"{one.name} : {400 * one.n}\n" for one in instances))
    return cli("tune", write(folder / "t.toml", spec), "--store", store, "--inline").out


@pytest.mark.slow
def test_what_a_test_withdrew_is_advised_nowhere(store):
    @qtsp.construction("fragile")
    def fragile(context):
        assert context.instance.name != "random_30_1_seed2"
        return qtsp.methods()["anneal"].function(context, iterations=3000)

    keys = {"space": {"construct": ["nn", "fragile"]}, "plugins": [fragile], "yardstick": False}
    result = tune.run(STUDY | keys, store, inline=True)
    assert [row["pipeline"] for row in result.shortlist] == ["nn"] and result.failed_tests == 1
    check_advice(store, result, [])
    check_counts(store, "study", "t")
    assert [row["pipeline"] for row in storage.open(store, on_note=print).pareto(study="t")] == [
        "nn"
    ]
    assert "fragile failed on 1 of 6" in text_of(make_app(store).test_client(), "/ui/studies/t")
    stored = len(rows(store, "FROM stored_runs"))
    assert tune.run(STUDY | keys, store, inline=True).shortlist == result.shortlist
    assert len(rows(store, "FROM stored_runs")) == stored


@pytest.mark.slow
def test_a_single_time_is_answered_by_size_and_the_page_says_what_the_terminal_did(store, tmp_path):
    out = tuned(tmp_path, store, SINGLE)
    client = make_app(store).test_client()
    shown = "".join(html.unescape(text_of(client, "/ui/studies/t")).split())
    sentences = [line for line in out.replace("\n   ", " ").splitlines() if line.endswith(".")]
    assert any("Yardstick" in line for line in sentences)
    assert all("".join(line.split()) in shown for line in sentences)
    [(small, quick)], [(large, slow)] = (choices(client, "t", n) for n in (20, 200))
    assert small == large == home_row(client, "t")[7].split()[0] and quick < slow
    number = client.get("/ui/optuna/t").location.rpartition("/")[2]
    trials = client.get(f"/api/studies/{number}").json["trials"]
    [answer] = [one for one in trials if {"key": "pipeline", "value": small} in one["user_attrs"]]
    assert answer["state"] == "Complete" and answer["values"]


@pytest.mark.slow
def test_the_printed_command_follows_the_study_whatever_else_is_stored(
    store, tmp_path, monkeypatch
):
    spec = SINGLE.replace("target_seconds = 0.5\n", "")
    out = tuned(tmp_path, store, spec)
    better = {"pipelines": "anneal(iterations=500)", "instances": {"generate": {"sizes": [20, 60]}}}
    sweeps.run(better, store, inline=True)
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "FILE", format_points(qtsp.generate([40])[0]))
    command = shlex.split(out.splitlines()[-1])[1:-1]
    [first, *_] = storage.open(store).pareto(n=40, max_seconds=2, study="t")
    assert json.loads(cli(*command, 2, "--json").out)["pipeline"] == first["pipeline"]
    assert "give that too" in cli("solve", "FILE", "--study", "t", "--time-limit", 1).err


def test_a_runs_page_offers_its_tour_and_says_when_a_repeat_may_differ(store, tmp_path):
    pipelines = ["nn", "anneal(seconds=0.01)"]
    sweeps.run(small_sweep(pipelines=pipelines, instances=[random_table(7)]), store, inline=True)
    client = make_app(store).test_client()
    for run in rows(store, "FROM runs"):
        shown = text_of(client, f"/ui/runs/{run['key']}?sweep=small")
        assert ("A clock decided" in shown) == (run["pipeline"] != "nn")
        assert " ".join(map(str, run["tour"])) in shown
        tour = write(tmp_path / "a.tour", text_of(client, f"/ui/tours/{run['key']}/a.tour"))
        assert qtsp.evaluate(random_table(7), qtsp.read_tour(tour, random_table(7))) == run["cost"]
    for address in (
        "/ui/runs?pipeline=nn&sweep=nope",
        "/ui/compare?study=small",
        "/report?sweep=no",
    ):
        assert client.get(address).status_code == 404


def test_compare_tells_paths_from_cycles_and_explains_its_seeds(store):
    keys = {"pipelines": ["nn", "anneal(iterations=99)"], "seeds": [1, 2]}
    for name, ends in {"cycles": {}, "paths": {"start": 1}}.items():
        instances = {"generate": {"sizes": [9]}, **ends}
        sweeps.run(small_sweep(name=name, instances=instances, **keys), store, inline=True)
    client = make_app(store).test_client()
    compared = text_of(client, "/ui/compare?a=nn&b=anneal(iterations=99)")
    assert "best seed" in compared and compared.count(">angle path<") == 2
    assert ">angle path<" in text_of(client, "/ui/runs?pipeline=nn")
    assert "angle path" not in text_of(
        client, "/ui/compare?a=nn&b=anneal(iterations=99)&sweep=cycles"
    )


def check_in_a_browser(store, folder, page, serving):
    """Run a sweep and a study beside an open report, and then use the pages and the report."""
    with serving(store) as address:
        page.goto(f"{address}/report")
        expect(page.locator("#empty")).to_be_visible()
        sweeps.run(small_sweep(instances=STUDY["train"]), store)
        result = tune.run(STUDY, store)
        expect(page.locator("#answers")).to_contain_text("Yardstick")
        page.goto(f"{address}/ui/studies/t")
        expect(page.locator("#answer")).to_contain_text("Yardstick")
        page.fill("#size", "30")
        page.fill("#seconds", "600")
        best = [row for row in result.by_size if row["n"] == 30][-1]
        expect(page.locator("#choice-facts")).to_contain_text(f"ratio {best['ratio']:.4f}")
        expect(page.locator("#choice")).to_have_text(best["pipeline"])
        for size in ("2000000", "2", "50.5"):
            page.fill("#size", size)
            expect(page.locator("#choice-facts")).to_contain_text(size)
            expect(page.locator("#choice")).to_have_text("nothing")
        page.goto(f"{address}/ui/sweeps/small")
        expect(page.locator("#ranking")).to_contain_text("nn+2opt")
        page.goto(sweeps.report(store, folder, study="t").as_uri())
        expect(page.locator("#answers")).to_contain_text(best["pipeline"])
    check_advice(store, result, [])
    for experiment in (("sweep", "small"), ("study", "t")):
        check_counts(store, *experiment)


@pytest.mark.usefixtures("embedded_ray")
def test_the_pages_and_the_report_of_work_on_ray(store, tmp_path, page, serving):
    check_in_a_browser(store, tmp_path / "first", page, serving)
    sweeps.run(small_sweep(name="later", instances=STUDY["test"], reference="best"), store)
    sweeps.report(store.rename(tmp_path / "moved"), tmp_path / "second", study="t")
    for file in (tmp_path / "first").rglob("*.*"):
        again = tmp_path / "second" / file.relative_to(tmp_path / "first")
        assert file.read_bytes() == again.read_bytes(), file.name


@pytest.mark.usefixtures("embedded_ray")
def test_the_pages_and_the_report_of_a_store_on_s3(relay, tmp_path, page, serving):
    check_in_a_browser(relay.store, tmp_path, page, serving)
    before = outputs(relay.store, "sweep", "small")
    sweeps.run(small_sweep(name="later", instances=STUDY["train"], reference="best"), relay.store)
    assert outputs(relay.store, "sweep", "small") == before
