"""Set up the search of a study or a contender, pass its runs on, and store how it stands."""

import math
import time
from collections.abc import Container, Iterator
from contextlib import contextmanager

import pyarrow as pa
from threadpoolctl import threadpool_limits

from qtsp.kernels.hashing import digest
from qtsp.model.instance import Instance
from qtsp.pipelines.pipeline import Pipeline
from storage.files.writer import FLUSH_SECONDS
from sweeps.session import Session
from tune.concluding.ablation import path_from_runs
from tune.planning.plan import YARDSTICK, StudyPlan
from tune.records.calls import ContenderCall
from tune.records.locking import LockedStudy
from tune.records.trial_rows import TrialRows
from tune.running.evaluator import Evaluator, RunRequest
from tune.search import trials
from tune.search.base import Run, RunResult, Search, TrialSummary
from tune.search.bayesian.instance_order import spread_by_size
from tune.search.bayesian.search import BayesianSearch
from tune.search.fixed_time.ablation import Step
from tune.search.fixed_time.search import FixedTimeSearch, stored_path
from tune.search.racing.samplers import racing_sampler
from tune.search.racing.search import RacingSearch
from tune.search.scenario import Scenario, stopwatch

BUDGET_KINDS = 4  # with which a scenario's `budgets` begin
PUBLISH_SECONDS = 2.0  # the least interval between two updates of the trials' rows
PUBLISH_SHARE = 0.02  # of the time, which those may take
PUBLISH_STEP = 0.05  # of the budget
_OWN = """
sweep_id IN (SELECT sweep_id FROM stored_sweeps WHERE name = $1 AND origin = 'study')
AND created >= $2::TIMESTAMP AND problem_id IN (SELECT unnest($3))
"""
_CHARGED = f"""
SELECT pipeline, sum(coalesce(scaled_seconds, CASE WHEN status = 'timeout' THEN time_limit END, 0))
FROM runs WHERE {_OWN} AND methods_in(pipeline) <> $4::TEXT[] GROUP BY ALL
"""
_PAST_RUNS = f"SELECT count(DISTINCT (id, created)) FROM stored_runs WHERE {_OWN}"


class Driver:
    """This asks one search for runs, and tells it their results. The main loop calls it."""

    def __init__(
        self, plan: StudyPlan, locked: LockedStudy, session: Session, evaluator: Evaluator
    ) -> None:
        self.plan = plan
        self._locked = locked
        self._session = session
        self._evaluator = evaluator
        self.call = ContenderCall(plan, locked, session) if plan.contender else None
        self.rows = TrialRows(plan, locked.id, session)
        self.summaries: list[TrialSummary] = []  # as they were last stored
        self.share = 0.0  # of the budget, that is spent
        self._save_at = 0.0
        self._publish_at = 0.0
        self._published_share = 0.0
        self.train: list[Instance] = plan.train
        if locked.sampler == "model":
            order = spread_by_size([instance.stops for instance in plan.train])
            self.train = [plan.train[index] for index in order]
        self._index = {instance: index for index, instance in enumerate(self.train)}
        if "began" not in locked.study.user_attrs:
            locked.study.set_user_attr("began", session.writer.timestamp().isoformat())
        locked.store_runs = session.writer.flush
        locked.save()  # or, after a kill, the first runs would not count as the study's
        self._past_runs = self._runs_made() + plan.yardstick_runs if plan.spec.runs else 0
        self._scenario = self._make_scenario()

    @property
    def call_id(self) -> str:
        return self.call.id if self.call else ""

    @contextmanager
    def searching(self, retry_failed: bool) -> Iterator[None]:
        """Open the search for the length of a block, and store how it stands however that ends."""
        self._search = self._new_search(retry_failed)
        ended = False
        try:
            yield
            ended = True
        finally:
            self._search.close(ended)
            self._publish()

    def ask(self, max_in_flight: int) -> list[RunRequest]:
        """Request the search's next runs from the evaluator, and return them."""
        runs = self._search.ask(max_in_flight, self._evaluator.workers)
        requests = [(run.pipeline, self.train[run.instance]) for run in runs]
        self._evaluator.request(requests, self.call_id)
        return requests

    def tell(self, pipeline: Pipeline, instance: Instance) -> None:
        run_result = self._evaluator.run_result(pipeline, instance)
        assert run_result
        self._search.tell(Run(pipeline, self._index[instance]), run_result)

    def store_if_due(self) -> None:
        if (now := time.monotonic()) > self._save_at:
            self._save()
            self._save_at = now + FLUSH_SECONDS
        if now > self._publish_at or self.share > self._published_share + PUBLISH_STEP:
            self._publish()
            self._publish_at = now + max(PUBLISH_SECONDS, (time.monotonic() - now) / PUBLISH_SHARE)
        self.share = max(self.share, min(0.99, self._search.share_used))

    def had_a_larger_budget(self) -> bool:
        """Tell whether the search has ended once before, under more of some budget."""
        earlier = self._locked.study.user_attrs.get(trials.ENDED_AT, [])
        pairs = zip(earlier, self._scenario.budgets[:BUDGET_KINDS], strict=False)
        return any(then and now and then > now for then, now in pairs)

    def runs_left(self) -> float:
        """Return how many more runs on training instances the budget allows."""
        if not self.plan.spec.runs:
            return math.inf
        self._session.writer.flush()
        return self.plan.spec.runs - self._runs_made()

    def path_to(self, text: str) -> list[Step]:
        """Return the ablation of a pipeline: the search's own if it made one, or else a new one."""
        path = stored_path(self._locked.study, self._scenario)
        if path and path[-1].pipeline == text:
            return path
        space = self.plan.space
        best = space.locate(self._evaluator.parse(text), or_defaults=True)
        if best is None or text in [default.pipeline.text for default in space.defaults()]:
            return []
        with threadpool_limits(1):
            return path_from_runs(space, self._scenario, best, self._stored_runs())

    def _publish(self) -> None:
        self._save()  # or, after a kill, a row could outlive its trial and its number
        self.summaries = self._search.summaries()
        self.rows.publish(self.summaries)
        self._published_share = self.share

    def _save(self) -> None:
        if self._scenario.wall_seconds:
            self._locked.study.set_user_attr("wall seconds", self._scenario.clock())
        self._locked.save()

    def has_budget_left(self) -> bool:
        self._scenario = self._make_scenario()  # the references' time is not the search's
        study = self._locked.study
        if trials.has_ended(study, self._scenario):
            return False
        outcomes = [trial.user_attrs["outcome"] for trial in trials.finished(study)]
        return self._scenario.share(len(outcomes), sum(o["new_cpu_seconds"] for o in outcomes)) < 1

    def _make_scenario(self) -> Scenario:
        spec = self.plan.spec
        study = self._locked.study
        walls = [trial.user_attrs["outcome"]["wall_seconds"] for trial in trials.finished(study)]
        return Scenario(
            sizes=[instance.stops for instance in self.train],
            trials=self.plan.trials,
            cpu_seconds=spec.cpu_seconds,
            wall_seconds=spec.wall_seconds,
            runs=spec.runs,
            past_runs=self._past_runs,
            target=self.plan.target,
            time_limit=self.plan.limits.time_limit,
            racing=spec.racing,
            seed=spec.seed,
            clock=stopwatch(max([study.user_attrs.get("wall seconds", 0.0), *walls])),
        )

    def _new_search(self, retry_failed: bool) -> Search:
        plan = self.plan
        study = self._locked.study
        evaluator = self._evaluator
        self._scenario = self._make_scenario()
        yardstick = [] if plan.tunes_the_yardstick else [YARDSTICK]
        charged = dict(zip(*self._own_runs(_CHARGED, yardstick).to_pydict().values(), strict=True))
        if self._locked.sampler != "model":
            # Samplers store no state, so the same seed would repeat the start-up points.
            seed = int(digest(plan.spec.seed, len(study.get_trials(deepcopy=False))), 16) % 2**32
            study.sampler = racing_sampler(self._locked.sampler, seed)
            stored = dict(self._stored_runs(charged))
            return RacingSearch(study, plan.space, self._scenario, retry_failed, stored, charged)
        kind = FixedTimeSearch if plan.target.is_single else BayesianSearch
        search = kind(study, plan.space, self._scenario)
        search.resume(self._stored_runs(charged), evaluator.parse, charged, retry_failed)
        return search

    def _stored_runs(self, own: Container[str] = ()) -> Iterator[tuple[Run, RunResult]]:
        """Yield the evidence. A contender knows only its own trials, so that all start level.

        Those include the pipelines of its `own` runs, as a kill may have lost their trials.
        """
        tried = {trial.user_attrs.get("pipeline") for trial in self._locked.study.get_trials(False)}
        for pipeline, instance in self._evaluator.stored(self.train):
            if self.plan.contender and pipeline.text not in tried and pipeline.text not in own:
                continue
            if run_result := self._evaluator.run_result(pipeline, instance):
                yield Run(pipeline, self._index[instance]), run_result

    def _runs_made(self) -> int:
        return self._own_runs(_PAST_RUNS)[0][0].as_py()

    def _own_runs(self, sql: str, *more: object) -> pa.Table:
        """Query the study's own training runs, which are stored even after a kill."""
        problems = [instance.problem_id for instance in self.train]
        began = self._locked.study.user_attrs["began"]
        return self._session.database.query(sql, [self.plan.name, began, problems, *more])
