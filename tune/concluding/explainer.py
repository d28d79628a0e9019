"""Have a study's answer simplified and explained by its own runs, and record the outcome."""

import math
from functools import cached_property

from threadpoolctl import threadpool_limits

from qtsp.io.formatting import Row
from storage.analysis.studies import train_point
from storage.answers.study import StudyAnswer
from storage.statistics import Point
from tune.concluding.explanation import Explanation, configs_of
from tune.concluding.paired_runs import PairedRuns
from tune.running.driver import Driver
from tune.running.evaluator import Evaluator
from tune.search.base import Run, RunResult
from tune.search.space import Configuration


class Explainer:
    """This joins an `Explanation` to a study's evaluator and to its record."""

    def __init__(self, driver: Driver, evaluator: Evaluator) -> None:
        self._driver = driver
        self._evaluator = evaluator
        self._paired = PairedRuns(self._execute, *driver.allowance())
        self._seedless: list[tuple[str, int]] = []  # new runs that look like the search's own

    def simplify(self, trained: StudyAnswer) -> None:
        """Put simpler pipelines in the place of the advised ones, in the record and the trials."""
        driver = self._driver
        points = {row["pipeline"]: train_point(row) for row in trained.trials if row["ratio"]}
        advised = {*trained.chosen, *(row["pipeline"] for row in trained.front)} & set(points)
        best_first = sorted(advised, key=lambda text: (text not in trained.chosen, points[text]))
        with threadpool_limits(1):
            twins = {
                text: twin
                for text in (best_first if driver.plan.reserve else [])
                if (twin := self._twin_of(text, points[text]))
            }
        chosen = [twins[text]["pipeline"] if text in twins else text for text in trained.chosen]
        driver.simplify(
            {
                "twins": twins,
                "chosen": list(dict.fromkeys(chosen)),
                "seconds": self._paired.seconds,
                "seedless": self._seedless,
            }
        )

    def explain(self, best: str) -> None:
        call = self._driver.call
        if call.details.get("explained") == best or not (located := self._locate(best)):
            return
        with threadpool_limits(1):
            ablation = self._explanation.ablation(located)
            effects = self._explanation.effects(located)
        call.write({"explained": best, "ablation": ablation, "effects": effects})

    def _twin_of(self, text: str, point: Point) -> Row | None:
        """Describe what takes a pipeline's place. For a single time, it has a new estimate too."""
        if not (tuned := self._locate(text)):
            return None
        space = self._driver.plan.space
        simplified = self._explanation.simplified(tuned, point.seconds)
        kept = space.changes_of(simplified.configuration)
        undone = [key for key in space.changes_of(tuned) if key not in kept]
        ratio = point.ratio
        if self._driver.plan.target.is_single:
            ratio = math.exp(self._explanation.model.log_ratios(simplified.configuration.point)[0])
        elif not undone:
            return None
        return {
            "pipeline": simplified.configuration.pipeline.text,
            "idle": simplified.idle,
            "gainless": [key for key in undone if key not in simplified.idle],
            "ratio": ratio,
            "seconds": point.seconds * math.exp(simplified.log_seconds_change),
        }

    def _locate(self, text: str) -> Configuration | None:
        return self._driver.plan.space.locate(self._evaluator.parse(text), or_defaults=True)

    @cached_property
    def _explanation(self) -> Explanation:
        space = self._driver.plan.space
        numbers = {summary.pipeline: summary.number for summary in self._driver.summaries}
        scenario, runs = self._driver.evidence()
        return Explanation(space, scenario, configs_of(space, runs, numbers), self._paired)

    def _execute(self, runs: list[Run], seed: int) -> list[RunResult]:
        requests = [(run.pipeline, self._driver.train[run.instance]) for run in runs]
        self._seedless += [
            (run.pipeline.text, run.instance)
            for run, request in zip(runs, requests, strict=True)
            if not (run.pipeline.random or self._evaluator.run_result(*request))
        ]
        self._evaluator.run_now(requests, seed, self._driver.call.id)
        results = [self._evaluator.run_result(*request, seed) for request in requests]
        return [result for result in results if result]
