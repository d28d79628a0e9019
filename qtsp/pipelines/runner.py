"""Run a pipeline on an instance: warm up, seed each stage, check each tour, and keep time."""

import copy
import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from qtsp.errors import MethodError
from qtsp.kernels.arrays import Tour
from qtsp.kernels.hashing import digest
from qtsp.kernels.stopwatch import Times
from qtsp.model.context import Context, costs_of
from qtsp.model.precision import proves
from qtsp.pipelines.pipeline import Pipeline, Stage
from qtsp.pipelines.plugins.isolation import living_descendants_time, private_context
from qtsp.pipelines.plugins.program import Command
from qtsp.pipelines.warmup import warm_up

NO_PROOF = (
    "double precision cannot carry a proof for these costs; "
    "the bound is valid, but the tour may not be optimal"
)


@dataclass(frozen=True)
class Outcome:
    """This is a pipeline's tour, with its cost and its times."""

    tour: Tour
    cost: float
    times: Times
    timed_out: bool
    last_stage: Stage  # that was started
    bound: float | None
    message: str | None = None

    @property
    def optimal(self) -> bool:
        return self.bound is not None and proves(self.bound, self.cost)


def run_pipeline(pipeline: Pipeline, context: Context) -> Outcome:
    """Run every stage. Prefixes that `context.memo` holds are reused and charged."""
    pipeline.check_fits(context.instance)
    for stage in pipeline.stages:
        warm_up(stage, context.instance)
    tour: Tour | None = None
    bound = None
    times = Times()
    with context.deadline:
        for prefix in pipeline.prefixes:
            if tour is not None and context.deadline.expired:
                break
            stage = prefix.stages[-1]
            key = prefix_key(prefix, context.seed, context.solver)
            tour, proved, spent = context.memoised(key, partial(_run_stage, prefix, context, tour))
            context.kept.append(tour)
            bound = bound if proved is None else proved
            times = times.plus(spent)
        timed_out = context.deadline.expired
    assert tour is not None
    outcome = Outcome(
        tour=tour,
        cost=context.instance.cost(tour),
        times=times,
        timed_out=timed_out,
        last_stage=stage,
        bound=bound,
    )
    if pipeline.stages[0].method.is_exact and not (timed_out or outcome.optimal):
        return replace(outcome, message=NO_PROOF)
    return outcome


def prefix_key(prefix: Pipeline, seed: int, solver: str) -> str:
    """Return the memo key of a prefix's tour."""
    return f"{prefix.identity} {prefix.random and seed} {prefix.uses_solver and solver}"


def runs_users_code(stage: Stage) -> bool:
    """Tell whether a stage runs a plug-in in our process, as opposed to a program in its own."""
    return not (stage.method.builtin or isinstance(stage.method.function, Command))


def _run_stage(
    prefix: Pipeline, context: Context, tour: Tour | None
) -> tuple[Tour, float | None, Times]:
    stage = prefix.stages[-1]
    is_users_code = runs_users_code(stage)
    stage_context = private_context(context) if is_users_code else copy.copy(context)
    seed = context.seed if prefix.random else None
    stage_context.seed = int(digest(context.instance.problem_id, seed, prefix.text), 16) % 2**31
    arguments = () if tour is None else (tour.copy(),)
    in_helpers = living_descendants_time() if is_users_code else Times()
    start = stage_context.clock()
    result = stage.method.function(stage_context, *arguments, **stage.values)
    spent = stage_context.clock().minus(start)
    if is_users_code:
        spent = spent.plus(living_descendants_time()).minus(in_helpers)
    context.reused = stage_context.reused
    result = checked_tour(result, context.n, stage.method.name)
    if tour is not None and stage.method.builtin and costs_of(context).cap < math.inf:
        # On understated costs, what a kernel takes for a gain may be a loss.
        result = min(result, tour, key=context.cost)
    return result, stage_context.bound, spent


def checked_tour(result: Any, n: int, source: str) -> Tour:
    """Return the result as an array, if it visits each of n stops once."""
    try:
        tour = np.asarray(result)
    except ValueError:
        tour = np.empty(0)
    if tour.shape != (n,) or tour.dtype.kind not in "iu" or (np.sort(tour) != np.arange(n)).any():
        raise MethodError(
            f"{source} returned {result!r:.60}, which is not a tour: "
            f"it must hold each of 0 … {n - 1} once"
        )
    return np.array(tour, np.int64)
