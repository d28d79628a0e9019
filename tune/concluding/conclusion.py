"""Conclude a study: test what its training runs choose, and complete its record."""

from itertools import product
from statistics import fmean

import numpy as np

from qtsp.io.formatting import Row
from qtsp.model.instance import Instance
from storage.analysis.curves.panels import size_spans
from storage.analysis.studies import train_point
from storage.answers.shortlist import expected, shortlist_of, worth_running
from storage.answers.study import StudyAnswer
from storage.states import TrialState
from storage.statistics import student_interval
from sweeps.observer import Observer
from tune.concluding.ablation import ablation_of
from tune.concluding.yardstick import run_yardstick
from tune.records.trial_rows import TEST_COLUMNS
from tune.running.driver import Driver
from tune.running.evaluator import Evaluator

OVERRUN = 1.25  # times the target, above which a contender is not quick enough to compete
CURVE_POINTS = 8


class Conclusion:
    """Takes a study from the end of its search to the last run that its answer needs."""

    def __init__(self, driver: Driver, evaluator: Evaluator) -> None:
        self._driver = driver
        self._plan = plan = driver.plan
        self._evaluator = evaluator
        driver.rows.publish(driver.summaries, {})
        self._trained = trained = StudyAnswer(driver.call.stored())
        self._forecast = trained.forecast if trained.is_by_size else None
        self._tested = [row for row in trained.trials if self._is_to_be_tested(row)]
        spans = size_spans([instance.n for instance in plan.test]) if plan.contender else []
        self._members = {span: self._members_at(span.middle) for span in spans}
        self.has_an_answer = bool(trained.chosen or trained.front)

    def request_tests(self) -> None:
        """Ask for the chosen trials' runs on the test instances, and for those of the curves."""
        test = self._plan.test
        wanted = list(product((row["pipeline"] for row in self._tested), test))
        for span, members in self._members.items():
            wanted += product(members, [one for one in test if span.holds(one.n)])
        parse = self._evaluator.parse
        runs = [(parse(text), one) for text, one in wanted if self._takes(text, one)]
        self._evaluator.request(runs, self._driver.call.id)

    def record(self, observer: Observer) -> None:
        """Store the tests' results and what they were of. Then add the yardstick and ablation."""
        driver = self._driver
        numbers = driver.rows.tested | {row["number"] for row in self._tested}
        tested = [summary for summary in driver.summaries if summary.number in numbers]
        columns = {summary.number: self._test_columns(summary.pipeline) for summary in tested}
        driver.rows.publish(driver.summaries, columns)
        choice: Row = {"shortlist": self._trained.chosen}
        driver.call.write(choice | self._curves() if self._plan.contender else choice)
        answer = StudyAnswer(driver.call.stored())
        if best := answer.best:
            yardstick = run_yardstick(best, driver, self._evaluator, observer)
            ablation = ablation_of(best, driver, self._evaluator)
            driver.call.write({"yardstick": yardstick, "ablation": ablation})

    def _curves(self) -> Row:
        members = [{"sizes": span, "pipelines": texts} for span, texts in self._members.items()]
        quickest = min((train_point(row).seconds for row in self._trained.front), default=0)
        return {"members": members, "is_late": bool(quickest > OVERRUN * self._plan.target.high)}

    def _members_at(self, n: int) -> list[str]:
        """Return the pipelines of a contender's curve at one size, the worst in training first."""
        if not self._forecast:
            worst_first = sorted(self._trained.front, key=train_point, reverse=True)
            return [row["pipeline"] for row in worst_first]
        listed = shortlist_of(self._forecast, [n], self._plan.target, CURVE_POINTS, min_gain=0)
        return [option.pipeline for option in worth_running(expected(self._forecast, listed, n))]

    def _is_to_be_tested(self, trial: Row) -> bool:
        has_a_ratio = trial["state"] in (TrialState.COMPLETE, TrialState.PARTIAL)
        is_advised = trial["on_front"] or trial["pipeline"] in self._trained.chosen
        return is_advised or (trial["is_default"] and has_a_ratio)

    def _takes(self, pipeline: str, instance: Instance) -> bool:
        """Tell whether neither its `max_n` nor a timeout rules a pipeline out for an instance."""
        forecast = self._forecast
        is_spoilt = False
        if forecast and pipeline in self._trained.chosen:
            is_spoilt = forecast.is_spoilt_at(instance.n)[forecast.pipelines.index(pipeline)]
        return not is_spoilt and instance.stops <= self._evaluator.parse(pipeline).max_n

    def _test_columns(self, pipeline: str) -> Row:
        runs = self._evaluator.finished_runs(pipeline, self._plan.test)
        if not runs or len(runs) < len(self._plan.test):
            return dict.fromkeys(TEST_COLUMNS)
        self._evaluator.rest_on(self._driver.call.id, product([pipeline], runs))
        interval = student_interval(np.array([run.log_ratio for run in runs.values()]))
        values = (*interval, fmean(run.seconds for run in runs.values()))
        return dict(zip(TEST_COLUMNS, values, strict=True))
