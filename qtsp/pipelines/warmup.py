"""Loads a method's kernels before its clock and its deadline start."""

from collections.abc import Callable
from contextlib import nullcontext
from functools import cache

import numpy as np
from filelock import FileLock

from qtsp.engines.lp.relaxation import relax
from qtsp.engines.lp.rough_duals import rehearse_sparse_graph
from qtsp.kernels.sources import ROOT, cache_folder, digest, module_digest
from qtsp.model.context import Context
from qtsp.model.generator import generate
from qtsp.model.instance import Instance
from qtsp.model.method import home_module
from qtsp.pipelines.pipeline import Stage
from qtsp.pipelines.plugins.python import PluginFunction

_TRIAL_VALUES = {"iterations": 1000, "k": 6, "c": 8}  # these keep a trial run short
_warm: set[str] = set()


def warm_up(stage: Stage, instance: Instance) -> None:
    """Build the instance's arrays, and run a built-in stage once on a small instance."""
    method = stage.method
    if not method.builtin:
        if isinstance(method.function, PluginFunction):
            method.function.load()
        Context(_small()).turn(0, 1, 2)
        return
    _ = instance.costs
    if "gamma" in method.params:
        _ = instance.angles
    # Text values, such as the engine, choose which kernels and libraries are needed.
    words = {name: value for name, value in stage.values.items() if isinstance(value, str)}

    def trial() -> None:
        values = {name: _TRIAL_VALUES.get(name, p.default) for name, p in method.params.items()}
        start = () if method.role == "construction" else (np.arange(_small().stops),)
        method.function(Context(_small()), *start, **values | words)
        for rehearse in method.rehearsals:
            rehearse(Context(_small()))

    _once(f"{method.name} {words}", home_module(method.function), trial)


def warm_up_bound() -> None:
    def trial() -> None:
        relax(Context(_small()))
        rehearse_sparse_graph(Context(_small()))

    _once("bound", relax.__module__, trial)


@cache
def _small() -> Instance:
    return generate([24], seed=5)[0]


def _once(name: str, module: str, trial: Callable[[], object]) -> None:
    """Run a trial once per process. The first on a machine compiles, while the others wait."""
    if name in _warm:
        return
    compiled = cache_folder() / f"{digest(name, module_digest(module), str(ROOT))}.compiled"
    with nullcontext() if compiled.exists() else FileLock(cache_folder() / "compile.lock"):
        trial()
        compiled.touch()
    _warm.add(name)
