import json
import re
import signal
import subprocess
import sys

import psutil
import pytest

from qtsp.io import formatting
from tests.helpers import cli, finish, start, wait_until, write


@pytest.fixture
def points(tmp_path):
    return cli("generate", "--sizes", "20", "--out", tmp_path).out.strip()


def test_help_loads_nothing_heavy():
    script = "import sys, qtsp.cli.main as m; m.build(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"numba", "numpy", "ray", "optuna", "pyarrow", "duckdb"} & set(loaded)


def test_solve_bound_and_evaluate_agree(points, tmp_path):
    options = (points, "--metric", "angle-distance", "--angle-weight", 10, "--json")
    outputs = ("--out", tmp_path / "t.tour", "--plot", tmp_path / "t.png")
    solved = json.loads(cli("solve", *options, *outputs, "--time-limit", 1, "--bound").out)
    assert sorted(solved["tour"]) == list(range(1, 21))
    assert json.loads(cli("evaluate", *options, tmp_path / "t.tour").out)["cost"] == solved["cost"]
    assert json.loads(cli("bound", *options, "--tight").out)["bound"] == pytest.approx(
        solved["bound"]
    )
    assert solved["gap"] == pytest.approx(solved["cost"] / solved["bound"] - 1)
    assert (tmp_path / "t.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--metric", "angel"], "did you mean 'angle'"),
        (["--angle-weight", "-1"], "0 or more"),
        (["--time-limit", "0"], "positive"),
        (["--threads", "0"], "from 1 to"),
        (["--solver", "hihgs"], "did you mean 'highs'"),
        (["--out", "t.geojson"], "needs latitudes"),
        (["--plot", "t.pgn"], "image format"),
    ],
)
def test_bad_input_is_one_message_and_exit_2(points, arguments, message):
    code, out, err = cli("solve", points, *arguments)
    assert (code, out, err.count("\n")) == (2, "", 1) and message in err


def test_ctrl_c_prints_the_best_tour_so_far(points, tmp_path):
    started = tmp_path / "started"
    plugin = write(
        tmp_path / "mark.py",
        "import qtsp\n@qtsp.construction('mark')\ndef mark(context):\n"
        f"    open({str(started)!r}, 'w').close()\n    return list(range(context.n))\n",
    )
    process = start(
        "solve", points, "--plugin", plugin, "--pipeline", "mark+anneal(seconds=9999)", "--json"
    )
    wait_until(started.exists)
    spent = psutil.Process(process.pid).cpu_times().user
    wait_until(lambda: psutil.Process(process.pid).cpu_times().user > spent + 0.2)
    process.send_signal(signal.SIGINT)
    code, out, _ = finish(process)
    assert code == 0 and sorted(json.loads(out)["tour"]) == list(range(1, 21))
    assert json.loads(out)["status"] == "timeout"


def test_users_text_stays_text():
    rows = [{"name": name, "value": -1.5} for name in ("<script>|", "=1+1", "a_b & c%", "[x]\x1b")]
    names = ["name", "value"]
    assert "'=1+1,-1.5" in formatting.as_csv(names, rows)
    assert r"a\_b \& c\%" in formatting.as_latex(names, rows)
    assert r"\<script\>\|" in formatting.as_markdown(names, rows)
    assert "\x1b" not in formatting.as_table(names, rows)
    assert json.loads(formatting.as_json(names, rows)) == rows


def test_solve_reports_its_gap_against_the_tight_bound(tmp_path):
    points = cli("generate", "--sizes", "45", "--out", tmp_path).out.strip()
    plain, tight = (
        json.loads(cli("bound", points, "--json", *more).out) for more in ([], ["--tight"])
    )
    solved = json.loads(cli("solve", points, "--pipeline", "cif", "--bound", "--json").out)
    assert tight["proved"] and plain["bound"] * 1.02 < tight["bound"] < solved["cost"]
    assert solved["bound"] == pytest.approx(tight["bound"], rel=1e-3) and not solved["optimal"]


@pytest.mark.slow
def test_exact_shows_its_tour_and_bound_as_they_close(tmp_path, monkeypatch):
    monkeypatch.setattr("qtsp.cli.watch.FIRST_LINE_SECONDS", 0)
    points = cli("generate", "--sizes", "110", "--out", tmp_path).out.strip()
    code, out, err = cli("solve", points, "--pipeline", "exact", "--time-limit", 4, "--json")
    solved = json.loads(out)
    assert (code, solved["status"]) == (0, "timeout") and 0 < solved["bound"] < solved["cost"]
    assert re.search(r"best [\d,.]+  bound [\d,.]+  gap [\d.]+%", err)


def test_ctrl_c_before_there_is_a_bound_keeps_the_tour(points, monkeypatch):
    def interrupted(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr("qtsp.solving.bound_within", interrupted)
    code, out, _ = cli("solve", points, "--pipeline", "cif", "--bound", "--json")
    assert code == 0 and len(json.loads(out)["tour"]) == 20 and json.loads(out)["bound"] is None


@pytest.mark.parametrize("pipeline", ["anneal", "cif"])
def test_a_named_pipeline_is_refused_beside_a_store(tmp_path, pipeline):
    file = write(tmp_path / "points.csv", "x,y\n0,0\n9,1\n8,7\n1,9\n")
    code, _, err = cli(
        "solve", file, "--pipeline", pipeline, "--store", tmp_path, "--time-limit", 1
    )
    assert code == 2 and "give one of the two" in err
