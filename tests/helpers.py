import io
import subprocess
import sys
import time
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
import pytest

import qtsp
import storage
from qtsp.cli.main import main

ROOT = Path(__file__).parent.parent
SHARED = ROOT.parent / "shared"
METRICS = ("angle", "angle-distance")
KINDS = (*METRICS, "table")  # of instance
COMMAND = [sys.executable, "-m", "qtsp"]
needs_public_data = pytest.mark.skipif(
    not SHARED.is_dir(), reason="the public instances are not part of this project"
)


class Ended(NamedTuple):
    code: int
    out: str
    err: str


def cli(*arguments):
    """Run the command in this process."""
    out = io.StringIO()
    err = io.StringIO()
    argv = patch.object(sys, "argv", ["qtsp", *map(str, arguments)])
    with argv, redirect_stdout(out), redirect_stderr(err), pytest.raises(SystemExit) as ended:
        main()
    return Ended(ended.value.code, out.getvalue(), err.getvalue())


def start(*arguments, **options):
    """Run the command in a process of its own."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([*COMMAND, *map(str, arguments)], **pipes, **options)


def finish(process):
    try:
        out, err = process.communicate(timeout=900)
    finally:
        process.kill()
    return Ended(process.returncode, out, err)


def wait_until(condition, seconds=600):
    end = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < end, "the condition never came true"
        time.sleep(0.05)


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return path


def random_points(n, seed=1, metric="angle"):
    return qtsp.generate([n], seed=seed)[0].with_metric(metric)


def ringed_points(seed, metric="angle"):
    """Four rings among scattered points. Unlike uniform points, their LP rounds to cycles."""
    rng = np.random.default_rng(seed)
    parts = []
    for ring in range(4):
        turns = np.sort(rng.random(7)) if ring % 2 else np.arange(7) / 7
        circle = np.column_stack([np.cos(2 * np.pi * turns), np.sin(2 * np.pi * turns)])
        parts.append(circle * rng.uniform(40, 90) + rng.uniform(0, 900, 2))
    parts.append(rng.uniform(0, 900, (14, 2)))
    return qtsp.read(np.vstack(parts).round(), metric)


def random_table(n, seed=1):
    costs = np.random.default_rng(seed).random((n, n, n)) * 100
    return qtsp.read(costs + costs.transpose(2, 1, 0))


def instance_of(kind, n, seed=1):
    return random_table(n, seed) if kind == "table" else random_points(n, seed, kind)


def small_sweep(**keys):
    instances = {"generate": {"sizes": [12, 16], "count": 2}}
    return {"name": "small", "pipelines": ["cif", "nn+2opt"], "instances": instances, **keys}


def rows(store, sql):
    return storage.open(store).query(sql).to_pylist()


def tours(store):
    return rows(store, "SELECT key, status, cost, tour FROM runs ORDER BY key")


def stored_runs(store):
    return len(rows(store, "SELECT key FROM runs")) if (store / "store.json").exists() else 0


@contextmanager
def open_study(plan, location, *notify):
    from tune.records.locking import open_studies

    with open_studies([plan], location, *notify) as (locked,):
        yield locked
