"""The versions of a method stand side by side."""

import json
import subprocess

import pytest
from playwright.sync_api import expect

import qtsp
import storage
import sweeps
from qtsp.pipelines.plugins.commits import commits_of
from qtsp.pipelines.plugins.python import load_plugin
from qtsp.pipelines.stages import method_names, split_tag
from tests.experiments.test_records import program
from tests.helpers import cli, small_sweep, write

PLUGIN = """import qtsp

@qtsp.construction("mine")
def mine(context):
    context.record(week={week})
    if {week} == 2 and context.n == 16:
        raise ValueError("botched")
    if {week} == 3:
        return context.instance.coordinates[:, 0].argsort()
    return list(range(context.n))
"""
ODD = "week 3 (a+b) @'x'"
BOTH = {"sweep": ["week1", ODD]}
pytestmark = pytest.mark.filterwarnings("ignore:.* another version of", "ignore:.* are left out")


def sweep(folder, name, week):
    plugin = write(folder / "mine.py", PLUGIN.format(week=week))
    instances = {"generate": {"sizes": [12, 16], "count": 4}}
    keys = {"pipelines": ["mine", "mine+2opt", "nn"], "plugins": [str(plugin)]}
    sweeps.run(small_sweep(name=name, instances=instances, **keys), folder / "store", inline=True)


@pytest.fixture(scope="module")
def weeks(tmp_path_factory):
    folder = tmp_path_factory.mktemp("weeks")
    for name, week in (("week1", 1), ("dev", 2), ("dev", 3), (ODD, 3)):
        sweep(folder, name, week)
    return folder / "store"


def ratios(store, **keys):
    return {row["pipeline"]: row["ratio"] for row in storage.open(store).summary(**keys)}


def test_each_version_is_listed_with_its_experiments(weeks):
    listed = json.loads(cli("versions", "mine", "--store", weeks, "--format", "json").out)
    assert [row["experiments"] for row in listed] == [["week1"], ["dev (earlier)"], ["dev", ODD]]
    assert [(row["runs"], row["is_latest"]) for row in listed] == [(16, 0), (16, 0), (16, 1)]
    assert {row["method"] for row in storage.open(weeks).versions()} == {"mine", "2opt", "nn"}
    assert "mine" in cli("versions", "mein", "--store", weeks).err


def test_several_sweeps_keep_the_figures_that_each_has_alone(weeks):
    both = ratios(weeks, **BOTH)
    assert len(both) == 5 and both["nn"] == ratios(weeks)["nn"]
    for name in BOTH["sweep"]:
        alone = ratios(weeks, sweep=name)
        assert [both[f"{text}@{name}"] for text in ("mine", "mine+2opt")] == [
            alone["mine"],
            alone["mine+2opt"],
        ]
    opened = storage.open(weeks)
    shared = opened.versions("mine")[-1]["version"]
    assert f"mine@{shared}" in ratios(weeks, sweep=["week1", "dev", ODD])
    sql = "SELECT pipeline, sum(value) FROM runs JOIN counters USING (key) GROUP BY ALL ORDER BY 1"
    assert opened.query(sql, **BOTH)[1].to_pylist() == [24, 8, 24, 8]
    assert {row["construction"] for row in opened.matrix(**BOTH)} == {
        "mine@week1",
        f"mine@{ODD}",
        "nn",
    }
    for n in (None, 14):
        assert {row["pipeline"] for row in opened.pareto(n=n, **BOTH)} <= set(both)


def test_an_earlier_call_of_a_sweep_is_named_by_its_version(weeks):
    opened = storage.open(weeks)
    earlier = f"dev@{opened.versions('mine')[1]['version']}"
    summary = opened.summary(sweep=[earlier, "dev"], value="week")
    weeks_of = {row["pipeline"]: row["week"] for row in summary}
    assert (weeks_of[f"mine@{earlier}"], weeks_of["mine@dev"]) == (2, 3)
    assert opened.compare(f"mine@{earlier}", "mine@dev")[0]["first_unfinished"] == 4


def test_versions_are_compared_by_experiment_or_by_label(weeks):
    opened = storage.open(weeks)
    first, botched, third = (row["version"] for row in opened.versions("mine"))
    [row] = opened.compare(f"mine@{ODD}", "MINE@week1")
    expected = ratios(weeks, sweep=ODD)["mine"] / ratios(weeks, sweep="week1")["mine"]
    assert row["cost_ratio"] == pytest.approx(expected) and row["instances"] == 8
    for names in ((f"mine@{third}", f"mine@{first[:5]}"), ("mine", "mine@week1")):
        assert opened.compare(*names)[0]["cost_ratio"] == row["cost_ratio"]
    [row] = opened.compare(f"mine@{botched}", "mine@week1")
    assert f"mine@{botched} failed on 4 of 8" in row["verdict"]
    where = opened.compare(f"mine@{botched}", "mine@week1", by="instance")
    assert [row["outcome"] for row in where] == ["tie"] * 4 + [f"mine@{botched} failed"] * 4
    with pytest.raises(qtsp.InputError, match="write mine@"):
        opened.compare("mine", "nn", **BOTH)
    with pytest.raises(qtsp.InputError, match="week1"):
        opened.compare("mine@week", "nn")


def test_a_changed_default_is_a_version(tmp_path, store):
    instances = {"generate": {"sizes": 12, "count": 2}}
    for default in (3, 6):
        keys = {"programs": program(tmp_path, default), "pipelines": ["p"], "instances": instances}
        sweeps.run(small_sweep(name=f"k{default}", **keys), store, inline=True)
    opened = storage.open(store)
    one, other = (f"p@{row['version']}" for row in opened.versions())
    [row] = opened.compare(one, other)
    assert row["cost_ratio"] == opened.compare("p@k3", "p@k6")[0]["cost_ratio"] != 1


def test_a_tag_is_told_from_a_value():
    assert split_tag('a(x="@)",y=b@c)+b@w(1)@2') == ('a(x="@)",y=b@c)+b', "w(1)@2")
    assert method_names("a(x=1)+b@c+d") == ["a", "b"]


@pytest.mark.slow
def test_a_commit_says_whether_the_files_are_in_it(tmp_path):
    def git(*arguments):
        identity = ["-c", "user.name=x", "-c", "user.email=x@example.org"]
        return subprocess.check_output(["git", *identity, *arguments], cwd=tmp_path, text=True)

    plugin = write(tmp_path / "mine.py", PLUGIN.format(week=1))
    assert commits_of(load_plugin(plugin)) == {}
    git("init", "-q")
    git("add", ".")
    git("commit", "-qm", "first")
    commit = git("rev-parse", "--short=12", "HEAD").strip()
    sweep(tmp_path, "clean", 1)
    sweep(tmp_path, "edited", 3)
    listed = storage.open(tmp_path / "store").versions("mine")
    assert [row["commit"] for row in listed] == [commit, f"{commit}-dirty"]
    git("commit", "-qam", "second")
    sweep(tmp_path, "again", 1)
    storage.open(tmp_path / "store").delete("clean")
    assert storage.open(tmp_path / "store").versions("mine")[0] == listed[0] | {
        "experiments": ["again"],
        "is_latest": True,
    }


def test_the_pages_lead_from_versions_to_a_comparison_and_to_counters(weeks, page, serving):
    with serving(weeks) as address:
        page.goto(f"{address}/ui/versions")
        expect(page.locator("#versions tbody tr")).to_have_count(3)
        expect(page.locator("#chart-versions-0 .point")).to_have_count(4)
        expect(page.locator("#chart-versions-0 .textpoint").first).to_contain_text("1: ")
        page.locator(".steps tr").nth(2).get_by_role("link").last.click()
        expect(page.locator("#verdicts")).to_contain_text("failed on 4 of 8")
        page.locator("#pairs tbody tr").first.get_by_role("link").last.click()
        expect(page.locator("#counters")).to_contain_text("week1.0000")
        expect(page.locator("main")).to_contain_text("A method has changed since")
        page.goto(f"{address}/ui/sweeps/week1")
        expect(page.locator("#chart-counter-week .point")).to_have_count(4)
        page.goto("about:blank")


@pytest.mark.slow
def test_one_report_has_both_versions(weeks, tmp_path):
    sweeps.report(weeks, tmp_path, **BOTH)
    assert "mine@week1" in (tmp_path / "tables/angle-by-size.tex").read_text()
    assert "(in week1)" in (tmp_path / "tables/angle-set-up.txt").read_text()
    for name in ("versions-mine", "counter-week"):
        assert (tmp_path / f"diagnostics/angle-{name}.pdf").exists()
