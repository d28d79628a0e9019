"""CPU and wall time of a piece of work, without the time that Numba spends compiling."""

import os
import threading
import time
from typing import Any, NamedTuple

from numba.core import event


class Times(NamedTuple):
    cpu: float = 0.0
    wall: float = 0.0

    def plus(self, other: "Times") -> "Times":
        return Times(self.cpu + other.cpu, self.wall + other.wall)

    def minus(self, other: "Times") -> "Times":
        return Times(self.cpu - other.cpu, self.wall - other.wall)


_own = threading.local()


def count_only_this_thread() -> None:
    """For a thread that runs methods while the others have work of their own."""
    _own.cpu_clock = time.thread_time


def _clocks() -> Times:
    used = os.times()
    children = used.children_user + used.children_system
    return Times(getattr(_own, "cpu_clock", time.process_time)() + children, time.perf_counter())


class _CompileTime(event.Listener):
    """Adds up the time under Numba's compiler lock, which also covers loading from its cache."""

    total = Times()
    _depth = 0
    _since = Times()

    def on_start(self, event: Any) -> None:
        if self._depth == 0:
            self._since = _clocks()
        self._depth += 1

    def on_end(self, event: Any) -> None:
        self._depth -= 1
        if self._depth == 0:
            self.total = self.total.plus(_clocks().minus(self._since))


_compiling = _CompileTime()
event.register("numba:compiler_lock", _compiling)


def now() -> Times:
    """Clocks that stand still while Numba compiles. CPU includes finished child processes."""
    return _clocks().minus(_compiling.total)
