"""Measure the CPU and wall time of some work, without the time that Numba spends compiling."""

import sys
import threading
import time
from typing import NamedTuple

from qtsp.kernels.numba_compat import watch_compiler


class Times(NamedTuple):
    """These are CPU and wall seconds."""

    cpu: float = 0.0
    wall: float = 0.0

    def plus(self, other: "Times") -> "Times":
        return Times(self.cpu + other.cpu, self.wall + other.wall)

    def minus(self, other: "Times") -> "Times":
        return Times(self.cpu - other.cpu, self.wall - other.wall)


_thread = threading.local()


def count_only_this_thread() -> None:
    """Time this thread alone, as it runs methods while the others have work of their own."""
    _thread.cpu_clock = time.thread_time


def _children_seconds() -> float:
    """Return the CPU time of the child processes that have ended. Windows does not keep it."""
    if sys.platform == "win32":
        return 0.0
    import resource  # `os.times` would round to 10 ms

    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    return used.ru_utime + used.ru_stime


def _clocks() -> Times:
    cpu = getattr(_thread, "cpu_clock", time.process_time)() + _children_seconds()
    return Times(cpu, time.perf_counter())


class _CompileTime:
    """This adds up the time that Numba spends compiling, or loading from the cache."""

    total = Times()
    _depth = 0
    _since = Times()

    def start(self) -> None:
        if self._depth == 0:
            self._since = _clocks()
        self._depth += 1

    def end(self) -> None:
        self._depth -= 1
        if self._depth == 0:
            self.total = self.total.plus(_clocks().minus(self._since))


_compiling = _CompileTime()
watch_compiler(_compiling.start, _compiling.end)


def now() -> Times:
    """Read clocks that stand still while Numba compiles. CPU includes finished child processes."""
    return _clocks().minus(_compiling.total)


def wall_now() -> float:
    """Read only the wall clock of `now`, which is several times quicker."""
    return time.perf_counter() - _compiling.total.wall
