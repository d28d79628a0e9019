"""Conclude a study: test what its training runs choose, and complete its record."""

from itertools import product
from statistics import fmean

import numpy as np

from qtsp.io.formatting import Row
from qtsp.model.instance import Instance
from storage.analysis.curves.panels import size_spans
from storage.answers.study import StudyAnswer
from storage.states import TrialState
from storage.statistics import student_interval
from sweeps.observer import Observer
from tune.concluding.explainer import Explainer
from tune.concluding.members import members_at
from tune.concluding.yardstick import run_yardstick
from tune.records.trial_rows import TEST_COLUMNS
from tune.running.driver import Driver
from tune.running.evaluator import Evaluator, Key


class Conclusion:
    """Takes a study from the end of its search to the last run that its answer needs."""

    def __init__(self, driver: Driver, evaluator: Evaluator) -> None:
        self._driver = driver
        self._plan = plan = driver.plan
        self._evaluator = evaluator
        self._explainer = Explainer(driver, evaluator)
        self._trained = trained = self._simplified_answer()
        self._forecast = trained.forecast if trained.is_by_size else None
        self._tested = [row for row in trained.trials if self._is_to_be_tested(row)]
        spans = size_spans([instance.n for instance in plan.test]) if plan.contender else []
        self._members = {span: members_at(trained, span.middle) for span in spans}
        self.has_an_answer = bool(trained.chosen or trained.front)

    def _simplified_answer(self) -> StudyAnswer:
        """Return the answer by the training runs, without the changes that do not matter."""
        driver = self._driver
        if not driver.is_simplified:
            driver.call.forget_explanation()
            driver.rows.publish(driver.summaries, {})
            self._explainer.simplify(StudyAnswer(driver.call.stored()))
        driver.rows.publish(driver.summaries, {})
        return StudyAnswer(driver.call.stored())

    def request_tests(self) -> None:
        """Ask for the chosen trials' runs on the test instances, and for those of the curves."""
        test = self._plan.test
        wanted = list(product((row["pipeline"] for row in self._tested), test))
        for span, members in self._members.items():
            texts = [member.pipeline for member in members]
            wanted += product(texts, [one for one in test if span.holds(one.n)])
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
            driver.call.write({"yardstick": run_yardstick(best, driver, self._evaluator, observer)})
            self._explainer.explain(best)

    def _curves(self) -> Row:
        members = [
            {
                "sizes": span,
                "pipelines": [option.pipeline for option in options],
                "seconds": [option.seconds for option in options],
            }
            for span, options in self._members.items()
        ]
        return {"members": members}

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
        self._evaluator.rest_on(self._driver.call.id, (Key(pipeline, each) for each in runs))
        interval = student_interval(np.array([run.log_ratio for run in runs.values()]))
        values = (*interval, fmean(run.seconds for run in runs.values()))
        return dict(zip(TEST_COLUMNS, values, strict=True))
