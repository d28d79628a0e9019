"""Refuse what does not work on every operating system."""

import platform

from qtsp.errors import QtspError


def is_windows() -> bool:
    return platform.system() == "Windows"


def refuse_on_windows(what: str, instead: str) -> None:
    if is_windows():
        raise QtspError(f"{what} does not work on Windows; {instead}, or use WSL")


def require_linux(what: str) -> None:
    if platform.system() != "Linux":
        raise QtspError(f"{what} needs Linux; from here, use --submit to reach a cluster")
