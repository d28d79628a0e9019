"""Provide a wall-clock limit that Python code and compiled kernels can both check."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from qtsp.kernels.alarms import set_alarm
from qtsp.kernels.arrays import Ints
from qtsp.kernels.atomics import is_raised
from qtsp.kernels.jit import inline_kernel


class Deadline:
    """This expires `seconds` after it is entered, or when cancelled. Kernels poll `flag`."""

    def __init__(self, seconds: float | None = None, within: "Deadline | None" = None) -> None:
        self._within = within
        self.flag: Ints = np.zeros(1, np.uint8)
        self.seconds = math.inf if seconds is None else seconds
        self._end = math.inf
        self.cancelled = self.was_interrupted = False

    def __enter__(self) -> "Deadline":
        self._arm(time.monotonic() + self.seconds)
        return self

    def __exit__(self, *error: object) -> None:
        self._arm(math.inf)

    @property
    def limited(self) -> bool:
        return math.isfinite(self.seconds)

    @property
    def remaining(self) -> float:
        """Return the seconds that are left, which are infinite without a limit."""
        return 0.0 if self.flag[0] else max(0.0, self._end - time.monotonic())

    @property
    def expired(self) -> bool:
        return self.remaining == 0 or (self._within is not None and self._within.expired)

    def cancel(self) -> None:
        """Expire early. Safe from any thread."""
        self.cancelled = True
        self._expire()

    def interrupt(self) -> None:
        """Cancel, at the user's wish."""
        self.was_interrupted = True
        self.cancel()

    def charge(self, seconds: float) -> None:
        """Bring the end forward, for work that was done earlier and is being reused."""
        self._arm(self._end - seconds)

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Stand still during work of ours that a method should not pay for."""
        left = self._end - time.monotonic()
        self._arm(math.inf if left > 0 else self._end)
        try:
            yield
        finally:
            self._arm(time.monotonic() + left)

    def _expire(self) -> None:
        self.flag[0] = 1

    def _arm(self, end: float) -> None:
        if end != self._end:
            self._end = end
            set_alarm(self.flag, end)


@inline_kernel
def expired(stop_flag: Ints) -> bool:
    """Tell whether the deadline that owns this flag has passed."""
    return is_raised(stop_flag)
