"""Set up the search of a study or a contender, pass its runs on, and store how it stands."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager

from qtsp.defaults import PAIRED_SEED, REPEAT_SEED
from qtsp.io.formatting import Row
from qtsp.kernels.hashing import digest
from qtsp.model.instance import Instance
from qtsp.pipelines.pipeline import Pipeline
from storage.files.writer import FLUSH_SECONDS
from sweeps.session import Session
from tune.planning.plan import USUAL_PAIRED_RUNS, YARDSTICK, StudyPlan
from tune.records.calls import Call
from tune.records.locking import LockedStudy
from tune.records.trial_rows import TrialRows
from tune.running.evaluator import Evaluator, Key, RunRequest
from tune.running.twins import with_twins
from tune.search import trials
from tune.search.base import Run, RunResult, RunState, Search, TrialSummary
from tune.search.bayesian.instance_order import spread_by_size
from tune.search.bayesian.search import BayesianSearch
from tune.search.fixed_time.search import FixedTimeSearch
from tune.search.racing.samplers import racing_sampler
from tune.search.racing.search import RacingSearch
from tune.search.scenario import Scenario, stopwatch
from tune.search.space import Configuration

PUBLISH_SECONDS = 2.0  # the least interval between two updates of the trials' rows
PUBLISH_SHARE = 0.02  # of the time, which those may take
PUBLISH_STEP = 0.05  # of the budget
# A contender is charged for the runs that it reuses, too.
_OWN = """
WITH calls AS (SELECT sweep_id FROM stored_sweeps WHERE name = $1 AND origin = 'study'),
reused AS (SELECT source AS sweep_id, unnest(runs) AS created FROM stored_reuses
    WHERE $4 AND sweep_id IN (FROM calls) AND stored_reuses.created >= $2::TIMESTAMP),
own AS (
    SELECT DISTINCT id, created, pipeline, problem_id, seed, coalesce(
        seconds * coalesce(time_scale, 1), if(status = 'timeout', time_limit, 0)) AS seconds
    FROM stored_runs WHERE problem_id IN (SELECT unnest($3)) AND (
        sweep_id IN (FROM calls) AND created >= $2::TIMESTAMP
        OR (sweep_id, created) IN (SELECT (sweep_id, created) FROM reused)))
"""
# The paired runs are charged apart.
_CHARGED = f"""{_OWN}
SELECT pipeline, sum(seconds) FROM (FROM own QUALIFY is_newest(id, created))
WHERE methods_in(pipeline) <> $5::TEXT[] AND seed NOT IN ({PAIRED_SEED}, {REPEAT_SEED})
  AND NOT list_contains($6::TEXT[], pipeline || problem_id) GROUP BY ALL
"""
_PAST_RUNS = f"{_OWN} SELECT count(*) FROM own"


class Driver:
    """This asks one search for runs, and tells it their results. The main loop calls it."""

    def __init__(
        self,
        plan: StudyPlan,
        locked: LockedStudy,
        call: Call,
        session: Session,
        evaluator: Evaluator,
    ) -> None:
        self.plan = plan
        self._locked = locked
        self._session = session
        self._evaluator = evaluator
        self.call = call
        self._recorded: set[str] = set()  # pipelines, whose earlier runs the call rests on
        evaluator.take_over(call)
        self.rows = TrialRows(plan, locked, session)
        self.summaries: list[TrialSummary] = []  # as they were last stored
        self._found: list[TrialSummary] = []  # as the search has them, before any is simplified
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
        if plan.contender and (1 - plan.reserve) * self._spent_share() > 1:
            call.note_overspending()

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
        self._evaluator.request(requests, self.call.id)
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

    def runs_left(self) -> float:
        """Return how many more runs on training instances the budget allows."""
        if not self.plan.spec.runs:
            return math.inf
        self._session.writer.flush()
        return self.plan.spec.runs - self._runs_made()

    def allowance(self) -> tuple[float, float]:
        """Return the runs and the CPU seconds that paired runs may take after the search."""
        plan = self.plan
        if not plan.reserve:
            return 0, 0
        made = sum(len(summary.seconds) for summary in self.summaries)
        runs = max(USUAL_PAIRED_RUNS, plan.reserve * (plan.spec.runs or made))
        by_wall = (plan.spec.wall_seconds or math.inf) * self._evaluator.workers
        if plan.spec.wall_seconds:  # where runs cost more than their CPU seconds
            runs = min(runs, plan.reserve / (1 - plan.reserve) * made)
        seconds = plan.reserve * min(plan.spec.cpu_seconds or math.inf, by_wall)
        return min(runs, self.runs_left() - plan.yardstick_runs), seconds

    def evidence(self) -> tuple[Scenario, Iterator[tuple[Run, RunResult]]]:
        """Return what an explanation of the answer rests on."""
        return self._scenario, self._stored_runs()

    @property
    def is_simplified(self) -> bool:
        """Tell whether the record holds the simplification of the search's present front."""
        simplified = self.call.details.get("simplified")
        tried = {summary.pipeline for summary in self._found}
        if not simplified or not tried.issuperset(simplified["twins"]):
            return False
        return simplified["front"] == self._front()

    def simplify(self, simplified: Row) -> None:
        """Record which pipelines take the places of others, and what is then advised."""
        self.call.write({"simplified": simplified | {"front": self._front()}})
        self._show(self._found)

    def _front(self) -> list[str]:
        return sorted(summary.pipeline for summary in self._found if summary.on_front)

    def _paired_runs_of(self, text: str) -> tuple[Configuration, dict[int, RunResult]]:
        pipeline = self._evaluator.parse(text)
        configuration = self.plan.space.locate(pipeline, or_defaults=True)
        assert configuration
        runs = [self._evaluator.run_result(pipeline, one, PAIRED_SEED) for one in self.train]
        finished = {at: run for at, run in enumerate(runs) if run and run.state == RunState.OK}
        return configuration, finished

    def _publish(self) -> None:
        self._save()  # or, after a kill, a row could outlive its trial and its number
        self._show(self._search.summaries())
        self._published_share = self.share

    def _show(self, found: list[TrialSummary]) -> None:
        self._found = self.summaries = found
        if self.is_simplified:
            simplified = self.call.details["simplified"]
            self.summaries = with_twins(found, simplified, self._scenario, self._paired_runs_of)
        if not self.plan.contender:
            new = {summary.pipeline for summary in found} - self._recorded
            self._recorded |= new
            keys = (Key(text, instance.problem_id) for text in new for instance in self.train)
            self._evaluator.rest_on(self.call.id, keys)
        self.rows.publish(self.summaries)

    def _save(self) -> None:
        if self._scenario.wall_seconds:
            self._locked.study.set_user_attr("wall seconds", self._scenario.clock())
        self._locked.save()

    def has_budget_left(self) -> bool:
        self._scenario = self._make_scenario()  # the references' time is not the search's
        return not trials.has_ended(self._locked.study, self._scenario) and self._spent_share() < 1

    def _spent_share(self) -> float:
        outcomes = [trial.user_attrs["outcome"] for trial in trials.finished(self._locked.study)]
        return self._scenario.share(len(outcomes), sum(o["new_cpu_seconds"] for o in outcomes))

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
        ).without(self.plan.reserve)

    def _new_search(self, retry_failed: bool) -> Search:
        plan = self.plan
        study = self._locked.study
        evaluator = self._evaluator
        self._scenario = self._make_scenario()
        yardstick = [] if plan.tunes_the_yardstick else [YARDSTICK]
        paired = [text + self.train[index].problem_id for text, index in self._seedless_paired]
        charged = self._session.database.pairs(_CHARGED, *self._own_runs(), yardstick, paired)
        if self._locked.sampler != "model":
            # Samplers store no state, so the same seed would repeat the start-up points.
            seed = int(digest(plan.spec.seed, len(study.get_trials(deepcopy=False))), 16) % 2**32
            study.sampler = racing_sampler(self._locked.sampler, seed)
            stored = dict(self._stored_runs())
            return RacingSearch(study, plan.space, self._scenario, retry_failed, stored, charged)
        kind = FixedTimeSearch if plan.target.is_single else BayesianSearch
        search = kind(study, plan.space, self._scenario)
        search.resume(self._stored_runs(), evaluator.parse, charged, retry_failed)
        return search

    def _stored_runs(self) -> Iterator[tuple[Run, RunResult]]:
        """Yield the evidence. A contender knows only what it asked for, so that all are level."""
        used_by = self.call.id if self.plan.contender else None
        # The paired runs came after the search, and must not move what it found.
        later = self._seedless_paired
        for pipeline, instance in self._evaluator.stored(self.train, used_by):
            run_result = self._evaluator.run_result(pipeline, instance)
            if run_result and (pipeline.text, self._index[instance]) not in later:
                yield Run(pipeline, self._index[instance]), run_result

    @property
    def _seedless_paired(self) -> set[tuple[str, int]]:
        """Return the pipeline and instance of each paired run that no seed tells apart."""
        return set(map(tuple, self.call.details.get("simplified", {}).get("seedless", [])))

    def _runs_made(self) -> int:
        return self._session.database.column(_PAST_RUNS, *self._own_runs())[0]

    def _own_runs(self) -> tuple[object, ...]:
        """Return the values with which `_OWN` finds the training runs, even after a kill."""
        problems = [instance.problem_id for instance in self.train]
        began = self._locked.study.user_attrs["began"]
        return self.plan.name, began, problems, bool(self.plan.contender)
