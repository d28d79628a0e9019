"""The dashboard's own pages, in a real browser."""

import csv
import html
import json
import re
import shlex
import shutil
import urllib.request
from contextlib import contextmanager
from urllib.parse import quote

import pytest
from playwright.sync_api import expect

import qtsp
import sweeps
import tune
from qtsp.io.formats.tsplib import format_points
from tests.helpers import ROOT, cli, finish, rows, small_sweep, start, write
from tune.dashboard.pages import sql
from tune.dashboard.server import make_app

# Runs wait at a gate, so that the test decides how far the work has come.
GATED = """
import os, time, qtsp

@qtsp.improvement("gate", params={{"size": qtsp.Param(0.5, 0, 1, tune=(0, 1))}})
def gate(context, tour, size):
    with open("{folder}/asked", "a") as asked:
        print(end=".", file=asked)
    while os.path.getsize("{folder}/asked") > os.path.getsize("{folder}/allowed"):
        time.sleep(0.05)
    time.sleep(0.05)
    return tour
"""
SWEEP = """plugins = "gate.py"
pipelines = ["nn+gate", "cif+3opt"]
instances.generate = { sizes = [20, 30], count = 20 }
"""
STUDY = """plugins = "gate.py"
trials = 14
train.generate = { sizes = [60], count = 4, seed = 5 }
test.generate = { sizes = [60], count = 3, seed = 6 }
space = { construct = ["nnl", "nnsl"], improve = ["gate", "3opt+gate"] }
"""
HOSTILE = "=1+1<img src=x onerror=alert(1)>'\"&{{7}}"


@contextmanager
def ending(process):
    try:
        yield process
    finally:
        process.kill()


def test_from_running_work_down_to_a_tour_a_comparison_and_a_download(
    tmp_path, store, serving, page
):
    write(tmp_path / "gate.py", GATED.format(folder=tmp_path))

    def begin(command, spec, allowed):
        write(tmp_path / "asked", ""), allow(allowed)
        return start(
            command, write(tmp_path / f"{command}.toml", spec), "--store", store, "--workers", 1
        )

    def allow(runs):
        write(tmp_path / "allowed", "." * runs)

    with serving(store) as address:
        page.goto(address)
        expect(page.locator("main")).to_contain_text("This store is empty")
        page.evaluate("window.wasNotReloaded = true")
        with ending(begin("sweep", SWEEP, 15)) as driver:
            expect(page.locator("#listing")).to_contain_text(re.compile(r"running\s+[1-9]\d?%"))
            allow(999)
            expect(page.locator("#listing")).to_contain_text("80 of 80")
            assert finish(driver).code == 0 and page.evaluate("window.wasNotReloaded")

        with ending(begin("tune", STUDY, 10)) as driver:
            page.get_by_role("link", name="tune", exact=True).click(timeout=90_000)
            expect(page.locator("#chart-front .point").first).to_be_visible()
            page.evaluate("window.wasNotReloaded = true")
            before = page.locator("#chart-front .point").count()
            box = page.locator("#chart-front .nsewdrag").bounding_box()
            page.mouse.move(box["x"] + 30, box["y"] + 30), page.mouse.down()
            page.mouse.move(box["x"] + 200, box["y"] + 200, steps=4), page.mouse.up()
            zoom = "document.getElementById('chart-front')._fullLayout.xaxis.range"
            zoomed = page.evaluate(zoom)
            allow(999)
            expect(page.locator("#front")).to_contain_text("test ratio")
            assert finish(driver).code == 0 and page.evaluate("window.wasNotReloaded")
        assert page.evaluate(zoom) == zoomed
        assert (
            page.evaluate("document.getElementById('chart-front').data.flatMap(t => t.x).length")
            > before
        )

        page.reload()
        best = page.locator("#choice").inner_text()
        page.locator("#budget").press("Home")
        assert page.locator("#choice").inner_text() != best and "seconds=" in page.url
        point = page.locator("#chart-front .trace").last.locator(".point").first.bounding_box()
        page.mouse.click(point["x"] + point["width"] / 2, point["y"] + point["height"] / 2)
        page.locator("#runs a").first.click()
        expect(page.locator("#chart-tour .textpoint")).to_have_count(5)

        page.goto(f"{address}/ui/sweeps/sweep")
        page.locator("select[name=n]").select_option("30")
        expect(page.locator(".filters")).to_contain_text("on the 20 instance")
        assert page.url.endswith("?n=30")
        page.locator("#matrix a").first.click()
        page.get_by_text("Compare it with another").click()
        page.get_by_label("A", exact=True).fill("CIF + 3opt")
        page.get_by_label("B", exact=True).fill("nn+gate")
        page.keyboard.press("Enter")
        expect(page.locator("#verdicts")).to_contain_text("cif+3opt is better")
        expect(page.locator("#chart-tour-b .point").first).to_be_visible()

        page.get_by_role("link", name="SQL").click()
        page.locator("#q").fill(
            "SELECT n, count(*) AS runs FROM runs WHERE sweep = 'sweep' GROUP BY n ORDER BY n"
        )
        page.get_by_role("button", name="Run", exact=True).click()
        page.wait_for_url("**/sql?q=*")  # and for its scripts
        page.get_by_role("button", name="n", exact=True).dblclick()
        expect(page.locator("#answer td").first).to_have_text("30")
        with page.expect_download() as download:
            page.get_by_text("Download CSV").click()
        assert download.value.path().read_text() == "n,runs\n20,40\n30,40\n"


def test_names_stay_text_on_every_page_and_in_the_download(tmp_path, store, serving, page):
    source = f"""import qtsp
@qtsp.improvement("say", params={{"text": qtsp.Param("")}})
def say(context, tour, text):
    if context.n == 9:
        raise ValueError({HOSTILE!r})
    return tour"""
    files = str(write(tmp_path / f"{HOSTILE}.tsp", format_points(qtsp.generate([12])[0])))
    common = {"plugins": str(write(tmp_path / "say.py", source)), "name": f"a/{HOSTILE}"}
    loud = "nn+say(text=<img src=x onerror=alert`1`>)"
    instances = {"files": files, "generate": {"sizes": [9]}}
    sweeps.run(common | {"pipelines": [loud, "cif"], "instances": instances}, store, inline=True)
    space = {"construct": "nnl", "improve": loud[3:]}
    tune.run(
        common | {"name": HOSTILE, "trials": 3, "train": {"files": files}, "space": space},
        store,
        inline=True,
    )
    key = rows(store, "SELECT key FROM runs WHERE n = 12 AND pipeline LIKE 'nn+%'")[0]["key"]
    query = quote("SELECT instance, message FROM runs WHERE n = 12")
    paths = ["", f"/sweeps/{quote(common['name'])}", f"/studies/{quote(HOSTILE)}", f"/runs/{key}"]
    paths += [f"/runs?pipeline={quote(loud)}", f"/compare?a=cif&b={quote(loud)}", f"/sql?q={query}"]
    with serving(store) as address:
        for path in paths:
            page.goto(f"{address}/ui{path}")
            expect(page.locator("main")).to_contain_text(HOSTILE)
            assert page.locator("main img").count() == 0
        answer = urllib.request.urlopen(f"{address}/ui/sql.csv?q={query}")
        assert list(csv.reader(answer.read().decode().splitlines()))[1][0] == f"'{HOSTILE}"
        assert "default-src 'self'" in answer.headers["Content-Security-Policy"]


def test_a_runs_command_repeats_it(tmp_path, store, monkeypatch):
    spec = small_sweep(
        pipelines="anneal(iterations=200)", metrics="angle-distance", angle_weight=7, seeds=3
    )
    sweeps.run(spec | {"instances": {"generate": {"sizes": 60}}}, store, inline=True)
    (run,) = rows(store, "FROM runs")
    client = make_app(store).test_client()
    text = html.unescape(client.get(f"/ui/runs/{run['key']}").text)
    link, name = re.search(r'href="([^"]+)" download>([^<]+)', text).groups()
    write(tmp_path / name, client.get(link).text)
    monkeypatch.chdir(tmp_path)
    command = shlex.split(re.search(r'id="command">([^<]+)', text)[1])
    assert json.loads(cli(*command[1:], "--json").out)["tour"] == run["tour"]


@pytest.mark.slow
def test_pages_show_format_1_and_follow_a_store_that_is_made_again(store):
    client = make_app(shutil.copytree(ROOT / "tests/fixtures/store-format-1", store)).test_client()
    for path, words in {
        "": "begun",
        "/sweeps/swept": "lpc2r+glass",
        "/studies/begun": "test ratio",
    }.items():
        assert words in client.get(f"/ui{path}").text
    assert "begun" in client.get("/api/studies").text
    shutil.rmtree(store)
    assert "This store is empty" in client.get("/ui").text
    assert client.get("/ui/studies/begun").status_code == 404
    train = {"generate": {"sizes": 9}}
    tune.run(
        {"name": "anew", "trials": 2, "train": train, "space": {"construct": "chl"}},
        store,
        inline=True,
    )
    for path in ("/ui", "/api/studies"):
        assert "anew" in client.get(path).text and "begun" not in client.get(path).text


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ("SELECT count(*) FROM range(1000000000000) WHERE hash(range) = 1", "cut off after"),
        ("SELECT list(range) FROM range(1000000000)", "cut off at 200 MB"),
        ("SELECT repeat('x', 1000000) FROM range(100)", "over 50 MB"),
        ("FROM range(1000000000000)", "The first 1000 row"),
        ("FROM read_text('pyproject.toml')", "disabled"),
        ("COPY runs TO 'stolen.csv'", "one read-only statement"),
        ("DESCRIBE runs", "scaled_seconds"),
    ],
)
@pytest.mark.slow
def test_a_query_keeps_to_its_limits(store, monkeypatch, query, words):
    monkeypatch.setattr(sql, "SECONDS", 2 if words == "cut off after" else 100)
    monkeypatch.setattr(sql, "MEGABYTES", 200)
    assert words in make_app(store).test_client().get("/ui/sql", query_string={"q": query}).text
