"""Other solvers than HiGHS, time limits, and Ctrl-C."""

import json
import os
import shutil
import signal

import psutil
import pytest

import qtsp
from qtsp.io.formats.tsplib import format_points
from tests.helpers import finish, random_points, start, wait_until, write

SOLVERS = [
    pytest.param(
        name, marks=pytest.mark.skipif(not shutil.which(tool), reason=f"no {tool} on the PATH")
    )
    for name, tool in (("GLPK_CMD", "glpsol"), ("COIN_CMD", "cbc"))
]


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.slow
def test_another_solver_finds_the_same_optima(solver):
    for n, pipeline in ((12, "exact(engine=pulp)"), (40, "lpp")):
        ours, theirs = (
            qtsp.solve(random_points(n), pipeline, solver=each, time_limit=99)
            for each in ("HiGHS", solver)
        )
        assert theirs.cost == pytest.approx(ours.cost) and theirs.status == "ok"


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.slow
def test_another_solver_claims_no_proof_at_its_time_limit(solver):
    solution = qtsp.solve(random_points(40), "exact(engine=pulp)", solver=solver, time_limit=1.5)
    assert (solution.status, solution.optimal) == (
        "timeout",
        False,
    ) and solution.bound < solution.cost


def test_an_lp_that_meets_the_time_limit_falls_back_on_a_fair_tour():
    instance = random_points(600)
    solution = qtsp.solve(instance, "lpc2r", time_limit=0.05)
    assert solution.status == "timeout" and solution.cost <= qtsp.solve(instance, "cif").cost


def interrupted(process, is_ready):
    wait_until(lambda: is_ready(psutil.Process(process.pid)))
    family = psutil.Process(process.pid).children(recursive=True)
    process.send_signal(signal.SIGINT)
    ended = finish(process)
    assert "Traceback" not in ended.err
    assert not [p for p in psutil.wait_procs(family, timeout=5)[1] if p.status() != "zombie"]
    return ended


@pytest.mark.slow
def test_ctrl_c_inside_a_solver_prints_the_best_so_far(tmp_path):
    if not shutil.which("cbc"):
        pytest.skip("no cbc on the PATH")
    path = write(tmp_path / "p.tsp", format_points(random_points(50)))
    process = start(
        "solve", path, "--pipeline", "exact(engine=pulp)", "--solver", "COIN_CMD", "--json"
    )
    code, out, _ = interrupted(
        process, lambda ours: any(c.name() == "cbc" for c in ours.children())
    )
    assert (
        code == 0 and json.loads(out)["status"] == "timeout" and len(json.loads(out)["tour"]) == 50
    )


@pytest.mark.slow
def test_ctrl_c_while_compiling_ends_the_command_and_its_helpers(tmp_path):
    path = write(tmp_path / "p.tsp", format_points(random_points(50)))
    process = start("solve", path, env=os.environ | {"QTSP_CACHE": str(tmp_path)})
    assert interrupted(process, lambda ours: ours.children()).code == 130
