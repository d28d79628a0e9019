"""Watch a child process: its time, its memory, and that it does not outlive us."""

import ctypes
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import psutil

from qtsp.errors import Crash, MethodError, Overrun

POLL_SECONDS = 0.02
_PR_SET_PDEATHSIG = 1
_libc = ctypes.CDLL(None) if sys.platform == "linux" else None


# For `preexec_fn`. On Linux, the child is killed when its parent is, even by SIGKILL.
die_with_parent = partial(_libc.prctl, _PR_SET_PDEATHSIG, signal.SIGKILL) if _libc else None


def supervise(
    child: "subprocess.Popen[Any]",
    finished_within: Callable[[float], bool],
    seconds: float | None,
    megabytes: int | None,
) -> None:
    """Return once the child has finished its task. Raise if it dies or breaks a limit first."""
    start = time.monotonic()
    baseline = _resident_megabytes(child.pid) if megabytes else 0
    while not finished_within(POLL_SECONDS if megabytes else 10 * POLL_SECONDS):
        if child.poll() is not None:
            raise Crash.of_exit(child.returncode)
        if seconds and time.monotonic() - start > seconds:
            raise Overrun(f"ignored its time limit, and was killed after {seconds:.1f} s")
        if megabytes and _resident_megabytes(child.pid) - baseline > megabytes:
            raise MethodError(f"exceeded the memory limit of {megabytes} MB, and was killed")


def kill_tree(child: "subprocess.Popen[Any]") -> None:
    """Kill a child of ours and its descendants, and the process group that it leads, if any."""
    if child.poll() is None:
        for process in _tree(child.pid):
            with suppress(psutil.Error):
                process.kill()
    with suppress(OSError, AttributeError):  # Windows has no process groups
        os.killpg(child.pid, signal.SIGKILL)
    child.wait()


def _tree(pid: int) -> list[psutil.Process]:
    try:
        return [psutil.Process(pid), *psutil.Process(pid).children(recursive=True)]
    except psutil.Error:
        return []


def _resident_megabytes(pid: int) -> float:
    total = 0
    for process in _tree(pid):
        with suppress(psutil.Error):
            total += process.memory_info().rss
    return total / 2**20


class Tail:
    """This keeps the last megabyte that a child wrote to a pipe.

    A file of it all could fill the disk.
    """

    def __init__(self, pipe: Any) -> None:
        self._data = bytearray()
        self._reader = threading.Thread(target=self._drain, args=[pipe], daemon=True)
        self._reader.start()

    def read(self) -> bytes:
        self._reader.join(1)  # a grandchild may keep the pipe open
        return bytes(self._data)

    def _drain(self, pipe: Any) -> None:
        with pipe:
            while chunk := pipe.read1(2**16):
                self._data += chunk
                del self._data[: -(2**20)]
