"""Name this machine's processor, and refuse what does not work on its operating system."""

import platform
import re
from contextlib import suppress
from pathlib import Path

from qtsp.errors import QtspError


def cpu_model() -> str:
    with suppress(OSError):
        text = Path("/proc/cpuinfo").read_text()
        facts = [
            re.search(rf"^{key}\s*: (.*)", text, re.M)
            for key in ("model name", "cpu family", "model")
        ]
        if facts[0] and facts[1] and facts[2]:  # virtual machines often hide the exact name
            return f"{facts[0][1]} (family {facts[1][1]}, model {facts[2][1]})"
    return platform.processor() or platform.machine()


def is_windows() -> bool:
    return platform.system() == "Windows"


def refuse_on_windows(what: str, instead: str) -> None:
    if is_windows():
        raise QtspError(f"{what} does not work on Windows; {instead}, or use WSL")


def require_linux(what: str) -> None:
    if platform.system() != "Linux":
        raise QtspError(f"{what} needs Linux; from here, use --submit to reach a cluster")
