"""The report and the dashboard, in a real browser."""

import json
import urllib.error
import urllib.request
from datetime import datetime

import pytest
from playwright.sync_api import expect

import qtsp
import storage
import sweeps
import tune
from qtsp.io.formats.tsplib import format_points
from tests.helpers import METRICS, cli, small_sweep, write
from tests.storage.rows import fill, run
from tune.dashboard import query_cache, routes
from tune.dashboard.server import make_app

LAST_STORED = "SELECT epoch(max(created)) FROM trials WHERE study = 'partial'"
HOSTILE = "<script>alert(1)<b>$^&"


def study(name):
    train = {"generate": {"sizes": [12, 16], "count": 2}}
    return {"name": name, "trials": 8, "train": train, "space": {"construct": ["chl"]}}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pages")
    named = write(folder / f"{HOSTILE}.tsp", format_points(qtsp.generate([20])[0]))
    instances = {"files": str(named), **small_sweep()["instances"]}
    spec = small_sweep(name=f"</script>{HOSTILE}", metrics=list(METRICS), instances=instances)
    sweeps.run(spec, folder / "store", inline=True)
    tune.run(study("first"), folder / "store", inline=True)
    return folder / "store"


@pytest.fixture(scope="module")
def address(results, serving):
    with serving(results) as served:
        yield served


def test_the_report_draws_filters_and_keeps_names_as_text(results, tmp_path, page):
    assert cli("report", "--store", results, "--out", tmp_path, "--instance", HOSTILE).code == 0
    for name in ("angle-pareto", "angle-distance-tour", "study-first-effect-chl.gamma"):
        assert all(
            (tmp_path / f"diagnostics/{name}.{suffix}").stat().st_size for suffix in ("pdf", "png")
        )
    page.goto((tmp_path / "report.html").as_uri())
    expect(page.locator("#pareto .point").first).to_be_visible()
    expect(page.locator("#studies .point").first).to_be_visible()
    expect(page.locator("#note")).to_contain_text("on the same 5 instances")
    expect(page.locator("#charts")).to_contain_text(f"Best tour of {HOSTILE}")
    expect(page.locator("#provenance")).to_contain_text(f"</script>{HOSTILE}")
    before = page.locator("#matrix").inner_text()
    page.select_option("#metric", "angle-distance")
    assert page.locator("#matrix").inner_text() != before
    page.select_option("#size", "12")
    expect(page.locator("#note")).to_contain_text("on the same 2 instances")


def test_the_dashboard_draws_the_front_and_stays_current(results, address, page):
    page.goto(f"{address}/dashboard")
    page.get_by_text("first").first.click()
    expect(page.locator(".js-plotly-plot .point").first).to_be_visible()
    expect(page.get_by_text("seconds").first).to_be_attached()
    page.goto(f"{address}/report")
    expect(page.locator("#pareto .point").first).to_be_visible()
    tune.run(study("second"), results, inline=True)
    assert b'"second"' in urllib.request.urlopen(f"{address}/api/studies").read()
    expect(page.locator("#answers")).to_contain_text("Study: second")


def test_the_dashboard_is_read_only_and_local(address):
    assert address.startswith("http://127.0.0.1:")
    for options, status in (({"method": "DELETE"}, 405), ({"headers": {"Host": "a.example"}}, 403)):
        with pytest.raises(urllib.error.HTTPError) as refusal:
            urllib.request.urlopen(urllib.request.Request(f"{address}/api/studies/0", **options))
        assert refusal.value.code == status


def test_the_report_warns_of_mixed_cpus(store, tmp_path):
    fill(store, [run("a", cpu, 20, host="h", cpu=cpu, metric="table") for cpu in ("old", "new")])
    assert "different CPUs are mixed (new; old)" in sweeps.report(store, tmp_path).read_text()


def test_optuna_dashboard_shows_values_times_and_the_reports_importances(results, address):
    params = {"lens.iterations": {"low": 5000, "high": 20000}}
    space = {"construct": ["nn"], "improve": ["lens"], "params": params}
    train = {"generate": {"sizes": 20, "count": 30}}
    spec = study("partial") | {"trials": 20, "train": train, "space": space}
    tune.run(spec, results, inline=True)

    def fetched(path):
        return json.load(urllib.request.urlopen(address + path))

    (number,) = [
        s["study_id"]
        for s in fetched("/api/studies")["study_summaries"]
        if s["study_name"] == "partial"
    ]
    trials = fetched(f"/api/studies/{number}")["trials"]
    assert all(bool(trial.get("values")) == (trial["state"] == "Complete") for trial in trials)
    [(stored,)] = storage.open(results).query(LAST_STORED).to_pydict().values()
    assert all(
        datetime.fromisoformat(trial["datetime_start"]).timestamp() < stored for trial in trials
    )
    theirs = fetched(f"/api/studies/{number}/param_importances")["param_importances"][0]
    (ours,) = [
        c
        for c in fetched("/report/data")["studies"]["partial"]["charts"]
        if c["name"] == "importance"
    ]
    assert [each["importance"] for each in theirs] == pytest.approx(ours["series"][0]["x"][::-1])


def test_the_map_and_the_chooser_go_by_size(store, tmp_path, serving, page):
    spec = study("sizes") | {"train": {"generate": {"sizes": [15, 30, 60], "count": 3}}}
    tune.run(spec | {"space": {"construct": ["nn", "chl"]}}, store, inline=True)
    with serving(store) as served:
        page.goto(f"{served}/ui/studies/sizes")
        expect(page.get_by_text("What to run, by size and time")).to_be_visible()
        expect(page.locator("#choice-facts")).to_contain_text("as expected on 30 points")
        page.fill("#size", "200")
        page.press("#size", "Enter")
        expect(page.locator("#choice-facts")).to_contain_text("extrapolates from 15 to 60 points")
        page.goto("about:blank")  # or the page would go on asking a server that has ended
    assert cli("report", "--store", store, "--out", tmp_path).code == 0
    page.goto((tmp_path / "report.html").as_uri())
    expect(page.get_by_text("What to run, by size and time").first).to_be_visible()


def test_the_home_page_fills_in_many_experiments_bit_by_bit_and_keeps_them(store, monkeypatch):
    monkeypatch.setattr(routes, "HOME_MIN_ADDED", 2)
    monkeypatch.setattr(routes, "HOME_SECONDS", 0)
    monkeypatch.setattr(query_cache, "MAX_KEPT", 1)
    for name in "abc":
        sweeps.run(small_sweep(name=name, pipelines=["cif"]), store, inline=True)
    client = make_app(store).test_client()
    views = [client.get("/ui").text for _ in range(3)]
    assert [view.count("reading …") for view in views] == [1, 0, 0]
    assert [view.count(">cif</a>") for view in views] == [2, 3, 3]
