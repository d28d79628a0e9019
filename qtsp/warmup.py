"""Loads a method's kernels before its clock and its deadline start."""

from collections.abc import Callable
from contextlib import nullcontext
from functools import cache

import numpy as np
from filelock import FileLock

from qtsp.anneal.annealing import ALL_EDGES_UP_TO
from qtsp.anneal.landscape import survey
from qtsp.anneal.sparse_graph import near_graph
from qtsp.construct.greedy_merge import merge_greedily
from qtsp.context import Context
from qtsp.costs import tour_cost
from qtsp.deadline import Deadline
from qtsp.exact.branch_and_bound import branch_and_bound
from qtsp.exact.merging import merge_optimally
from qtsp.generator import generate
from qtsp.instance import Instance
from qtsp.lp.relaxation import relax
from qtsp.method import home_module
from qtsp.pipeline import Stage
from qtsp.plugins.python import PluginFunction
from qtsp.sources import ROOT, cache_folder, digest, module_digest

# Values that make a trial run short, yet take it through all of a method's kernels.
_TRIAL_VALUES = {"iterations": 1000, "seconds": None, "k": 6, "c": 8, "passes": 1}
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
    if method.name == "anneal" and instance.stops > ALL_EDGES_UP_TO:
        _survey_sparsely()
    words = {name: value for name, value in stage.values.items() if isinstance(value, str)}
    values = {name: _TRIAL_VALUES.get(name, param.default) for name, param in method.params.items()}
    if stage.values.get("width", 1) != 1:
        words |= {"width": 2, "depth": 2}  # type: ignore[dict-item]

    def trial() -> None:
        start = () if method.role == "construction" else (np.arange(_small().stops),)
        method.function(Context(_small()), *start, **values | words)
        if method.name == "anneal":
            _mend_cycles()
        if "engine" in values:
            _search_hard()
        if method.uses_lp or words.get("merge") == "ilp":
            _merge_both_ways()

    _once(f"{method.name} {words}", home_module(method.function), trial)


def warm_up_bound() -> None:
    _once("bound", relax.__module__, lambda: relax(Context(_small())))


@cache
def _search_hard() -> None:
    """Only a hard window takes the exact search through the LP and annealing."""
    _mend_cycles()
    context = Context(_small())
    start = tour_cost(context.costs, np.arange(context.n))
    branch_and_bound(context, context.costs, None, start, effort=1)


@cache
def _survey_sparsely() -> None:
    instance = generate([80])[0]
    survey(instance.costs, Deadline(), near_graph(instance.plane, np.arange(80)))


@cache
def _mend_cycles() -> None:
    """Only clustered points make the annealer join cycles greedily."""
    costs = _small().costs.astype(np.float32)
    merge_greedily(costs, Deadline(), np.split(np.arange(len(costs)), 2))


@cache
def _merge_both_ways() -> None:
    vertices = np.arange(_small().stops)
    merge_optimally(Context(_small()), np.split(vertices, 3), [])
    merge_optimally(Context(_small()), [], np.split(vertices, 2))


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
