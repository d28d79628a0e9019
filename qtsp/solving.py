"""Solve, bound and evaluate one instance."""

import math
import os
from collections.abc import Iterable, Sequence
from typing import Any

from qtsp.defaults import DEFAULT_SOLVER
from qtsp.errors import InputError
from qtsp.io.reader import read
from qtsp.io.tours import rows_of
from qtsp.kernels.deadline import Deadline
from qtsp.model.checks import Id
from qtsp.model.context import Context
from qtsp.model.instance import Instance
from qtsp.pipelines.bounds import BOUNDS, why_no_bound, why_too_large
from qtsp.pipelines.choice import DEFAULT_PIPELINE, check_time_limit, choose
from qtsp.pipelines.compiling import compile_ahead
from qtsp.pipelines.registry import Plugin, methods
from qtsp.solution import Bound, Solution
from qtsp.solve_task import Report, SolveTask, ignore


def solve(
    instance: Any,
    pipeline: str = DEFAULT_PIPELINE,
    *,
    metric: str | None = None,
    angle_weight: float | None = None,
    seed: int = 1,
    time_limit: float | None = None,
    solver: str = DEFAULT_SOLVER,
    plugins: Iterable[Plugin] = (),
    threads: int = 1,
    store: str | os.PathLike[str] | None = None,
    start: Id | None = None,
    end: Id | None = None,
    sweep: str | None = None,
    study: str | None = None,
) -> Solution:
    """Find a tour of an instance.

    Args:
        instance: An `Instance`, or anything that `read` takes.
        pipeline: A construction and any improvements, such as "chcl(gamma=30)+2opt".
            "exact" finds an optimal tour.
        metric: "angle" or "angle-distance". By default it is the instance's own, or
            "angle".
        angle_weight: The length that a radian of turning costs under "angle-distance". The
            default is 40.
        seed: The seed of the methods that are random.
        time_limit: Seconds of wall time. They become the budget of an `anneal` stage that
            has none, and they cap the other stages.
        solver: Any solver that PuLP finds, for the methods that solve integer programs.
        plugins: Your own methods. Each is a method, a Python file, or a TOML spec whose
            plug-ins and programs are taken.
        threads: How many threads `anneal` uses.
        store: A store of runs, which then chooses the pipeline: its best that fits this
            instance and `time_limit` on this machine, or "anneal" if it knows none. The
            argument `pipeline` must then keep its default.
        start: The id at which a path starts. Its ends pay for no turn.
        end: The id at which it ends. By default that is free, and the start's id asks for a
            cycle that begins there.
        sweep: The name of a sweep in `store`, whose runs alone then choose.
        study: The name of a study in `store`, whose advice is then followed.

    Returns:
        The best tour found. There is one even at the time limit, unless turns are forbidden or
        edges are listed: then the status may be "infeasible".

    Raises:
        InputError: The instance or an argument is wrong, or a method cannot take this
            instance.
        QtspError: A method or its solver failed.
        StoreError: The store cannot be reached.

    Example:
        >>> import qtsp
        >>> square = [(0, 0), (9, 9), (9, 0), (0, 9)]
        >>> solution = qtsp.solve(square, "exact")
        >>> round(solution.cost), solution.optimal
        (6283, True)
    """
    instance = read(instance, metric, angle_weight, start=start, end=end)
    named = None if pipeline == DEFAULT_PIPELINE else pipeline
    choice = choose(named, store, instance, time_limit, methods(plugins), sweep, study)
    return SolveTask(instance, choice, seed, time_limit, solver, threads).run()


def bound(
    instance: Any,
    *,
    metric: str | None = None,
    angle_weight: float | None = None,
    time_limit: float | None = None,
    tight: bool = False,
    start: Id | None = None,
    end: Id | None = None,
) -> Bound:
    """Compute a lower bound on the cost of any tour.

    Args:
        instance: An `Instance`, or anything that `read` takes.
        metric: "angle" or "angle-distance". By default it is the instance's own, or
            "angle".
        angle_weight: The length that a radian of turning costs under "angle-distance". The
            default is 40.
        time_limit: Seconds of wall time, after which the best bound so far is returned.
        tight: Whether to add subtour and parity cuts to the paper's LP, which takes longer.
        start: The id at which a path starts. Its ends pay for no turn.
        end: The id at which it ends. By default that is free, and the start's id asks for a
            cycle that begins there.

    Returns:
        The bound, which is valid even at the time limit.

    Raises:
        InputError: An argument is wrong, or the instance is too large: over 1,002 points with no
            time limit, over 10,000 with one or in a sparse graph, or over 100 in a directed table.

    Example:
        >>> import qtsp
        >>> square = [(0, 0), (9, 9), (9, 0), (0, 9)]
        >>> round(qtsp.bound(square).bound)
        6283
    """
    instance = read(instance, metric, angle_weight, start=start, end=end)
    return bound_within(instance, deadline_after(time_limit), tight)


def bound_within(
    instance: Instance,
    deadline: Deadline,
    tight: bool,
    best_cost: float = math.inf,
    on_bound: Report = ignore,
) -> Bound:
    """Compute a bound. A tight one stops once it proves that a tour of `best_cost` is optimal."""
    if reason := why_no_bound(instance):
        raise InputError(reason)
    if (reason := why_too_large(instance)) and not deadline.limited:
        raise InputError(f"{reason}; give --time-limit for a valid, weaker bound")
    bound_method = BOUNDS["tight" if tight else "lp"]
    compile_ahead(bound_method.warmups_for(instance))
    bound_method.warm_up(instance)
    context = Context(instance, deadline, on_bound=on_bound)
    start = context.clock()
    with deadline:
        certificate = bound_method.compute(context, best_cost)
    return Bound(certificate.bound, context.clock().minus(start).cpu, certificate.proved)


def evaluate(
    instance: Any,
    tour: Sequence[Id],
    *,
    metric: str | None = None,
    angle_weight: float | None = None,
    start: Id | None = None,
    end: Id | None = None,
) -> float:
    """Check a tour, and compute its cost.

    Args:
        instance: An `Instance`, or anything that `read` takes.
        tour: The points' ids, in visiting order. It may repeat the first at the end.
            Coincident points count where the first of them stands.
        metric: "angle" or "angle-distance". By default it is the instance's own, or
            "angle".
        angle_weight: The length that a radian of turning costs under "angle-distance". The
            default is 40.
        start: The id at which a path starts. Its ends pay for no turn.
        end: The id at which it ends. By default that is free, and the start's id asks for a
            cycle that begins there.

    Returns:
        The cost of the cycle or the path.

    Raises:
        InputError: The tour does not visit each point once, does not keep a path's ends, has a
            forbidden turn, or does not keep to the edges.

    Example:
        >>> import qtsp
        >>> square = [(0, 0), (9, 9), (9, 0), (0, 9)]
        >>> round(qtsp.evaluate(square, [1, 2, 3, 4]))
        9425
    """
    instance = read(instance, metric, angle_weight, start=start, end=end)
    return instance.cost(instance.stops_along(rows_of(instance, tour)))


def deadline_after(time_limit: float | None) -> Deadline:
    check_time_limit(time_limit)
    return Deadline(time_limit)
