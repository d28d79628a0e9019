"""Pass a run's counters out of the sandbox through shared memory, which outlasts a kill.

A message for each value would slow a method that records in its inner loop.
"""

import mmap
import os

import numpy as np

from qtsp.model.counters import MAX_COUNTERS, MAX_NAME_LENGTH

_SLOT = np.dtype([("value", "f8"), ("name", f"S{MAX_NAME_LENGTH}")])
SIZE = MAX_COUNTERS * _SLOT.itemsize


class SharedCounters:
    """A slot for each counter, in a file of `SIZE` bytes that two processes map."""

    def __init__(self, descriptor: int) -> None:
        slots = np.frombuffer(mmap.mmap(descriptor, SIZE), _SLOT)
        self._names = slots["name"]
        self._values = slots["value"]
        self._places: dict[str, int] = {}
        self._process = os.getpid()

    def write(self, name: str, value: float) -> None:
        """Store a value, unless it comes from a forked process. A name follows its first value."""
        if os.getpid() == self._process:
            is_new = name not in self._places
            place = self._places.setdefault(name, len(self._places))
            self._values[place] = value
            if is_new:
                self._names[place] = name

    def clear(self) -> None:
        if self._places:
            self._places.clear()
            self._names[:] = b""

    def read(self) -> dict[str, float]:
        slots = zip(self._names.tolist(), self._values.tolist(), strict=True)
        return {name.decode(): value for name, value in slots if name}
