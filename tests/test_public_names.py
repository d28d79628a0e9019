"""The public names are visible to tools, documented in full, and true to their types."""

import doctest
import inspect
import re
import subprocess
import sys
from importlib.metadata import version

import pytest

import qtsp
import storage
import sweeps
import tune
from storage import result_rows
from storage.answers.rows import AdviceRow, TrialRow
from tests.helpers import ROOT, small_sweep, write

# The manual names only these members; the others are for the built-in methods.
MEMBERS = {
    "Context": "instance n start end cost turn report rng seed deadline".split(),  # noqa: SIM905
    "Deadline": ["expired", "remaining"],
}
PACKAGES = (qtsp, storage, sweeps, tune)
EXPORTS = {
    f"{package.__name__}.{name}": getattr(package, name)
    for package in PACKAGES
    for name in package.__all__
}
METHODS = {
    f"{name}.{member}": function
    for name, thing in EXPORTS.items()
    if inspect.isclass(thing)
    for member, function in vars(thing).items()
    if inspect.isfunction(function) and not member.startswith("_")
    if member in MEMBERS.get(thing.__name__, [member])
}
DOCUMENTED = {
    name: thing
    for name, thing in (EXPORTS | METHODS).items()
    if not (inspect.isclass(thing) and issubclass(thing, Exception))
}


@pytest.mark.parametrize("package", PACKAGES)
def test_dir_lists_the_exports_and_the_version(package):
    assert {name for name in dir(package) if not name.startswith("_")} == set(package.__all__)
    assert package.__version__ == version("qtsp")


@pytest.mark.slow
def test_a_type_checker_sees_the_exports(tmp_path):
    lines = ["import qtsp, storage, sweeps, tune", *(f"reveal_type({name})" for name in EXPORTS)]
    script = write(tmp_path / "user.py", "\n".join([*lines, "qtsp.slove"]))
    command = [sys.executable, "-m", "mypy", script]
    said = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout
    assert said.count('Revealed type is "def (') == len(EXPORTS), said
    assert 'has no attribute "slove"' in said


@pytest.mark.parametrize("name", DOCUMENTED)
def test_a_docstring_explains_each_argument_and_the_result(name):
    text = inspect.getdoc(DOCUMENTED[name])
    signature = inspect.signature(DOCUMENTED[name])
    public = {each for each in signature.parameters if each != "self" and each[0] != "_"}
    assert set(re.findall(r"^    \**([a-z_]+): ", text, re.MULTILINE)) == public
    if inspect.isfunction(DOCUMENTED[name]):
        assert ("Returns:" in text) == (signature.return_annotation is not None)


@pytest.mark.parametrize("name", [name for name in EXPORTS if ">>>" in EXPORTS[name].__doc__])
def test_an_example_gives_what_it_says(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(EXPORTS[name].__doc__, {}, name, None, 0)
    example.globs["__name__"] = "example"
    outcome = doctest.DocTestRunner().run(example)
    assert outcome.attempted and not outcome.failed


def test_rows_have_the_keys_of_their_types(store):
    slow = small_sweep(pipelines=["cif", "nn", "nn+lens(gamma=90,iterations=1e9)"], time_limit=0.02)
    sweeps.run(slow, store, inline=True)
    opened = storage.open(store, on_note=str)
    spec = {"trials": 2, "train": {"generate": {"sizes": [9]}}, "space": {"construct": ["chl"]}}
    study = tune.run(spec, store, inline=True)
    for rows, row_type in (
        (opened.summary(), result_rows.SummaryRow),
        ([opened.pareto(max_seconds=9)[0] | opened.pareto(n=14)[0]], result_rows.ParetoRow),
        (opened.compare("cif", "nn"), result_rows.ComparisonRow),
        (opened.status(), result_rows.StatusRow),
        (opened.failures(), result_rows.FailureRow),
        (study.front, TrialRow),
        (study.advice, AdviceRow),
    ):
        assert set(rows[0]) == set(row_type.__annotations__)
