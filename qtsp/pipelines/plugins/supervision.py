"""Watch a child process: its time, its memory, and that nothing of it outlives its run or us."""

import ctypes
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from multiprocessing.connection import Connection
from typing import Any, NamedTuple

import psutil

from qtsp.errors import Crash, MethodError, Overrun
from qtsp.kernels.stopwatch import Times
from qtsp.pipelines.plugins import subreaper

POLL_SECONDS = 0.02
_PR_SET_PDEATHSIG = 1
_libc = ctypes.CDLL(None) if sys.platform == "linux" else None


# For `preexec_fn`. On Linux, the child is killed when its parent is, even by SIGKILL.
die_with_parent = partial(_libc.prctl, _PR_SET_PDEATHSIG, signal.SIGKILL) if _libc else None


class Exit(NamedTuple):
    """This says how a process ended. Its times include those of all its descendants."""

    code: int
    times: Times


class _Subreaper:
    """This is a running `subreaper` script. It ends when this object is dropped."""

    def __init__(self) -> None:
        self.channel, theirs = socket.socketpair()
        self.channel.setblocking(True)
        theirs.setblocking(True)
        with theirs:
            self.process = subprocess.Popen(
                [sys.executable, "-I", "-S", subreaper.__file__, str(theirs.fileno())],
                pass_fds=[theirs.fileno()],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                start_new_session=True,
            )
        self.connection = Connection(os.dup(self.channel.fileno()))


_idle: dict[int, list[_Subreaper]] = defaultdict(list)  # by process, as a fork must not share them


def start_subreaper() -> None:
    """Have a subreaper ready, so that the next `Supervised` process need not wait for one."""
    _idle[os.getpid()].append(_take_subreaper())


def _take_subreaper() -> _Subreaper:
    with suppress(IndexError):
        while True:
            if not (one := _idle[os.getpid()].pop()).connection.poll():  # or it has died
                return one
    return _Subreaper()


class Supervised:
    """This is a child process. Its descendants end when it does, and all of them when we do.

    `descriptors` maps each of the child's file descriptors to one of ours. An `OSError` says that
    it could not start.
    """

    def __init__(
        self,
        arguments: list[str],
        descriptors: Mapping[int, int],
        folder: str,
        environment: Mapping[str, str],
    ) -> None:
        self._subreaper = _take_subreaper()
        self._exit: Exit | None = None
        connection = self._subreaper.connection
        try:
            connection.send((arguments, folder, dict(environment), list(descriptors)))
            socket.send_fds(self._subreaper.channel, [b"."], list(descriptors.values()))
            answer = connection.recv()
        except (EOFError, ConnectionError) as error:
            raise Crash("the process that starts programs has died") from error
        if isinstance(answer, Exception):
            _idle[os.getpid()].append(self._subreaper)
            raise answer
        self.pid: int = answer

    def wait(self, seconds: float | None = None) -> Exit | None:
        """Return how the process ended, or None if it has not within so many seconds."""
        connection = self._subreaper.connection
        if self._exit is None and connection.poll(seconds):
            try:
                code, cpu, wall = connection.recv()
            except (EOFError, OSError):  # the subreaper itself was killed
                self.signal(signal.SIGKILL)
                self._exit = Exit(-signal.SIGKILL, Times())
            else:
                self._exit = Exit(code, Times(cpu, wall))
                _idle[os.getpid()].append(self._subreaper)
        return self._exit

    def signal(self, number: int) -> None:
        with suppress(OSError):
            os.killpg(self.pid, number)

    def kill(self) -> Exit:
        """End the process with all its descendants, unless it has ended."""
        if self._exit is None:
            with suppress(OSError):
                self._subreaper.connection.send(None)
        ended = self.wait()
        assert ended
        return ended


def supervise(
    child: Supervised,
    finished_within: Callable[[float], bool],
    seconds: float | None,
    megabytes: int | None,
) -> None:
    """Return once the child has finished its task. Raise if it dies or breaks a limit first."""
    start = time.monotonic()
    baseline = _resident_megabytes(child.pid) if megabytes else 0
    while not finished_within(POLL_SECONDS if megabytes else 10 * POLL_SECONDS):
        if ended := child.wait(0):
            raise Crash.of_exit(ended.code)
        if seconds and time.monotonic() - start > seconds:
            raise Overrun(f"ignored its time limit, and was killed after {seconds:.1f} s")
        if megabytes and _resident_megabytes(child.pid) - baseline > megabytes:
            raise MethodError(f"exceeded the memory limit of {megabytes} MB, and was killed")


def has_children() -> bool:
    """Tell quickly whether this process may have any."""
    try:
        if hasattr(os, "waitid"):
            os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)
    except ChildProcessError:
        return False
    return True


def descendants() -> list[psutil.Process]:
    """Return the living descendants of this process."""
    return _tree(os.getpid())[1:] if has_children() else []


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

    A file of it all could fill the disk. `on_lines` gets all its whole lines, as they arrive.
    """

    def __init__(self, on_lines: Callable[[bytes], None] | None = None) -> None:
        self._on_lines = on_lines
        self.last_line = b""  # for `on_lines`, as long as it has no end
        self._data = bytearray()
        self._source, self.descriptor = os.pipe()
        self._reader = threading.Thread(target=self._drain, daemon=True)
        self._reader.start()

    def __enter__(self) -> "Tail":
        return self

    def __exit__(self, *error: object) -> None:
        """Close our copy of the `descriptor`, which the child has by now."""
        os.close(self.descriptor)

    def read(self) -> bytes:
        self._reader.join(1)  # where orphans cannot be adopted, one may keep the pipe open
        return bytes(self._data)

    def _drain(self) -> None:
        while chunk := os.read(self._source, 2**16):
            self._data += chunk
            del self._data[: -(2**20)]
            if self._on_lines:
                text = self.last_line[-(2**16) :] + chunk
                end = max(text.rfind(b"\n"), text.rfind(b"\r")) + 1
                self.last_line = text[end:]
                self._on_lines(text[:end])
        os.close(self._source)
