"""Homes and file systems as they are on clusters."""

import os
import shutil

import pytest

from qtsp.kernels.folders import cache_folder
from tests.helpers import ROOT, finish, start, stored_runs, write

pytestmark = pytest.mark.slow
SWEEP = "pipelines = 'nn'\nreference = 'best'\ninstances.generate = { sizes = [9], count = 2 }"
STUDY = "trials = 3\nspace.construct = 'nnl'\ntrain.generate = { sizes = [9], count = 2 }"
NO_LOCKS = """
import errno, fcntl, os
real = fcntl.flock

def flock(file, operation):
    if os.readlink(f"/proc/self/fd/{{file}}").startswith({folder!r}):
        raise OSError(errno.ENOLCK, "No locks available")
    real(file, operation)

fcntl.flock = flock
"""
NO_ROOM = """
import shutil
real = shutil.disk_usage
shutil.disk_usage = lambda path: real(path)._replace(free=4096)
"""


def run(folder, environment, *arguments):
    return finish(start(*arguments, "--store", folder / "store", env=environment, cwd=folder))


@pytest.mark.parametrize("home", [None, "/proc/nowhere"])
def test_a_sweep_and_its_report_need_no_home(tmp_path, home):
    unset = ("HOME", "XDG_", "QTSP_", "RAY_AUTH", "MPLCONFIGDIR")
    environment = {k: v for k, v in os.environ.items() if not k.startswith(unset)}
    environment |= {"TMPDIR": str(tmp_path)} | ({"HOME": home} if home else {})
    swept = run(tmp_path, environment, "sweep", write(tmp_path / "s.toml", SWEEP))
    assert swept.code == 0 and stored_runs(tmp_path / "store") == 2, swept.err
    assert "token" not in swept.out + swept.err
    code, _, err = run(tmp_path, environment, "report")
    steps = ("reading the runs", "comparing", "making the tables", "drawing the figures")
    assert code == 0 and err.splitlines() == [f"{step} …" for step in steps]
    if home:
        assert "compiling" in swept.err and list(tmp_path.glob("qtsp-cache-*/*.kernel"))


def without_locks(tmp_path, folder):
    write(tmp_path / "site/sitecustomize.py", NO_LOCKS.format(folder=str(folder)))
    cache = shutil.copytree(cache_folder(), tmp_path / "cache")
    for kernel in cache.glob("best_from_start_edges-*"):
        kernel.unlink()
    return os.environ | {"PYTHONPATH": f"{tmp_path}/site:{ROOT}", "QTSP_CACHE": str(cache)}


def test_a_cache_and_a_store_need_no_locks(tmp_path):
    environment = without_locks(tmp_path, tmp_path)
    for command, spec in (("sweep", SWEEP), ("tune", STUDY), ("tune", STUDY)):
        ended = run(tmp_path, environment, command, write(tmp_path / f"{command}.toml", spec))
        assert ended.code == 0, ended.err
    assert run(tmp_path, environment, "verify").code == 0


def test_a_temporary_folder_that_ray_cannot_use_names_the_cure(tmp_path):
    write(tmp_path / "site/sitecustomize.py", NO_ROOM)
    environment = os.environ | {"PYTHONPATH": f"{tmp_path}/site:{ROOT}"}
    code, _, err = run(tmp_path, environment, "sweep", write(tmp_path / "s.toml", SWEEP))
    assert code == 1 and "set TMPDIR" in err and "Traceback" not in err, err
