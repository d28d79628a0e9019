"""Sets up a study's search, keeps the workers busy with its runs, and stores how it stands."""

import time
from collections.abc import Callable

from threadpoolctl import threadpool_limits

from qtsp.kernels.sources import digest
from qtsp.model.instance import Instance
from storage.files.writer import FLUSH_SECONDS
from sweeps.observer import Observer
from sweeps.session import Session
from tune.evaluator import Evaluator
from tune.holding import HeldStudy
from tune.search import trials
from tune.search.model_search import ModelSearch
from tune.search.order import spread_by_size
from tune.search.samplers import racing_sampler
from tune.search.terms import Run, Search, Standing, Terms, stopwatch
from tune.search.trial_search import TrialSearch
from tune.spec import StudyPlan

FIRST_REFERENCES = 64  # the others are computed if the search comes to them
PUBLISH_SECONDS, PUBLISH_SHARE = 2.0, 0.02  # its least interval, and its most share of the time
PUBLISH_STEP = 0.05  # of the budget
_CHARGED = """
SELECT pipeline, sum(coalesce(scaled_seconds, CASE WHEN status = 'timeout' THEN time_limit END, 0))
FROM runs WHERE sweep = ? AND origin = 'study' AND created >= ?::TIMESTAMP
AND problem_id IN (SELECT unnest(?)) GROUP BY ALL
"""


class Driver:
    def __init__(
        self, plan: StudyPlan, held: HeldStudy, session: Session, evaluator: Evaluator
    ) -> None:
        self._plan, self._held, self._session, self._evaluator = plan, held, session, evaluator
        self.train: list[Instance] = plan.train
        if held.sampler == "model":
            order = spread_by_size([instance.stops for instance in plan.train])
            self.train = [plan.train[place] for place in order]
        self._place = {instance: place for place, instance in enumerate(self.train)}

    def run(
        self, observer: Observer, publish: Callable[[list[Standing]], object], retry_failed: bool
    ) -> list[Standing]:
        evaluator = self._evaluator
        first = self.train[:FIRST_REFERENCES] if self._plan.reference.is_computed else self.train
        evaluator.request_references(first + self._plan.test)
        evaluator.finish(observer, "references")
        if self._has_budget_left():
            evaluator.prepare()  # before the wall clock starts
        with threadpool_limits(1):  # the workers have the other cores
            search, ended = self._search(retry_failed), False
            try:
                self._pump(search, observer, publish)
                ended = True
            finally:
                search.close(ended)
                self._save()
                publish(standings := search.standings())
        return standings

    def _pump(
        self, search: Search, observer: Observer, publish: Callable[[list[Standing]], object]
    ) -> None:
        evaluator, total = self._evaluator, self._plan.trials or 100
        shown, note, save_at, publish_at, published_at = None, "", 0.0, 0.0, 0.0
        while True:
            self._session.interrupts.check()
            runs = search.ask(evaluator.room, evaluator.workers)
            evaluator.request((run.pipeline, self.train[run.instance]) for run in runs)
            if not evaluator.busy:
                break
            if shown is None:
                observer.begin(self._plan.spec.name, total)
                shown = 0.0
            for pipeline, instance in evaluator.step():
                measurement = evaluator.measurement(pipeline, instance)
                assert measurement
                search.tell(Run(pipeline, self._place[instance]), measurement)
            if (now := time.monotonic()) > save_at:
                self._save()
                save_at = now + FLUSH_SECONDS
            if now > publish_at or (shown > published_at + PUBLISH_STEP):
                published_at = shown
                self._save()  # or, after a kill, a row could outlive its trial and its number
                publish(standings := search.standings())
                note = _note(standings)
                publish_at = now + max(PUBLISH_SECONDS, (time.monotonic() - now) / PUBLISH_SHARE)
            used = max(shown, min(0.99, search.share_used))
            observer.advance((used - shown) * total, note)
            self._session.progress(used)
            shown = used
        if shown is not None:
            self._session.progress(1.0)
            observer.advance(total - shown * total + 1e-9, _note(search.standings()))

    def _save(self) -> None:
        if self._terms.wall_seconds:
            self._held.study.set_user_attr("wall seconds", self._terms.clock())
        self._held.save()

    def _has_budget_left(self) -> bool:
        spec, study = self._plan.spec, self._held.study
        if study.user_attrs.get("ended at") == [
            self._plan.trials,
            spec.cpu_seconds,
            spec.wall_seconds,
        ]:
            return False
        outcomes = [trial.user_attrs["outcome"] for trial in trials.finished(study)]
        return (
            self._make_terms().share(len(outcomes), sum(o["new_cpu_seconds"] for o in outcomes)) < 1
        )

    def _make_terms(self) -> Terms:
        spec, study = self._plan.spec, self._held.study
        walls = [trial.user_attrs["outcome"]["wall_seconds"] for trial in trials.finished(study)]
        return Terms(
            [instance.stops for instance in self.train],
            self._plan.trials,
            spec.cpu_seconds,
            spec.wall_seconds,
            self._plan.limits.time_limit,
            spec.racing,
            spec.seed,
            stopwatch(max([study.user_attrs.get("wall seconds", 0.0), *walls])),
        )

    def _search(self, retry_failed: bool) -> Search:
        plan, study, evaluator = self._plan, self._held.study, self._evaluator
        self._terms = self._make_terms()
        if self._held.sampler != "model":
            # Samplers store no state, so the same seed would repeat the start-up points.
            seed = int(digest(plan.spec.seed, len(study.get_trials(deepcopy=False))), 16) % 2**32
            study.sampler = racing_sampler(self._held.sampler, seed)
            return TrialSearch(study, plan.space, self._terms, retry_failed)
        stored = (
            (Run(pipeline, self._place[instance]), measurement)
            for pipeline, instance in evaluator.stored(self.train)
            if (measurement := evaluator.measurement(pipeline, instance))
        )
        search = ModelSearch(study, plan.space, self._terms)
        search.resume(stored, evaluator.parse, self._charged(), retry_failed)
        return search

    def _charged(self) -> dict[str, float]:
        """The seconds of the study's own runs, by pipeline. They are stored even after a kill."""
        study = self._held.study
        if "began" not in study.user_attrs:
            study.set_user_attr("began", self._session.writer.timestamp().isoformat())
        problems = [instance.problem_id for instance in self.train]
        values = [self._plan.spec.name, study.user_attrs["began"], problems]
        return dict(
            zip(*self._session.database.query(_CHARGED, values).to_pydict().values(), strict=True)
        )


def _note(standings: list[Standing]) -> str:
    return f"{len(standings)} trials, {sum(each.on_front for each in standings)} on the front"
