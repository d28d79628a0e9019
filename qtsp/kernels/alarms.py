"""Raise flags at set times, from one lasting thread.

A thread for each deadline would cost more CPU time than the quickest methods take.
"""

import math
import os
import threading
import time

from qtsp.kernels.arrays import Ints

THREAD_NAME = "qtsp-alarms"


class _Alarms:
    """This holds the alarms. Its thread is woken only for one that comes before its next look."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._changed = threading.Condition()
        self._pending: dict[int, tuple[float, Ints]] = {}
        self._wake_at = math.inf
        self._thread: threading.Thread | None = None

    def set(self, flag: Ints, end: float) -> None:
        """Raise a flag at a time of `time.monotonic`, or never if that is infinite."""
        with self._changed:
            self._pending.pop(id(flag), None)
            if end < math.inf:
                self._pending[id(flag)] = end, flag
            if end < self._wake_at:
                self._wake_at = end
                self._wake()

    def _wake(self) -> None:
        if self._thread is None:
            self._thread = threading.Thread(target=self._watch, name=THREAD_NAME, daemon=True)
            self._thread.start()
        self._changed.notify()

    def _watch(self) -> None:
        with self._changed:
            while True:
                if self._wake_at <= (now := time.monotonic()):
                    self._raise_those_due(now)
                self._changed.wait(min(self._wake_at - now, threading.TIMEOUT_MAX))

    def _raise_those_due(self, now: float) -> None:
        for key, (end, flag) in list(self._pending.items()):
            if end <= now:
                flag[0] = 1
                del self._pending[key]
        self._wake_at = min((end for end, _ in self._pending.values()), default=math.inf)


_alarms = _Alarms()
set_alarm = _alarms.set
if hasattr(os, "register_at_fork"):  # a child has no thread, and perhaps a lock that is held
    os.register_at_fork(after_in_child=_alarms.reset)
