"""Keep the workers busy with the runs of a study's search, or of its contenders side by side."""

import math
from collections import Counter, defaultdict, deque
from contextlib import ExitStack

from threadpoolctl import threadpool_limits

from qtsp.model.instance import Instance
from sweeps.observer import Observer
from sweeps.session import Session
from tune.running.driver import Driver
from tune.running.evaluator import Evaluator

FIRST_REFERENCES = 64  # the others are computed if a search comes to them


class MainLoop:
    """This gives each search an equal share of the runs in flight, until all have ended."""

    def __init__(
        self, drivers: list[Driver], session: Session, evaluator: Evaluator, observer: Observer
    ) -> None:
        self._drivers = drivers
        self._plan = drivers[0].plan
        self._session = session
        self._evaluator = evaluator
        self._observer = observer
        self._askers: dict[tuple[str, Instance], deque[Driver]] = defaultdict(deque)  # by run
        self._in_flight: Counter[Driver] = Counter()
        self._shown: float | None = None  # the share of the work, once there is any

    def run(self, retry_failed: bool) -> None:
        """Under a budget of wall time, contenders take turns, so that each has all the workers."""
        plan = self._plan
        train = self._drivers[0].train
        first = train[:FIRST_REFERENCES] if plan.reference.is_computed else train
        self._evaluator.request_references(first + plan.test)
        self._evaluator.finish(self._observer, "references")
        if any(driver.has_budget_left() for driver in self._drivers):
            self._evaluator.prepare()  # before the wall clock starts
        turns = [[each] for each in self._drivers] if plan.spec.wall_seconds else [self._drivers]
        for drivers in turns:
            with threadpool_limits(1), ExitStack() as stack:  # the workers have the other cores
                for driver in drivers:
                    stack.enter_context(driver.searching(retry_failed))
                self._search(drivers)
        if self._shown is not None:
            self._show_progress()

    def _search(self, drivers: list[Driver]) -> None:
        while drivers := self._ask(drivers):
            self._show_progress()
            for pipeline, instance in self._evaluator.step():
                driver = self._next_asker(pipeline.text, instance)
                driver.tell(pipeline, instance)
                self._in_flight[driver] -= 1
            for driver in drivers:
                driver.store_if_due()

    def _ask(self, drivers: list[Driver]) -> list[Driver]:
        """Have each search ask for runs, and return those that have not ended."""
        self._session.interrupts.check()
        share = math.ceil(self._evaluator.max_in_flight / len(drivers))
        for driver in drivers:
            for pipeline, instance in driver.ask(share):
                self._askers[pipeline.text, instance].append(driver)
                self._in_flight[driver] += 1
            if not self._in_flight[driver]:
                driver.share = 1.0
        return [driver for driver in drivers if self._in_flight[driver]]

    def _next_asker(self, pipeline: str, instance: Instance) -> Driver:
        askers = self._askers[pipeline, instance]
        if len(askers) == 1:
            del self._askers[pipeline, instance]
        return askers.popleft()

    def _show_progress(self) -> None:
        plan = self._plan
        total = len(self._drivers) * (plan.spec.runs or plan.trials or 100)
        if self._shown is None:
            self._observer.begin(plan.spec.name, total)
        share = sum(driver.share for driver in self._drivers) / len(self._drivers)
        steps = (share - (self._shown or 0)) * total + (1e-9 if share == 1 else 0)
        self._observer.advance(steps, self._note())
        self._session.progress(share)
        self._shown = share

    def _note(self) -> str:
        summaries = [summary for driver in self._drivers for summary in driver.summaries]
        return f"{len(summaries)} trials, {sum(each.on_front for each in summaries)} on the front"
