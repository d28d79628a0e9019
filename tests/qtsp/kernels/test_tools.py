"""Kernels can be stepped through, and their cache notices every change of source."""

import ast
import json
import os
import subprocess
import sys

import pytest

import qtsp
from qtsp.kernels.deadline import Deadline
from tests.helpers import ROOT, wait_until

SOLVE = """
import json, sys, warnings, qtsp
warnings.simplefilter("ignore", RuntimeWarning)  # NumPy warns where SplitMix64 means to wrap around
cases = json.loads(sys.argv[1])
print(json.dumps([qtsp.solve(qtsp.generate([n])[0], pipeline).cost for pipeline, n in cases]))
"""
LOCAL_MOVES = [("cif+2opt", 12), ("nnl", 66), ("chl+3opt", 12), ("nn+lens(iterations=50)", 12)]
ENGINES = [("lpc2r", 12), ("exact", 8), ("nns+glass(k=5)", 12), ("anneal(iterations=300)", 10)]


def costs_without_jit(cases):
    command = [sys.executable, "-c", SOLVE, json.dumps(cases)]
    return json.loads(subprocess.check_output(command, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}))


@pytest.mark.parametrize("cases", [LOCAL_MOVES, pytest.param(ENGINES, marks=pytest.mark.slow)])
def test_kernels_run_without_the_compiler_and_give_the_same_costs(cases):
    compiled = [qtsp.solve(qtsp.generate([n])[0], pipeline).cost for pipeline, n in cases]
    assert costs_without_jit(cases) == pytest.approx(compiled)


def test_kernels_import_our_modules_in_the_one_form_that_the_cache_follows():
    for package in ("engines", "heuristics", "kernels", "model"):
        for path in (ROOT / "qtsp" / package).rglob("*.py"):
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
                if isinstance(node, ast.Import):
                    assert not any(alias.name.startswith("qtsp") for alias in node.names), path
                if isinstance(node, ast.ImportFrom) and (
                    node.level or node.module.startswith("qtsp")
                ):
                    module = ROOT / f"{node.module.replace('.', '/')}.py"
                    assert module.is_file() and not node.level and not node.col_offset, path


def test_each_deadline_raises_its_own_flag_unless_it_was_left():
    with Deadline(1000) as far:
        with Deadline(0.2) as left:
            pass
        with Deadline(0.3) as near, Deadline(500) as charged:
            charged.charge(499.9)
            wait_until(lambda: near.flag[0] and charged.flag[0], 20)
        assert not far.flag[0] and not left.flag[0]
