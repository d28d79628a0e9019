"""Conclude a study: choose its shortlist, test that and the front, and build the result."""

import math
from functools import partial
from itertools import product
from statistics import fmean
from typing import cast

import numpy as np

from qtsp.io.formatting import Row
from qtsp.model.instance import Instance
from storage.analysis.by_size.study import study_forecast
from storage.analysis.curves.panels import size_spans
from storage.analysis.studies import hypervolumes, nondominated_members, reported_point
from storage.answers.advice import Candidate, advise
from storage.answers.recommendation import Recommendation, SizedShortlist, at_one_size, best_of
from storage.answers.rows import TrialRow
from storage.states import RULED_OUT, TrialState
from storage.statistics import Point, student_interval
from storage.surrogate.sizes import is_a_mixture
from sweeps.observer import Observer
from sweeps.session import Session
from tune.concluding.notices import explain_lateness, explain_shortfalls, explain_tests
from tune.concluding.yardstick import run_yardstick
from tune.planning.plan import StudyPlan
from tune.records.trial_rows import ESTIMATE_COLUMNS, TEST_COLUMNS
from tune.result import TuneResult
from tune.running.evaluator import Evaluator
from tune.search.base import RunState, TrialSummary

OVERRUN = 1.25  # times the target, above which a contender is not quick enough to compete
_SHOWN = (
    "pipeline",
    "ratio",
    "seconds",
    *TEST_COLUMNS,
    "ratio_low",
    "ratio_high",
    *ESTIMATE_COLUMNS,
)


class Conclusion:
    """This takes a study from the end of its search to its result."""

    def __init__(
        self,
        plan: StudyPlan,
        session: Session,
        evaluator: Evaluator,
        observer: Observer,
        summaries: list[TrialSummary],
    ) -> None:
        self._plan = plan
        self._evaluator = evaluator
        self._observer = observer
        self._summaries = summaries
        self._sized = self._choose_by_size(session)
        self._listed = self._sized.pipelines if self._sized else []
        self._chosen = [summary for summary in summaries if self._is_to_be_tested(summary)]
        self._front = [summary for summary in summaries if summary.on_front]
        spans = size_spans([instance.n for instance in plan.test]) if plan.contender else []
        self._members = {span: self._members_at(span.middle) for span in spans}

    @property
    def has_an_answer(self) -> bool:
        return bool(self._listed) or bool(self._front)

    def request_tests(self, call_id: str) -> None:
        """Ask for the chosen trials' runs on the test instances, and for those of the curves."""
        test = self._plan.test
        wanted = [(summary.pipeline, instance) for summary in self._chosen for instance in test]
        for span, members in self._members.items():
            wanted += product(members, [one for one in test if span.holds(one.n)])
        runs = [
            (self._evaluator.parse(text), one) for text, one in wanted if self._takes(text, one)
        ]
        self._evaluator.request(runs, call_id)

    def curve_details(self) -> Row:
        """Describe a contender's curves, for its row in the store."""
        members = [{"sizes": span, "pipelines": texts} for span, texts in self._members.items()]
        quickest = min((_training_point(each).seconds for each in self._front), default=0)
        return {"members": members, "is_late": bool(quickest > OVERRUN * self._plan.target.high)}

    def test_columns(self, tested_before: set[int]) -> dict[int, Row]:
        """Return the test columns by trial, once the runs have ended."""
        with_columns = tested_before | {summary.number for summary in self._chosen}
        return {
            summary.number: self._test_columns(summary.pipeline)
            for summary in self._summaries
            if summary.number in with_columns
        }

    def result(self, rows: list[Row], runs_left: float) -> TuneResult:
        """Build the result from the trials' rows. This also runs the yardstick."""
        plan = self._plan
        observer = self._observer
        rated = sorted((row for row in rows if row["ratio"]), key=lambda row: row["seconds"])
        front = [row for row in rated if row["on_front"]]
        if any(row["state"] != TrialState.COMPLETE for row in front):
            front.sort(key=lambda row: row["estimated_seconds"] or row["seconds"])
        defaults = list({row["pipeline"]: row for row in rated if row["is_default"]}.values())
        explain_shortfalls(plan, rows, observer)
        tested = {summary.pipeline for summary in self._chosen}
        failed_tests = explain_tests(tested, plan, self._evaluator, observer)
        if front and not self._sized:
            explain_lateness(plan, _shown(front[-1]), observer)
        tuned_volume, default_volume = hypervolumes(self._judged(front), self._judged(defaults))
        members = nondominated_members(self._judged(front))
        baselines = [self._candidate(row) for row in self._judged(defaults)]
        shortlist, by_size = self._recommendation(members, baselines)
        cpu_seconds = sum(row["cpu_seconds"] for row in rows)
        yardstick = None
        if shortlist and plan.has_yardstick:
            best = best_of(by_size)
            yardstick = run_yardstick(plan, self._evaluator, observer, best, cpu_seconds, runs_left)
        candidates = [self._candidate(row) for row in members]
        return TuneResult(
            study=plan.name,
            front=[_shown(row) for row in front],
            defaults=[_shown(row) for row in defaults],
            trials=len(rows),
            failed=sum(row["state"] == TrialState.FAILED for row in rows),
            infeasible=sum(row["state"] == TrialState.INFEASIBLE for row in rows),
            cpu_seconds=cpu_seconds,
            hypervolume=tuned_volume,
            default_hypervolume=default_volume,
            advice=advise(candidates, baselines, bool(plan.test), plan.target.high),
            failed_tests=failed_tests,
            shortlist=shortlist,
            by_size=by_size,
            yardstick=yardstick,
        )

    def _choose_by_size(self, session: Session) -> SizedShortlist | None:
        plan = self._plan
        if plan.target.is_single or not is_a_mixture([instance.n for instance in plan.train]):
            return None
        session.writer.flush()
        pipelines = [each.pipeline for each in self._summaries if each.state not in RULED_OUT]
        train = [instance.problem_id for instance in plan.train]
        forecast = study_forecast(session.database, pipelines, train)
        return SizedShortlist(forecast, plan.target) if forecast else None

    def _members_at(self, n: int) -> list[str]:
        """Return the pipelines of a contender's curve at one size, the worst in training first."""
        if self._sized:
            return self._sized.curve_at(n)
        return [each.pipeline for each in sorted(self._front, key=_training_point, reverse=True)]

    def _is_to_be_tested(self, summary: TrialSummary) -> bool:
        has_a_ratio = summary.state in (TrialState.COMPLETE, TrialState.PARTIAL)
        is_advised = summary.on_front or summary.pipeline in self._listed
        return is_advised or (summary.is_default and has_a_ratio)

    def _takes(self, pipeline: str, instance: Instance) -> bool:
        if self._sized and pipeline in self._listed and not self._sized.takes(pipeline, instance):
            return False
        return instance.stops <= self._evaluator.parse(pipeline).max_n

    def _test_columns(self, pipeline: str) -> Row:
        runs = self._evaluator.finished_runs(pipeline, self._plan.test).values()
        if not runs or len(runs) < len(self._plan.test):
            return dict.fromkeys(TEST_COLUMNS)
        interval = student_interval(np.array([run.log_ratio for run in runs]))
        values = (*interval, fmean(run.seconds for run in runs))
        return dict(zip(TEST_COLUMNS, values, strict=True))

    def _judged(self, rows: list[Row]) -> list[Row]:
        return [row for row in rows if row["test_ratio"] or not self._plan.test]

    def _candidate(self, row: Row) -> Candidate:
        ratios = self._evaluator.log_ratios(row["pipeline"], self._plan.test or self._plan.train)
        return Candidate(row["pipeline"], reported_point(row).seconds, ratios)

    def _recommendation(self, members: list[Row], baselines: list[Candidate]) -> Recommendation:
        plan = self._plan
        if self._sized:
            self._sized.rule_out(self._failed_tests())
            defaults = [summary.pipeline for summary in self._chosen if summary.is_default]
            log_ratios = partial(self._evaluator.log_ratios, instances=plan.test or plan.train)
            return self._sized.recommendation(defaults, log_ratios, bool(plan.test))
        front = [(self._candidate(row), reported_point(row).ratio) for row in members]
        n = round(math.exp(fmean(math.log(one.n) for one in plan.test or plan.train)))
        return at_one_size(front, baselines, n, bool(plan.test), plan.target.high)

    def _failed_tests(self) -> dict[str, int]:
        """Return the least size from which a test run rules each listed pipeline out."""
        sizes: dict[str, int] = {}
        for pipeline, instance in product(self._listed, self._plan.test):
            run = self._evaluator.run_result(self._evaluator.parse(pipeline), instance)
            if run and run.state != RunState.OK:
                size = instance.n if run.state == RunState.CAPPED else 0
                sizes[pipeline] = min(size, sizes.get(pipeline, size))
        return sizes


def _training_point(summary: TrialSummary) -> Point:
    if summary.estimate:
        return Point(summary.estimate.ratio, summary.estimate.seconds)
    return Point(math.exp(fmean(summary.log_ratios)), fmean(summary.seconds))


def _shown(row: Row) -> TrialRow:
    return cast(TrialRow, {name: row[name] for name in _SHOWN} | {"runs": row["instances"]})
