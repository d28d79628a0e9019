"""Keep what one run of the user's Python code does from reaching any other run."""

import copy
import os
import random
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
import psutil

from qtsp.kernels.alarms import THREAD_NAME
from qtsp.kernels.stopwatch import Times
from qtsp.model.context import Context
from qtsp.model.instance import Instance
from qtsp.pipelines.plugins import subreaper
from qtsp.pipelines.plugins.supervision import descendants

MAX_COPIED_BYTES = 2**24  # a larger table is read-only instead
IDLE_SECONDS = 0.02  # for which threads that a run has left are watched
_HARMLESS = (subreaper.__file__, "multiprocessing.resource_tracker")


class _PluginContext(Context):
    """This has its own copy of the instance, and prices tours on the original."""

    _original: Context

    def cost(self, tour: Any) -> float:
        return self._original.cost(tour)

    def turn(self, before: int, at: int, after: int) -> float:
        return self._original.turn(before, at, after)


def private_context(context: Context) -> Context:
    """Return a context in which a plug-in may change anything that it can reach."""
    private = _PluginContext(_private_copy(context.instance))
    own = {"instance": private.instance, "memo": {}, "kept": [], "_original": context}
    vars(private).update(vars(context) | own)
    return private


def _private_copy(instance: Instance) -> Instance:
    private = copy.copy(instance)
    names = [
        "stop_of",
        *(["points", "coordinates", "plane"] if instance.table is None else ["table"]),
    ]
    names += [
        each for each in ("allowed_edges", "fixed_edges") if getattr(instance, each) is not None
    ]
    for name in names:
        array = getattr(instance, name)
        is_small = array.nbytes <= MAX_COPIED_BYTES
        vars(private)[name] = array.copy() if is_small else array.view()
        vars(private)[name].flags.writeable = is_small
    vars(private)["stops"] = instance.stops
    return private


def living_descendants_time() -> Times:
    """Return the CPU time of the processes that a plug-in may have started, and has not ended."""
    seconds = 0.0
    for process in descendants():
        with suppress(psutil.Error):
            used = process.cpu_times()
            seconds += used.user + used.system + used.children_user + used.children_system
    return Times(cpu=seconds)


@contextmanager
def fresh_process_state(seed: int) -> Iterator[None]:
    """Seed the global random generators, and afterwards restore the folder and the environment."""
    random.seed(seed)
    np.random.seed(seed % 2**32)
    folder = os.getcwd()
    variables = getattr(os.environ, "_data", os.environ)  # undecoded, which is far quicker
    environment = dict(variables)
    errors = np.geterr()
    try:
        yield
    finally:
        if np.geterr() != errors:
            np.seterr(**errors)
        os.chdir(folder)
        if variables != environment:
            os.environ.clear()
            os.environ.update({os.fsdecode(k): os.fsdecode(v) for k, v in environment.items()})


def is_anything_left_running() -> bool:
    """Tell whether this process has a descendant, or a busy thread, that a run left behind."""
    for process in descendants():
        with suppress(psutil.Error):
            command = " ".join(process.cmdline())
            if not any(word in command for word in _HARMLESS):
                return True
    others = set(threading.enumerate()) - {threading.current_thread()}
    if all(thread.name == THREAD_NAME for thread in others):
        return False
    before = time.process_time()
    time.sleep(IDLE_SECONDS)
    return time.process_time() - before > IDLE_SECONDS / 10
