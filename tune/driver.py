"""Set up a study's search, keep the workers busy with its runs, and store how it stands."""

import math
import time
from collections.abc import Callable, Iterator

import pyarrow as pa
from threadpoolctl import threadpool_limits

from qtsp.kernels.hashing import digest
from qtsp.model.instance import Instance
from storage.files.writer import FLUSH_SECONDS
from sweeps.observer import Observer
from sweeps.session import Session
from tune.evaluator import Evaluator
from tune.explanation import path_from_runs
from tune.locking import LockedStudy
from tune.search import trials
from tune.search.base import Run, RunResult, Search, TrialSummary
from tune.search.bayesian.instance_order import spread_by_size
from tune.search.bayesian.search import BayesianSearch
from tune.search.fixed_time.ablation import Step
from tune.search.fixed_time.search import FixedTimeSearch, stored_path
from tune.search.racing.samplers import racing_sampler
from tune.search.racing.search import RacingSearch
from tune.search.scenario import Scenario, stopwatch
from tune.spec import YARDSTICK, StudyPlan

FIRST_REFERENCES = 64  # the others are computed if the search comes to them
PUBLISH_SECONDS = 2.0  # the least interval between two updates of the trials' rows
PUBLISH_SHARE = 0.02  # of the time, which those may take
PUBLISH_STEP = 0.05  # of the budget
_OWN = """
sweep = $1 AND origin = 'study' AND created >= $2::TIMESTAMP AND problem_id IN (SELECT unnest($3))
"""
_CHARGED = f"""
SELECT pipeline, sum(coalesce(scaled_seconds, CASE WHEN status = 'timeout' THEN time_limit END, 0))
FROM runs WHERE {_OWN} AND methods_in(pipeline) <> $4::TEXT[] GROUP BY ALL
"""
_PAST_RUNS = f"SELECT count(*) FROM stored_runs WHERE {_OWN}"


class Driver:
    """This runs a study's main loop: it asks the search for runs, and tells it their results."""

    def __init__(
        self, plan: StudyPlan, locked: LockedStudy, session: Session, evaluator: Evaluator
    ) -> None:
        self._plan = plan
        self._locked = locked
        self._session = session
        self._evaluator = evaluator
        self.train: list[Instance] = plan.train
        if locked.sampler == "model":
            order = spread_by_size([instance.stops for instance in plan.train])
            self.train = [plan.train[index] for index in order]
        self._index = {instance: index for index, instance in enumerate(self.train)}
        if "began" not in locked.study.user_attrs:
            locked.study.set_user_attr("began", session.writer.timestamp().isoformat())
        self._past_runs = self._runs_made() + plan.yardstick_runs if plan.spec.runs else 0
        self._scenario = self._make_scenario()

    def run(
        self,
        observer: Observer,
        publish: Callable[[list[TrialSummary]], object],
        retry_failed: bool,
    ) -> list[TrialSummary]:
        evaluator = self._evaluator
        first = self.train[:FIRST_REFERENCES] if self._plan.reference.is_computed else self.train
        evaluator.request_references(first + self._plan.test)
        evaluator.finish(observer, "references")
        self._scenario = self._make_scenario()  # the references' time is not the search's
        if self._has_budget_left():
            evaluator.prepare()  # before the wall clock starts
        with threadpool_limits(1):  # the workers have the other cores
            search = self._search(retry_failed)
            ended = False
            try:
                self._main_loop(search, observer, publish)
                ended = True
            finally:
                search.close(ended)
                self._save()
                publish(summaries := search.summaries())
        return summaries

    def runs_left(self) -> float:
        """Return how many more runs on training instances the budget allows."""
        if not self._plan.spec.runs:
            return math.inf
        self._session.writer.flush()
        return self._plan.spec.runs - self._runs_made()

    def path_to(self, text: str) -> list[Step]:
        """Return the ablation of a pipeline: the search's own if it made one, or else a new one."""
        path = stored_path(self._locked.study, self._scenario)
        if path and path[-1].pipeline == text:
            return path
        space = self._plan.space
        best = space.locate(self._evaluator.parse(text), or_defaults=True)
        if best is None or text in [default.pipeline.text for default in space.defaults()]:
            return []
        with threadpool_limits(1):
            return path_from_runs(space, self._scenario, best, self._stored_runs())

    def _main_loop(
        self, search: Search, observer: Observer, publish: Callable[[list[TrialSummary]], object]
    ) -> None:
        evaluator = self._evaluator
        total = self._plan.spec.runs or self._plan.trials or 100
        shown = None
        note = ""
        save_at = 0.0
        publish_at = 0.0
        published_at = 0.0
        while True:
            self._session.interrupts.check()
            runs = search.ask(evaluator.max_in_flight, evaluator.workers)
            evaluator.request((run.pipeline, self.train[run.instance]) for run in runs)
            if not evaluator.busy:
                break
            if shown is None:
                observer.begin(self._plan.spec.name, total)
                shown = 0.0
            for pipeline, instance in evaluator.step():
                run_result = evaluator.run_result(pipeline, instance)
                assert run_result
                search.tell(Run(pipeline, self._index[instance]), run_result)
            if (now := time.monotonic()) > save_at:
                self._save()
                save_at = now + FLUSH_SECONDS
            if now > publish_at or (shown > published_at + PUBLISH_STEP):
                published_at = shown
                self._save()  # or, after a kill, a row could outlive its trial and its number
                publish(summaries := search.summaries())
                note = _note(summaries)
                publish_at = now + max(PUBLISH_SECONDS, (time.monotonic() - now) / PUBLISH_SHARE)
            used = max(shown, min(0.99, search.share_used))
            observer.advance((used - shown) * total, note)
            self._session.progress(used)
            shown = used
        if shown is not None:
            self._session.progress(1.0)
            observer.advance(total - shown * total + 1e-9, _note(search.summaries()))

    def _save(self) -> None:
        if self._scenario.wall_seconds:
            self._locked.study.set_user_attr("wall seconds", self._scenario.clock())
        self._locked.save()

    def _has_budget_left(self) -> bool:
        study = self._locked.study
        if study.user_attrs.get("ended at") == self._scenario.budgets:
            return False
        outcomes = [trial.user_attrs["outcome"] for trial in trials.finished(study)]
        return self._scenario.share(len(outcomes), sum(o["new_cpu_seconds"] for o in outcomes)) < 1

    def _make_scenario(self) -> Scenario:
        spec = self._plan.spec
        study = self._locked.study
        walls = [trial.user_attrs["outcome"]["wall_seconds"] for trial in trials.finished(study)]
        return Scenario(
            sizes=[instance.stops for instance in self.train],
            trials=self._plan.trials,
            cpu_seconds=spec.cpu_seconds,
            wall_seconds=spec.wall_seconds,
            runs=spec.runs,
            past_runs=self._past_runs,
            target=self._plan.target,
            time_limit=self._plan.limits.time_limit,
            racing=spec.racing,
            seed=spec.seed,
            clock=stopwatch(max([study.user_attrs.get("wall seconds", 0.0), *walls])),
        )

    def _search(self, retry_failed: bool) -> Search:
        plan = self._plan
        study = self._locked.study
        evaluator = self._evaluator
        self._scenario = self._make_scenario()
        if self._locked.sampler != "model":
            # Samplers store no state, so the same seed would repeat the start-up points.
            seed = int(digest(plan.spec.seed, len(study.get_trials(deepcopy=False))), 16) % 2**32
            study.sampler = racing_sampler(self._locked.sampler, seed)
            return RacingSearch(study, plan.space, self._scenario, retry_failed)
        kind = FixedTimeSearch if plan.target.is_single else BayesianSearch
        search = kind(study, plan.space, self._scenario)
        yardstick = [] if plan.tunes_the_yardstick else [YARDSTICK]
        charged = dict(zip(*self._own_runs(_CHARGED, yardstick).to_pydict().values(), strict=True))
        search.resume(self._stored_runs(), evaluator.parse, charged, retry_failed)
        return search

    def _stored_runs(self) -> Iterator[tuple[Run, RunResult]]:
        for pipeline, instance in self._evaluator.stored(self.train):
            if run_result := self._evaluator.run_result(pipeline, instance):
                yield Run(pipeline, self._index[instance]), run_result

    def _runs_made(self) -> int:
        return self._own_runs(_PAST_RUNS)[0][0].as_py()

    def _own_runs(self, sql: str, *more: object) -> pa.Table:
        """Query the study's own training runs, which are stored even after a kill."""
        problems = [instance.problem_id for instance in self.train]
        began = self._locked.study.user_attrs["began"]
        return self._session.database.query(sql, [self._plan.spec.name, began, problems, *more])


def _note(summaries: list[TrialSummary]) -> str:
    return f"{len(summaries)} trials, {sum(each.on_front for each in summaries)} on the front"
