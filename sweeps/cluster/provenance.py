"""Facts about this machine and this code."""

import json
import os
import platform
import re
import sys
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

from qtsp.kernels.cache import keep
from qtsp.kernels.folders import cache_folder
from qtsp.kernels.locks import claim
from qtsp.kernels.sources import ROOT, digest
from qtsp.kernels.speed import core_speed
from sweeps.cluster import reaper
from sweeps.cluster.environment import EMBEDDED_PREFIX

PACKAGES = ("qtsp", "numba", "numpy", "highspy", "pulp", "ray")


@cache
def machine() -> dict[str, str]:
    """The provenance columns of a run."""
    versions = {"python": platform.python_version(), **{name: version(name) for name in PACKAGES}}
    return {"host": platform.node(), "cpu": _cpu(), "versions": json.dumps(versions)}


class Worker(NamedTuple):
    node: str  # tells nodes apart, also those with one host name
    speed: float
    machine: dict[str, str]


@cache
def this_worker() -> Worker:
    """A lone machine is the same node in every run, whether through Ray or not."""
    ray, place = sys.modules.get("ray"), ""
    if ray and ray.is_initialized() and ray.get_runtime_context().worker.mode == ray.WORKER_MODE:
        place = "" if is_embedded_worker() else ray.get_runtime_context().get_node_id()
    node = digest(machine()["host"], machine()["cpu"], place)
    return Worker(node, _speed_of(node), machine())


def _speed_of(node: str) -> float:
    """One process measures it for all on the node, which would only disturb each other."""
    path = cache_folder() / f"{node}.speed"
    with claim(path.with_suffix(".lock")):
        with suppress(OSError, ValueError):
            return float(path.read_text())
        keep(path, repr(speed := core_speed()).encode())
    return speed


def is_embedded_worker() -> bool:
    return Path(os.environ.get(reaper.MARK, "")).name.startswith(EMBEDDED_PREFIX)


@cache
def code_version() -> str:
    """Equal on two machines only if they run the same code on the same Python."""
    files = sorted(path for name in ("qtsp", "sweeps") for path in (ROOT / name).rglob("*.py"))
    code = digest(*(path.read_text(encoding="utf-8") for path in files))
    return f"qtsp {version('qtsp')} (code {code[:10]}) on Python {platform.python_version()}"


def _cpu() -> str:
    with suppress(OSError):
        text = Path("/proc/cpuinfo").read_text()
        facts = [
            re.search(rf"^{key}\s*: (.*)", text, re.M)
            for key in ("model name", "cpu family", "model")
        ]
        if facts[0] and facts[1] and facts[2]:  # virtual machines often hide the exact name
            return f"{facts[0][1]} (family {facts[1][1]}, model {facts[2][1]})"
    return platform.processor() or platform.machine()
