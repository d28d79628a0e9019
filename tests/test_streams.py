"""No name, encoding or stream gives a traceback, in a terminal or in a notebook."""

import os
import shlex
import subprocess
import sys
from importlib.util import find_spec

import pytest
from jupyter_client.manager import run_kernel

import sweeps
from tests.helpers import COMMAND, cli, rows, small_sweep, write

pytestmark = pytest.mark.slow
POINTS = "name,x,y\nŁódź,0,0\n東京,90,0\nC,90,90\nD,0,90"
CHATTY = """
import sys, qtsp
print("loading", flush=True)
@qtsp.construction("mine")
def mine(context):
    print("γ" * 100_000, flush=True)
    print("working", file=sys.stderr)
    return list(range(context.n))
"""


def shell(arguments, redirection="", **environment):
    line = f"{shlex.join(map(str, [*COMMAND, *arguments]))} {redirection}"
    ended = subprocess.run(line, shell=True, capture_output=True, env=os.environ | environment)
    assert b"Traceback" not in ended.stderr and b"Exception" not in ended.stderr
    return ended


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_a_narrow_encoding_gives_plain_marks_and_escapes(tmp_path, encoding):
    listed = shell(["methods", "--parameters"], PYTHONIOENCODING=encoding)
    assert listed.returncode == 0 and b"-----" in listed.stdout
    path = write(tmp_path / "points.csv", POINTS)
    solved = shell(["solve", path, "--pipeline", "nn"], PYTHONIOENCODING=encoding)
    assert solved.returncode == 0
    assert "東京".encode() in solved.stdout or b"PYTHONIOENCODING" in solved.stderr


@pytest.mark.parametrize("redirection", [">/dev/full", ">&-"])
def test_a_tour_is_written_although_standard_output_is_not(tmp_path, redirection):
    path = write(tmp_path / "points.csv", POINTS)
    ended = shell(["solve", path, "--pipeline", "nn", "--out", tmp_path / "a.tour"], redirection)
    assert ended.returncode == 1 and b"cannot write to standard output" in ended.stderr
    assert "TOUR_SECTION" in (tmp_path / "a.tour").read_text()


@pytest.mark.parametrize("redirection", ["2>/dev/full", "2>&-"])
def test_a_stream_that_cannot_be_written_is_no_fault_of_a_method(tmp_path, store, redirection):
    write(tmp_path / "mine.py", CHATTY)
    keys = 'plugins = ["mine.py"]\npipelines = ["mine"]\ninstances.generate.sizes = [6]'
    spec = write(tmp_path / "spec.toml", keys + '\nreference = "none"')
    assert shell(["sweep", spec, "--store", store, "--inline"], redirection).returncode == 0
    assert rows(store, "SELECT status FROM runs") == [{"status": "ok"}]


def test_names_may_have_bytes_that_are_not_utf_8(tmp_path, store):
    path = write(tmp_path / os.fsdecode(b"caf\xe9.csv"), POINTS)
    options = ["--pipeline", "nn", "--out", tmp_path / "a.tour", "--plot", tmp_path / "a.svg"]
    assert "café" in cli("solve", path, *options).out
    keys = 'pipelines = ["nn"]\ninstances.files = ["*.csv"]'
    spec = write(tmp_path / os.fsdecode(b"\xe9t\xe9.toml"), keys)
    assert cli("sweep", spec, "--store", store, "--inline").code == 0
    assert rows(store, "SELECT sweep, instance FROM runs") == [{"sweep": "été", "instance": "café"}]
    assert "nn" in cli("summary", "--store", store, "--where", f"instance = '{path.stem}'").out
    refused = cli("sweep", spec, "--store", tmp_path / os.fsdecode(b"\xe9"), "--inline")
    assert refused.code == 2 and "is not UTF-8" in refused.err


def test_queries_and_studies_work_in_a_jupyter_kernel_without_widgets(store):
    assert find_spec("ipywidgets") is None
    sweeps.run(small_sweep(), store, inline=True)
    study = {"trials": 2, "train": {"generate": {"sizes": [9]}}, "space": {"construct": ["chl"]}}
    code = f"""
import storage, sys, tune
assert sys.prefix == {sys.prefix!r}
store = storage.open({str(store)!r})
assert len(store.summary()) == 2 and len(store.query("FROM runs")) == 8
assert tune.run({study!r}, {str(store)!r}, inline=True).trials == 2
"""
    with run_kernel() as kernel:
        reply = kernel.execute_interactive(code, timeout=200)["content"]
    assert reply["status"] == "ok", reply
