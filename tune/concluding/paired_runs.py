"""Run pipelines on the same random numbers, within what is left of a study's budget.

Two pipelines that differ only in a parameter that is never read then give the very same tour.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import product

from qtsp.defaults import PAIRED_SEED, REPEAT_SEED
from qtsp.pipelines.pipeline import Pipeline
from storage.statistics import TIE
from tune.search.base import Run, RunResult, RunState

Execute = Callable[[list[Run], int], list[RunResult]]  # makes some runs under a seed


class PairedRuns:
    """This makes such runs, keeps their results, and counts them against an allowance."""

    def __init__(self, execute: Execute, runs: float, seconds: float) -> None:
        self._execute = execute
        self._runs_left = runs
        self._seconds_left = seconds
        self.seconds = 0.0  # that they have taken
        self.results: dict[str, dict[int, RunResult]] = defaultdict(dict)  # by pipeline, instance
        self.pipelines: dict[Pipeline, None] = {}  # that have run, in order

    def affordable(self, seconds: float) -> int:
        """Return how many more runs there may be, if each takes so long."""
        return int(max(0, min(self._runs_left, self._seconds_left / max(seconds, 1e-9))))

    def run(self, pipelines: Sequence[Pipeline], instances: Sequence[int]) -> None:
        """Run each pipeline on each of some training instances, unless that has been done."""
        wanted = dict.fromkeys(Run(*pair) for pair in product(pipelines, instances))
        new = [run for run in wanted if run.instance not in self.results[run.pipeline.text]]
        for run, result in zip(new, self._spend(new, PAIRED_SEED), strict=True):
            self.results[run.pipeline.text][run.instance] = result
            self.pipelines[run.pipeline] = None

    def repeats_itself(self, pipeline: Pipeline, instance: int) -> bool:
        """Tell whether a second run gives the same cost. One that stops by the clock does not."""
        if not pipeline.random:
            return True
        (again,) = self._spend([Run(pipeline, instance)], REPEAT_SEED)
        return are_tied(again, self.results[pipeline.text][instance])

    def finished(self, pipeline: str) -> dict[int, RunResult]:
        results = self.results[pipeline].items()
        return {instance: run for instance, run in results if run.state == RunState.OK}

    def _spend(self, runs: list[Run], seed: int) -> list[RunResult]:
        results = self._execute(runs, seed) if runs else []
        seconds = sum(result.seconds for result in results)
        self.seconds += seconds
        self._seconds_left -= seconds
        self._runs_left -= len(runs)
        return results


def are_tied(one: RunResult, other: RunResult) -> bool:
    return one.state == other.state == RunState.OK and abs(one.log_ratio - other.log_ratio) < TIE
