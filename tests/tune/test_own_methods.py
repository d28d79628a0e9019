"""Studies of the user's own methods, from the spec to the command that the answer offers."""

import json
import shlex

import pytest
from jupyter_client.manager import run_kernel

import qtsp
import storage
import sweeps
import tune
from storage.files.location import locate
from storage.files.sql import Database
from tests.helpers import cli, rows, write
from tune.dashboard.links import Scope
from tune.dashboard.pages import runs as runs_page
from tune.dashboard.pages import study as study_page
from tune.planning.plan import make_plans

PLUGIN = """
import numpy as np
import qtsp
from qtsp import Param

PARAMS = {
    "rule": Param("as given", choices=("as given", "round (a, b)"), tune=True),
    "noise": Param(3.0, 0.0, 3.0, tune=True, when={"rule": ["round (a, b)"]}),
    "unread": Param(True),
    "level": Param("low", choices=("low", "mid", "high"), ordered=True, tune=True),
}

@qtsp.construction("mine", params=PARAMS, random=True)
def mine(context, rule, noise, unread, level):
    x, y = (context.instance.plane - context.instance.plane.mean(axis=0)).T
    angles = np.arctan2(y, x) + noise * context.rng.random(context.n)
    return np.arange(context.n) if rule == "as given" else np.argsort(angles)
"""
SPEC = """
plugins = ["mine.py"]
runs = 150
target_seconds = 0.5
train.generate = { sizes = [14], count = 16 }
space.construct = "mine"
"""
CELLS = [
    PLUGIN.replace("np.argsort(angles)", "in_order(angles)"),
    "def in_order(angles):\n    return np.argsort(angles)",
    "import sweeps, storage, tune\ninstances = qtsp.generate([14], count=6)",
    "spec = {'plugins': [mine], 'train': instances[:4], 'test': instances[4:], 'runs': 30}\n"
    "spec |= {'target_seconds': 1, 'space': {'construct': 'mine'}}\n"
    "result = tune.run(spec, STORE, workers=1)\nresult",
    "sweeps.run({'plugins': [mine], 'instances': instances, 'pipelines': 'mine'}, STORE,"
    " inline=True)",
    "storage.open(STORE)",
    "qtsp.solve(instances[0], result.front[0]['pipeline'], plugins=[mine])",
    "assert not result.failed and result.command is None\n"
    "for frame in (result.to_pandas(), storage.open(STORE).to_pandas()):\n"
    "    frame = frame[frame['pipeline'].str.startswith('mine')]\n"
    "    assert (frame['mine.noise'].isna() == (frame['mine.rule'] == 'as given')).all()",
]


@pytest.fixture
def spec(tmp_path):
    write(tmp_path / "my files/mine.py", PLUGIN)
    return write(tmp_path / "my files/study.toml", SPEC)


@pytest.mark.slow
def test_one_answer_is_explained_and_its_commands_run(spec, store, tmp_path):
    said = cli("tune", spec, "--store", store, "--inline")
    assert said.code == 0 and "paper" not in said.out
    result = tune.run(spec, store, inline=True)
    assert len(rows(store, "FROM runs")) <= 150
    (answer,) = result.front
    assert answer["pipeline"] in said.out and result.command in said.out
    first, second, *_ = result.ablation
    assert first["changes"] == ['mine.rule="round (a, b)"']
    assert second["changes"][0].startswith("mine.noise=") and second["estimated_gain"] > 0.03
    database = Database(locate(store), print)
    page = study_page.study(database, "study")
    assert [chart.marks[0][1] for chart in page["effects"]][:1] == ["default"]
    (run,) = rows(store, "FROM runs WHERE pipeline LIKE '%round%' ORDER BY key LIMIT 1")
    repeat = runs_page.run(database, Scope(), run["key"])
    file = write(tmp_path / "i.tsp", runs_page.instance_file(database, run["instance_id"]))
    [choice] = study_page.choices_at(page["answer"], run["n"])
    for command in (result.command, choice["command"], repeat["command"]):
        _, solve, _, *options = shlex.split(command)
        solution = json.loads(cli(solve, file, *options, "--json").out)
    assert solution["cost"] == run["cost"]
    sweeps.report(store, tmp_path / "report")


@pytest.mark.slow
@pytest.mark.parametrize("keys", ["", "sampler = 'tpe'\n"])
def test_a_raised_budget_of_runs_counts_the_earlier_ones(spec, store, keys):
    for runs in (40, 40, 70):
        write(spec, keys + SPEC.replace("150", str(runs)))
        assert len(tune.run(spec, store, inline=True).front) == 1
        assert runs - 16 < len(storage.open(store).query("FROM runs")) <= runs


@pytest.mark.slow
def test_an_edit_is_named_as_the_reason_for_refusing_a_study(spec, store):
    write(spec, SPEC.replace("150", "3"))
    tune.run(spec, store, inline=True)
    write(spec.with_name("mine.py"), PLUGIN + "# a comment\n")
    with pytest.raises(qtsp.InputError, match="the version of its method mine has changed"):
        tune.run(spec, store, inline=True)


def test_what_may_surprise_gets_a_notice(spec):
    edited = PLUGIN.replace("Param(3.0,", "Param(3,").replace("ordered=True, tune=True", "")
    write(spec.with_name("mine.py"), edited)
    notices = []
    make_plans(spec, None, notices.append)
    assert "mine.noise is tuned over whole numbers" in notices[0]
    assert "keep their defaults: mine.level" in notices[1]


@pytest.mark.parametrize("target", ["0", "[2, 1]", "[1]", "'1 s'", "true", "nan"])
def test_a_wrong_target_is_refused(spec, target):
    with pytest.raises(qtsp.InputError, match="target_seconds: must be"):
        make_plans(write(spec, SPEC.replace("0.5", target)), None, print)


@pytest.mark.slow
def test_a_notebook_tunes_its_own_method_on_ray_and_displays_the_results(store):
    outputs = []
    with run_kernel() as kernel:
        for cell in [f"STORE = {str(store)!r}", *CELLS]:
            outputs.append([])
            reply = kernel.execute_interactive(cell, output_hook=outputs[-1].append, timeout=280)
            assert reply["content"]["status"] == "ok", reply["content"].get("traceback")

    def shown(cell, kind):
        messages = [each for each in outputs[cell] if each["msg_type"] == kind]
        return "".join(each["content"]["data"]["text/html"] for each in messages)

    assert "<progress" in shown(4, "display_data") and "30/30" in shown(4, "update_display_data")
    for cell in (4, 5, 6, 7):
        assert "<table>" in shown(cell, "execute_result") and "<img" in shown(
            cell, "execute_result"
        )
