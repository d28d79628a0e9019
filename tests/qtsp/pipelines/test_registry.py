"""A built-in method is one file, and nothing else names it."""

import ast
import json
import os
import shutil

import pytest

import qtsp
from qtsp.pipelines.registry import spellings
from tests.helpers import ROOT, finish, rows, start, write

PACKAGES = ("qtsp", "storage", "sweeps", "tune")
NEW_METHOD = """
import numpy as np

from qtsp.kernels.jit import kernel
from qtsp.model.method import construction
from qtsp.model.param import Param


@construction(
    "stride",
    params={"shift": Param(1, 0, 9, tune=(0, 9))},
    trial_values={"shift": 0},
    rough_seconds=0.001,
    aliases={"stride5": {"shift": 5}},
)
def stride(context, shift):
    'The points in file order.'
    return _rolled(context.n, shift)


@kernel
def _rolled(n, shift):
    return (np.arange(n) + shift) % n
"""
INSTANCES = "generate = { sizes = [9], count = 2 }\n"


@pytest.mark.slow
def test_one_new_file_is_listed_compiled_swept_and_tuned(tmp_path, store):
    for package in PACKAGES:
        shutil.copytree(ROOT / package, tmp_path / "copy" / package)
    write(tmp_path / "copy/qtsp/heuristics/construct/stride.py", NEW_METHOD)

    def run(*arguments):
        environment = os.environ | {"PYTHONPATH": str(tmp_path / "copy")}
        ended = finish(start(*arguments, cwd=tmp_path, env=environment))
        assert ended.code == 0, ended.err
        return ended.out

    assert "stride" in [row["method"] for row in json.loads(run("methods", "--format", "json"))]
    sweep = write(tmp_path / "s.toml", f"pipelines = 'stride5'\ninstances.{INSTANCES}")
    run("sweep", sweep, "--store", store)
    assert rows(store, "SELECT DISTINCT pipeline, tour[1] AS first FROM runs") == [
        {"pipeline": "stride(shift=5)", "first": 6}
    ]
    study = write(tmp_path / "t.toml", f"trials = 3\nspace.construct = 'stride'\ntrain.{INSTANCES}")
    assert "stride" in run("tune", study, "--store", store, "--inline")


def test_only_its_declaration_names_a_method():
    """Some files choose a method: the default of `solve`, and the one that finds an optimum."""
    choices = {("choice.py", "anneal"), ("commands.py", "anneal"), ("run_spec.py", "exact")}
    names = set(spellings(qtsp.methods()))
    found = set()
    for path in (path for package in PACKAGES for path in (ROOT / package).rglob("*.py")):
        if "heuristics" not in path.relative_to(ROOT).parts:
            nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
            texts = {node.value for node in nodes if isinstance(node, ast.Constant)}
            found |= {(path.name, name) for name in texts & names}
    assert found <= choices
