"""Other systems, as far as Linux can pretend to be them."""

import subprocess
import sys

import pytest

from tests.helpers import cli, write

SWEEP = "pipelines = 'nn'\nreference = 'best'\ninstances.generate = { sizes = [9] }\n"


@pytest.mark.parametrize(
    ("options", "more", "code", "words"),
    [
        ([], "", 1, "add --inline"),
        (["--inline"], "memory_limit = 500", 1, "does not work on Windows"),
        (["--inline"], "", 0, "1 run"),
    ],
)
def test_on_windows_a_sweep_runs_inline_or_says_why_not(
    monkeypatch, tmp_path, store, options, more, code, words
):
    monkeypatch.setattr("platform.system", lambda: "Windows")
    ended = cli("sweep", write(tmp_path / "s.toml", SWEEP + more), "--store", store, *options)
    assert ended.code == code and words in ended.err


@pytest.mark.parametrize("system", ["Windows", "Darwin"])
@pytest.mark.parametrize("command", [["start"], ["join", "127.0.0.1:9"]])
def test_a_cluster_needs_linux(monkeypatch, system, command):
    monkeypatch.setattr("platform.system", lambda: system)
    code, _, err = cli("cluster", *command)
    assert code == 1 and "needs Linux" in err and err.count("\n") == 1


@pytest.mark.slow
def test_the_packages_load_without_the_modules_that_windows_lacks():
    script = """if True:
        import builtins
        real = builtins.__import__
        def picky(name, globals=None, *rest, **more):
            importer = (globals or {}).get("__name__", "").partition(".")[0]
            assert name not in ("resource", "fcntl", "pwd") or importer not in ours, name
            return real(name, globals, *rest, **more)
        ours, builtins.__import__ = ("qtsp", "storage", "sweeps", "tune"), picky
        import qtsp, storage, sweeps, tune
        qtsp.read, qtsp.solve, storage.open, sweeps.run, tune.run
    """
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
