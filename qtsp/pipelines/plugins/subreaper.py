"""Start processes for a parent, one at a time, and leave none of their descendants alive.

This file is a script, which imports only the standard library. Being small, it starts a program
without charging it for a copy of a large process. On Linux, orphaned descendants become its own
children, so it can time and end them too. It does so as well when its parent dies, by any signal,
since their socket then closes.
"""

import ctypes
import os
import select
import signal
import socket
import sys
import time
from contextlib import suppress
from multiprocessing.connection import Connection

_PR_SET_CHILD_SUBREAPER = 36
_SPARE_DESCRIPTOR = 10  # and those above it are not among the ones that a child is given


def adopt_orphans() -> None:
    """Become the parent of each descendant whose own parent ends."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)


def _serve(channel: socket.socket) -> None:
    """Answer each request with a process id or an error, and later with how the process ended."""
    connection = Connection(os.dup(channel.fileno()))
    alarm = _alarm_for_children()
    while True:
        if (request := connection.recv()) is None:
            continue  # an order to kill, which came too late
        cpu_before = _children_seconds()
        began = time.perf_counter()
        try:
            pid = _spawn(channel, *request)
        except (OSError, ValueError) as error:
            connection.send(error)
            continue
        try:
            connection.send(pid)
            code = _wait_for(pid, channel, alarm)
            wall = time.perf_counter() - began
        finally:
            _end_descendants(pid)
        connection.send((code, _children_seconds() - cpu_before, wall))


def _alarm_for_children() -> int:
    """Return a descriptor that becomes readable whenever a child ends."""
    alarm, trigger = os.pipe()
    os.set_blocking(trigger, False)
    signal.set_wakeup_fd(trigger, warn_on_full_buffer=False)
    signal.signal(signal.SIGCHLD, lambda number, frame: None)
    return alarm


def _spawn(
    channel: socket.socket,
    arguments: list[str],
    folder: str,
    environment: dict[str, str],
    targets: list[int],
) -> int:
    """Start a process in a session of its own. The descriptors for its `targets` come by socket."""
    import fcntl

    received = socket.recv_fds(channel, 1, len(targets))[1]
    sources = [fcntl.fcntl(each, fcntl.F_DUPFD_CLOEXEC, _SPARE_DESCRIPTOR) for each in received]
    for descriptor in received:
        os.close(descriptor)
    copies = [(os.POSIX_SPAWN_DUP2, *pair) for pair in zip(sources, targets, strict=True)]
    ignored = (signal.SIGINT, signal.SIGTERM, signal.SIGPIPE, signal.SIGXFSZ)
    try:
        os.chdir(folder)
        return os.posix_spawn(
            arguments[0],
            arguments,
            environment,
            file_actions=copies,
            setsid=True,
            setsigdef=ignored,
        )
    finally:
        os.chdir("/")
        for descriptor in sources:
            os.close(descriptor)


def _wait_for(pid: int, channel: socket.socket, alarm: int) -> int:
    """Return the process's exit code, or that of SIGKILL as soon as the parent speaks or dies."""
    while channel.fileno() not in select.select([channel.fileno(), alarm], [], [])[0]:
        os.read(alarm, 2**16)
        while (ended := os.waitpid(-1, os.WNOHANG))[0]:
            if ended[0] == pid:
                return os.waitstatus_to_exitcode(ended[1])
    return -signal.SIGKILL


def _end_descendants(pid: int) -> None:
    with suppress(OSError):
        os.killpg(pid, signal.SIGKILL)
    with suppress(ChildProcessError):  # none is left
        while True:
            if not os.waitpid(-1, os.WNOHANG)[0]:
                for child in _children():
                    with suppress(OSError):
                        os.kill(child, signal.SIGKILL)
                time.sleep(0.001)


def _children() -> list[int]:
    children = []
    for pid in filter(str.isdigit, os.listdir("/proc") if sys.platform == "linux" else []):
        with suppress(OSError, IndexError), open(f"/proc/{pid}/stat", "rb") as facts:
            _, parent, *_ = facts.read().rpartition(b")")[2].split() or [b"", b"0"]
            if int(parent) == os.getpid():
                children.append(int(pid))
    return children


def _children_seconds() -> float:
    import resource

    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    return used.ru_utime + used.ru_stime


def _main() -> None:
    channel = socket.socket(fileno=int(sys.argv[1]))
    channel.set_inheritable(False)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    if os.fork():  # a Ray worker that exits kills its direct children, so a grandchild serves
        channel.close()
        os.wait()
        return
    adopt_orphans()
    with suppress(EOFError, OSError):
        _serve(channel)


if __name__ == "__main__":
    _main()
