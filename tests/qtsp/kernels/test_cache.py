"""The cache of compiled kernels, when it is damaged and when others hold it."""

import json
import os
import subprocess
import sys

import pytest
from filelock import FileLock

from qtsp.kernels.locks import LockTaken, compile_lock, without_waiting

PROBE = """
import json, time
from numba.core import event
import qtsp
from qtsp.pipelines.pipeline import parse
from qtsp.pipelines.runner import run_pipeline
from qtsp.pipelines.warmup import warmups_of

pipeline, start = parse("ch"), time.process_time()
marked = all(warmup.compiled for warmup in warmups_of(pipeline.stages))
with event.install_recorder("numba:compile") as compiles:
    outcome = run_pipeline(pipeline, qtsp.Context(qtsp.generate([30])[0]))
share = outcome.times.cpu / (time.process_time() - start)
print(json.dumps([marked, bool(compiles.buffer), share, outcome.cost]))
"""


@pytest.mark.slow
def test_lost_and_damaged_kernels_are_compiled_again_off_the_clock(tmp_path):
    def probe():
        environment = os.environ | {"QTSP_CACHE": str(tmp_path)}
        return json.loads(subprocess.check_output([sys.executable, "-c", PROBE], env=environment))

    *first, _, cost = probe()
    assert first == [False, True] and probe()[:2] == [True, False]
    assert not list(tmp_path.glob("anneal*")), "only what runs is compiled"
    next(tmp_path.glob("convex_hull-*.kernel")).unlink()
    cut = next(tmp_path.glob("walk-*.kernel"))
    cut.write_bytes(cut.read_bytes()[:999])
    marked, compiled, share_on_the_clock, same_cost = probe()
    assert (marked, compiled, same_cost) == (False, True, cost) and share_on_the_clock < 0.1
    assert probe()[:2] == [True, False]


def test_a_helper_leaves_a_claimed_kernel_and_takes_another(tmp_path):
    with FileLock(tmp_path / "one.lock"), without_waiting():
        with pytest.raises(LockTaken), compile_lock(tmp_path / "one.lock"):
            pass
        with compile_lock(tmp_path / "other.lock"):
            assert (tmp_path / "other.lock").exists()
