"""Gather facts about this machine and this code."""

import json
import os
import platform
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

from qtsp.kernels.cache import write_cache_file
from qtsp.kernels.folders import cache_folder
from qtsp.kernels.hashing import digest
from qtsp.kernels.locks import compile_lock
from qtsp.kernels.sources import ROOT
from qtsp.kernels.speed import core_speed
from qtsp.systems import cpu_model
from sweeps.cluster import reaper
from sweeps.cluster.environment import EMBEDDED_PREFIX
from sweeps.cluster.ray_compat import worker_node_id

PACKAGES = ("qtsp", "numba", "numpy", "highspy", "pulp", "ray")


@cache
def machine() -> dict[str, str]:
    """Return the provenance columns of a run."""
    versions = {"python": platform.python_version(), **{name: version(name) for name in PACKAGES}}
    return {"host": platform.node(), "cpu": cpu_model(), "versions": json.dumps(versions)}


class Worker(NamedTuple):
    """This says where a run was done."""

    node: str  # tells nodes apart, also those with one host name
    speed: float
    machine: dict[str, str]


@cache
def this_worker() -> Worker:
    """Describe this worker. A lone machine is the same node in every run, through Ray or not."""
    ray_node = "" if is_embedded_worker() else worker_node_id() or ""
    node = digest(machine()["host"], machine()["cpu"], ray_node)
    return Worker(node, _speed_of(node), machine())


def _speed_of(node: str) -> float:
    """Return the node's speed.

    One process measures it for all, which would only disturb each other.
    """
    path = cache_folder() / f"{node}.speed"
    with compile_lock(path.with_suffix(".lock")):
        with suppress(OSError, ValueError):
            return float(path.read_text())
        write_cache_file(path, repr(speed := core_speed()).encode())
    return speed


def is_embedded_worker() -> bool:
    return Path(os.environ.get(reaper.MARK, "")).name.startswith(EMBEDDED_PREFIX)


@cache
def code_version() -> str:
    """Return a text that two machines share only if they run the same code and Python."""
    files = sorted(path for name in ("qtsp", "sweeps") for path in (ROOT / name).rglob("*.py"))
    code = digest(*(path.read_text(encoding="utf-8") for path in files))
    return f"qtsp {version('qtsp')} (code {code[:10]}) on Python {platform.python_version()}"
