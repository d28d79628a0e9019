"""Spare a process the garbage collector's passes over what it keeps anyway."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

THRESHOLD = 50_000  # new objects


@contextmanager
def collecting_seldom() -> Iterator[None]:
    """Have the collector pass less often over loaded code, and over the runs of a driver."""
    thresholds = gc.get_threshold()
    gc.set_threshold(thresholds[0] and max(thresholds[0], THRESHOLD), *thresholds[1:])
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)
