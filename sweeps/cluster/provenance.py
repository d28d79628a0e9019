"""Facts about this machine and this code."""

import json
import platform
import re
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path

from qtsp.kernels.sources import ROOT, digest

PACKAGES = ("qtsp", "numba", "numpy", "highspy", "pulp", "ray")


@cache
def machine() -> dict[str, str]:
    """The provenance columns of a run."""
    versions = {"python": platform.python_version(), **{name: version(name) for name in PACKAGES}}
    return {"host": platform.node(), "cpu": _cpu(), "versions": json.dumps(versions)}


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
