"""External programs: their parameters, their time, their processes and their failures."""

import json
import os
import subprocess
import sys

import psutil
import pytest

import qtsp
from qtsp.pipelines.plugins.declarations import Program, ProgramParam
from tests.helpers import cli, random_points, wait_until, write

TOUR = "echo 1 2 3 4 5 6\n"
HELPERS = 'sleep 300 & echo $! >"$2"\nsetsid sleep 300 & echo $! >>"$2"\n'


def solve(folder, script, *arguments, pipeline="p", **keys):
    write(folder / "p.sh", script)
    command = ["p.sh", "{instance}", *map(str, arguments)]
    method = Program(name="p", command=command, **keys).declare(folder)
    return qtsp.solve(random_points(6), pipeline, plugins=[method])


def are_gone(pids):
    return not any(map(psutil.pid_exists, map(int, pids.read_text().split())))


@pytest.mark.parametrize(
    "table, tune",
    [
        ({"default": 2, "choices": [2, 4, 8]}, (2, 4, 8)),
        ({"default": 2, "choices": ["2", "4", "8"]}, (2, 4, 8)),
        ({"default": 2, "choices": [2, "auto"]}, ("2", "auto")),
        ({"default": True}, (False, True)),
        ({"default": 5}, ()),
    ],
)
def test_a_specs_choices_are_tuned_as_choices(table, tune):
    assert ProgramParam(**table).declare().tune == tune


def test_params_stands_for_the_active_parameters(tmp_path):
    params = {
        "name": {"default": "a b", "choices": ["a b", "c"]},
        "fast": True,
        "depth": {"default": 3, "when": {"fast": [False]}},
    }
    script = f"#!/bin/sh\nshift\nprintf '%s|' \"$@\" >{tmp_path}/said\n{TOUR}"
    solve(tmp_path, script, "{params}", params=params)
    assert (tmp_path / "said").read_text() == "--name|a b|--fast|true|"
    solve(tmp_path, script, "{params}", "{fast}", params=params, pipeline="p(fast=false)")
    assert (tmp_path / "said").read_text() == "--name|a b|--depth|3|false|"


def test_a_program_is_charged_its_own_time(tmp_path):
    """Both figures count the same process's CPU, so the machine's speed does not matter."""
    script = (
        f"#!{sys.executable} -IS\nimport os, sys, time\nwhile time.process_time() < 0.05: pass\n"
        "print(1, 2, 3, 4, 5, 6, flush=True)\n"
        "print(time.process_time(), file=open(sys.argv[2], 'w'), flush=True)\nos._exit(0)\n"
    )
    charged = solve(tmp_path, script, tmp_path / "own").seconds
    assert 1 <= charged / float((tmp_path / "own").read_text()) < 1.1


@pytest.mark.parametrize("ending", [TOUR, "exit 1\n"])
def test_helpers_end_with_their_run(tmp_path, ending):
    try:
        solve(tmp_path, f"#!/bin/sh\n{HELPERS}{ending}", tmp_path / "pids")
    except qtsp.QtspError:
        assert ending != TOUR
    assert are_gone(tmp_path / "pids")


@pytest.mark.slow
@pytest.mark.parametrize("command", ["solve", "sweep"])
def test_helpers_end_with_a_driver_that_is_killed(tmp_path, command):
    pids = tmp_path / "pids"
    write(tmp_path / "p.sh", f"#!/bin/sh\n{HELPERS}echo $$ >>{pids}\nwait\n")
    write(tmp_path / "six.csv", "0,0\n1,0\n2,1\n3,5\n4,1\n5,9\n")
    spec = (
        "pipelines = 'p'\nreference = 'none'\ninstances.files = 'six.csv'\n"
        f"[[programs]]\nname = 'p'\ncommand = ['p.sh', '{{instance}}', '{pids}']\n"
    )
    write(tmp_path / "s.toml", spec)
    solving = ["six.csv", "--plugin", "s.toml", "--pipeline", "p"]
    arguments = solving if command == "solve" else ["s.toml", "--inline"]
    driver = subprocess.Popen([sys.executable, "-m", "qtsp", command, *arguments], cwd=tmp_path)
    try:
        wait_until(lambda: pids.exists() and len(pids.read_text().split()) == 3)
    finally:
        driver.kill()
        driver.wait()
    wait_until(lambda: are_gone(pids), 20)


def test_a_script_may_have_windows_line_ends(tmp_path):
    assert solve(tmp_path, f"\ufeff#!/bin/sh\n{TOUR}".replace("\n", "\r\n")).tour[0] == 1


@pytest.mark.parametrize(
    "script, message",
    [
        ("#!/bin/sh\necho no licence\nexit 3\n", "code 3: no licence"),
        ("#!/bin/sh\necho why\necho oops >&2\nexit 3\n", "oops; on standard output: why"),
        ("#!/bin/sh\nexit 3\n", "code 3: it printed nothing"),
        ("#!/no/such/shell\n", "its interpreter is missing"),
        (TOUR, "no #! line"),
    ],
)
def test_a_failure_says_why(tmp_path, script, message):
    with pytest.raises(qtsp.QtspError, match=message):
        solve(tmp_path, script)


def test_solve_takes_a_specs_programs(tmp_path):
    write(tmp_path / "in/p.sh", f"#!/bin/sh\n{TOUR}")
    spec = "runs = 3\n[[programs]]\nname = 'p'\ncommand = ['p.sh', '{instance}']\n"
    points = write(tmp_path / "six.csv", "0,0\n1,0\n2,1\n3,5\n4,1\n5,9\n")
    options = ["--plugin", write(tmp_path / "in/s.toml", spec), "--pipeline", "p", "--json"]
    assert json.loads(cli("solve", points, *options).out)["tour"] == [1, 2, 3, 4, 5, 6]


def test_runs_leave_no_descriptor_open(tmp_path):
    solve(tmp_path, f"#!/bin/sh\n{TOUR}")
    before = psutil.Process(os.getpid()).num_fds()
    for _ in range(20):
        solve(tmp_path, f"#!/bin/sh\n{TOUR}")
    assert psutil.Process(os.getpid()).num_fds() < before + 5
