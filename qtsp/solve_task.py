"""Run a chosen pipeline within a time limit, and a fallback if it overruns."""

import copy
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from qtsp.engines.integer.ilp import check_solver
from qtsp.errors import InputError, QtspError
from qtsp.io.formatting import duration_text
from qtsp.kernels.deadline import Deadline
from qtsp.kernels.stopwatch import now
from qtsp.model.context import Context
from qtsp.model.instance import Instance
from qtsp.model.obstacles import no_tour_message
from qtsp.model.route import route_of
from qtsp.pipelines.choice import DEFAULT_PIPELINE, RESERVE, Choice
from qtsp.pipelines.compiling import compile_ahead
from qtsp.pipelines.pipeline import Pipeline, parse
from qtsp.pipelines.runner import Outcome, run_pipeline
from qtsp.pipelines.warmup import warm_up, warmups_of
from qtsp.solution import Solution

MAX_THREADS = 1024
FALLBACK_SHARE = 0.75  # of the reserve; the rest is for the overrun pipeline to stop in
Report = Callable[[float], None]


def ignore(value: float) -> None:
    pass


class SolveTask:
    """This is one call of `solve`, which another thread can watch and cut short."""

    def __init__(
        self,
        instance: Instance,
        choice: Choice,
        seed: int,
        time_limit: float | None,
        solver: str,
        threads: int = 1,
    ) -> None:
        if not isinstance(threads, int) or not 1 <= threads <= MAX_THREADS:
            raise InputError(
                f"threads must be a whole number from 1 to {MAX_THREADS}, not {threads!r}"
            )
        choice.pipeline.check_fits(instance)
        self.deadline = Deadline(time_limit)
        self._pipeline = choice.pipeline
        self._reason = choice.reason
        self._fallback: Pipeline | None = None
        self._time_limit = time_limit or 0.0
        self._reserve = RESERVE * self._time_limit
        if time_limit and not choice.may_overrun:
            self._pipeline = _with_budget(choice.pipeline, time_limit)
        elif time_limit and instance.stops <= (default := parse(DEFAULT_PIPELINE)).max_n:
            self.deadline = Deadline(time_limit - self._reserve)
            self._fallback = default
        self._context = Context(
            instance, self.deadline, seed, check_solver(solver), threads=threads
        )
        self._start = now()
        self._has_overrun = False

    def run(self, on_cost: Report = ignore, on_bound: Report = ignore) -> Solution:
        self._context.on_progress = on_cost
        self._context.on_bound = on_bound
        spare_stages = self._fallback.stages if self._fallback else ()
        compile_ahead(warmups_of([*self._pipeline.stages, *spare_stages], self._context.instance))
        for stage in spare_stages:
            warm_up(stage, self._context.instance)
        self._start = now()
        if not self._fallback:
            return self._solution(self._pipeline, run_pipeline(self._pipeline, self._context))
        return self._run_with_a_fallback(self._fallback)

    def _run_with_a_fallback(self, fallback: Pipeline) -> Solution:
        """Run the chosen pipeline. If it overruns or finds no tour, the fallback gets the rest."""
        cut_short = None
        try:
            cut_short = self._solution(self._pipeline, run_pipeline(self._pipeline, self._context))
            self._has_overrun = cut_short.status == "timeout" or bool(self.deadline.flag[0])
            is_settled = cut_short.status == "ok" or cut_short.bound == math.inf
            if is_settled or self.deadline.cancelled:
                return cut_short
            if self._gains_nothing_from(fallback):
                return self._after_overrun(cut_short, "this is its best tour by then")
        except QtspError:  # such as of a program that had no tour yet
            if not self.deadline.flag[0] or self.deadline.cancelled:
                raise
            self._has_overrun = True
        spent = now().minus(self._start)
        context = copy.copy(self._context)
        left = max(self._reserve, self._time_limit - spent.wall)
        context.deadline = Deadline(left)
        budget = _rounded(left - (1 - FALLBACK_SHARE) * self._reserve)
        fallback = _with_budget(fallback, min(budget, left))
        spare = self._solution(fallback, run_pipeline(fallback, context))
        better = min(cut_short or spare, spare, key=lambda solution: solution.cost)
        verdict = "this is the better tour" if cut_short and cut_short.tour else "found this tour"
        verdict = verdict if better.tour else "found none either"
        outcome = f"{fallback} ran after {duration_text(spent.wall)}, and {verdict}"
        return self._after_overrun(
            better,
            outcome,
            seconds=(cut_short.seconds if cut_short else spent.cpu) + spare.seconds,
            wall_seconds=spent.wall + spare.wall_seconds,
        )

    def _after_overrun(self, found: Solution, outcome: str, **times: Any) -> Solution:
        fault = "overran" if self._has_overrun else "found no tour"
        reason = f"{self._pipeline} was chosen, as {self._reason}. It {fault}, so {outcome}"
        status = "timeout" if self._has_overrun and found.tour else found.status
        solution = replace(found, status=status, reason=reason, **times)
        vars(solution)["_instance"] = found._solved
        return solution

    def _gains_nothing_from(self, fallback: Pipeline) -> bool:
        """Tell whether the fallback's method has run, and its set-up alone would overrun."""
        (stage,) = fallback.stages
        set_up = stage.method.expected_seconds(stage.values | {"iterations": 1}, self._context.n)
        return self._pipeline.stages[0].method is stage.method and set_up > self._reserve

    def best_so_far(self) -> Solution | None:
        """Return the best solution so far. Another thread may ask for it during `run`."""
        if not self._context.kept:
            return None
        tour = min(self._context.kept, key=self._context.cost)
        return self._solution(
            self._pipeline,
            Outcome(
                tour=tour,
                cost=self._context.cost(tour),
                times=now().minus(self._start),
                timed_out=True,
                bound=None,
            ),
        )

    def _solution(self, pipeline: Pipeline, outcome: Outcome) -> Solution:
        instance = self._context.instance
        has_route = instance.points is not None and not outcome.is_infeasible
        solution = Solution(
            cost=outcome.cost,
            tour=[instance.ids[row] for row in instance.rows(outcome.tour)],
            seconds=outcome.times.cpu,
            wall_seconds=outcome.times.wall,
            pipeline=pipeline.text,
            status=outcome.status,
            bound=outcome.bound,
            optimal=outcome.optimal,
            message=outcome.message,
            reason=self._reason,
            **(route_of(instance, outcome.tour)._asdict() if has_route else {}),
        )
        if outcome.is_infeasible:
            message = outcome.message or no_tour_message(instance, is_proved=False)
            solution = replace(solution, tour=[], message=message)
        # It is no field, so that a solution's JSON stays as it is. The copy has no n² arrays.
        vars(solution)["_instance"] = copy.copy(instance)
        return solution


def _rounded(seconds: float) -> float:
    return max(float(f"{seconds:.2g}"), 1e-6)


def _with_budget(pipeline: Pipeline, seconds: float) -> Pipeline:
    stages = [
        stage.with_values({stage.method.budgets[-1]: seconds})
        if stage.method.budgets and not set(stage.method.budgets) & set(stage.given)
        else stage
        for stage in pipeline.stages
    ]
    return Pipeline(tuple(stages))
