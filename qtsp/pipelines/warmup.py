"""Load a method's kernels before its clock and its deadline start, by a short run."""

import os
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from llvmlite.binding import get_host_cpu_name

from qtsp.engines.directed.annealing import gains_from_swaps
from qtsp.engines.searches import reads_all_pairs
from qtsp.kernels.cache import code_key, in_use, write_cache_file
from qtsp.kernels.folders import cache_folder
from qtsp.kernels.hashing import digest
from qtsp.kernels.numba_compat import IS_JIT_DISABLED
from qtsp.kernels.speed import core_speed
from qtsp.model.context import Context
from qtsp.model.generator import generate
from qtsp.model.instance import Instance
from qtsp.model.method import Method, home_module
from qtsp.model.param import Values
from qtsp.model.reduction import reduced
from qtsp.pipelines.pipeline import Stage
from qtsp.pipelines.plugins.program import Command
from qtsp.pipelines.plugins.python import PluginFunction
from qtsp.pipelines.plugins.supervision import start_subreaper
from qtsp.systems import is_windows

ILP_POINTS = 12  # a general solver can take most of a minute on the usual small instance
_warm: set[str] = set()


class Warmup(NamedTuple):
    """This is a short run on a small instance, which loads or compiles the kernels it meets."""

    name: str
    module: str
    function: Callable[[Context], object]
    directed: bool = False

    def run(self) -> None:
        """Run, once per process."""
        if self.name not in _warm and not IS_JIT_DISABLED:
            self.function(Context(_small(self.directed)))
            _warm.add(self.name)
            if not self._has_stamp():
                write_cache_file(self._stamp(), "\n".join(sorted(in_use)).encode())

    @property
    def compiled(self) -> bool:
        return IS_JIT_DISABLED or self.name in _warm or self._has_stamp()

    def _has_stamp(self) -> bool:
        """Tell whether there is a stamp file, and all the kernels that it lists are cached."""
        with suppress(OSError, ValueError):
            return set(self._stamp().read_text().split()) <= set(os.listdir(cache_folder()))
        return False

    def _stamp(self) -> Path:
        key = digest(self.name, code_key(self.module), get_host_cpu_name())
        return cache_folder() / f"{key}.compiled"


def warmup_of(function: Callable[[Context], object]) -> Warmup:
    return Warmup(f"{function.__module__}.{function.__name__}", function.__module__, function)


def _measure_speed(context: Context) -> None:
    core_speed()


SPEED = Warmup("speed", core_speed.__module__, _measure_speed)


def warmups_of(stages: Iterable[Stage], instance: Instance | None = None) -> list[Warmup]:
    """Return what the stages need for instances like this one, or else for a few points."""
    directed = instance is not None and instance.is_directed
    needed = []
    for stage in stages:
        if (method := stage.method).builtin:
            # Text values, such as the engine, choose which kernels and libraries are needed.
            words = {name: value for name, value in stage.values.items() if isinstance(value, str)}
            trial = partial(_try_out, method, words)
            name = f"{method.name} {words}" + directed * " directed"
            needed.append(Warmup(name, home_module(method.function), trial, directed))
            needed += [] if directed else map(warmup_of, method.rehearsals)
            if instance and method.rehearsals_for:
                needed += map(warmup_of, method.rehearsals_for(instance))
    return needed


def _try_out(method: Method, words: Values, context: Context) -> None:
    stage = Stage(method, {**method.trial_values, **words})
    if method.is_exact and stage.uses_solver:
        context = Context(generate([ILP_POINTS], seed=5)[0])
    start = () if method.role == "construction" else (np.arange(context.n),)
    method.function(context, *start, **stage.values)


def warm_up(stage: Stage, instance: Instance) -> None:
    """Build the instance's arrays, and load a built-in stage's kernels."""
    method = stage.method
    if not method.builtin:
        if isinstance(method.function, PluginFunction):
            method.function.bundle.load()
            if method.function.bundle.mentions(b"turn"):  # loading a kernel takes a second
                Context(_small()).turn(0, 1, 2)
        elif isinstance(method.function, Command) and not is_windows():
            start_subreaper()
        return
    if reads_all_pairs(instance) or not method.edges:
        _ = reduced(instance).costs
    if method.uses_angles:
        _ = instance.angles
    warmups = warmups_of([stage], instance)
    if stage.takes_directed and gains_from_swaps(reduced(instance)):
        warmups += warmups_of([stage], _small(directed=True))
    for warmup in warmups:
        warmup.run()


@cache
def _small(directed: bool = False) -> Instance:
    return generate([8 if directed else 24], seed=5, directed=directed)[0]
