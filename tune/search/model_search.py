"""The default search. It plans runs in rounds: fit the model, find the doubts, buy the runs that
settle most for their time. The last part of the budget confirms the finalists.
"""

import math
from collections.abc import Callable, Iterable
from itertools import islice

import numpy as np
import optuna

from qtsp.pipelines.pipeline import Pipeline
from tune.search import trials
from tune.search.allowance import Allowance
from tune.search.arms import Arm
from tune.search.candidates import Candidates
from tune.search.doubts import staircase
from tune.search.front import estimates, front_of, measured
from tune.search.ledger import Ledger
from tune.search.model import Model
from tune.search.rounds import Round
from tune.search.space import Points, Space
from tune.search.terms import Estimate, Measurement, Run, Standing, Terms

MOST_ARMS = 400  # in the model
CONFIRM_FROM = 0.9  # of a budget of time
DEFAULTS_SHARE = 0.3  # of a budget of time, at most
FINAL_STEPS = 6


class ModelSearch:
    def __init__(self, study: optuna.Study, space: Space, terms: Terms) -> None:
        self._study, self._space, self._terms = study, space, terms
        self._dice = np.random.default_rng([terms.seed, len(study.get_trials(deepcopy=False))])
        self._ledger, self._allowance = Ledger(study, space, terms), Allowance(terms)
        self._model, self._candidates = Model(space, terms), Candidates(space, self._dice)
        self._promised: dict[tuple[Arm, int], float] = {}  # the expected seconds of runs in flight
        self._again: list[Arm] = []
        self._estimates: dict[Arm, Estimate] = {}
        self._leaders: Points | None = None
        self._rank: dict[Arm, int] = {}  # among the last round's contenders
        self._front: list[Arm] = []
        self._has_begun, self._has_news, self._has_ended = False, True, False
        self._candidates.exclude(Points.joined(arm.configuration.point for arm in self._arms))

    def resume(
        self,
        stored: Iterable[tuple[Run, Measurement]],
        parse: Callable[[str], Pipeline],
        charged: dict[str, float],
        retry_failed: bool,
    ) -> None:
        """Start from the stored runs and the study's trials. `charged` is by pipeline."""
        self._ledger.take_in(stored)
        self._again = self._ledger.resume(parse, retry_failed)
        for arm in self._arms:
            arm.cpu_seconds = max(arm.cpu_seconds, charged.get(arm.text, 0.0))
            self._candidates.exclude(arm.configuration.point)
            self._allowance.cpu_seconds += arm.cpu_seconds
            self._allowance.runs += arm.runs if arm.cpu_seconds else 0
        ended = self._study.user_attrs.get("ended at") == self._budgets
        self._has_ended = ended and not self._again

    @property
    def share_used(self) -> float:
        by_trials = self._ledger.trials / (self._terms.trials or math.inf)
        by_time = self._terms.share(0, self._allowance.cpu_seconds)
        return 1.0 if self._has_ended else max(by_time, min(by_trials, self._allowance.run_share))

    def ask(self, room: int, workers: int = 1) -> list[Run]:
        self._allowance.room, self._allowance.workers = room, workers
        self._runs: list[Run] = []
        if not self._has_begun and not self._has_ended:
            self._has_begun = True
            self._begin()
        self._finish_what_is_owed()
        if self._has_news and len(self._promised) < room and not self._has_ended:
            self._has_news = False
            self._plan()
        return self._runs

    def tell(self, run: Run, measurement: Measurement) -> None:
        arm = self._ledger.arms[run.pipeline.text]
        arm.note(run.instance, measurement)
        arm.cpu_seconds += measurement.seconds
        self._allowance.cpu_seconds += measurement.seconds
        self._allowance.promised_seconds -= self._promised.pop((arm, run.instance))
        if not self._promised:
            self._allowance.promised_seconds = 0.0  # and not a rounding error
        self._has_news = True
        if arm.trial and not arm.pending and arm.state(len(self._terms.sizes)) != "partial":
            self._ledger.tell(arm, None)

    def standings(self) -> list[Standing]:
        found = {trial.number: trials.standing_of(trial) for trial in trials.finished(self._study)}
        for arm in self._arms:
            if arm.number is not None and (arm.results or arm.failure):
                found[arm.number] = self._ledger.standing(arm, self._estimates.get(arm))
                found[arm.number].on_front = arm in self._front and not arm.failure
        return list({each.first_number: each for _, each in sorted(found.items())}.values())

    def close(self, ended: bool) -> None:
        self._read_front()
        for arm in self._arms:
            if arm.trial and (arm.results or arm.failure):
                self._ledger.tell(arm, self._estimates.get(arm))
        trials.abandon_running(self._study)
        if ended and not self._has_ended:
            self._study.set_user_attr("ended at", self._budgets)

    @property
    def _arms(self) -> list[Arm]:
        return list(self._ledger.arms.values())

    @property
    def _budgets(self) -> list[float | None]:
        return [self._terms.trials, self._terms.cpu_seconds, self._terms.wall_seconds]

    def _begin(self) -> None:
        """One run of each default that the budget can spare."""
        for arm in self._again:
            self._book(arm, 1, 0.0)
        defaults = [arm for arm in self._arms if arm.is_default and arm.number is None]
        guesses = {arm: self._guess(arm.configuration.point)[0] for arm in defaults}
        quick_first = sorted(defaults, key=guesses.__getitem__)
        spare = (DEFAULTS_SHARE - self._allowance.time_share) * self._allowance.seconds
        fitting = np.cumsum([guesses[arm] for arm in quick_first]) <= spare
        affordable = {arm for arm, fits in zip(quick_first, fitting, strict=True) if fits}
        for arm in defaults:
            known = arm.results or arm.failure
            if known or (arm in affordable and guesses[arm] <= self._allowance.longest_run):
                self._book(arm, 0 if known else 1, guesses[arm])

    def _finish_what_is_owed(self) -> None:
        """Without racing every trial meets every instance. So do the defaults, if time is free."""
        count, free = len(self._terms.sizes), math.isinf(self._allowance.seconds)
        if self._has_news and (free or not self._terms.racing):
            for arm in self._arms:
                owed = arm.trial and (arm.is_default or not self._terms.racing)
                if owed and arm.results and not arm.failure and arm.runs < count:
                    self._book(arm, count, next(iter(arm.results.values())).seconds)

    def _plan(self) -> None:
        allowance, most_trials = self._allowance, self._terms.trials or math.inf
        if allowance.time_share >= 1 and (self._promised or self._ledger.trials):
            return
        if not any(arm.results for arm in self._arms):
            self._look_for_a_start()
            return
        all_tried = self._ledger.trials >= most_trials
        spent = all_tried and allowance.run_share >= 1
        if spent or allowance.time_share >= CONFIRM_FROM:
            self._confirm()
        if not spent and not self._runs:
            self._explore()
            while not self._runs and not all_tried and self._candidates.refine():
                self._explore()
            if not self._runs:
                self._confirm()

    def _look_for_a_start(self) -> None:
        """Nothing has given a tour yet: try what should be quickest, until a score have failed."""
        points = self._candidates.draw(None)
        if (
            len(points.shapes)
            and not self._promised
            and self._ledger.trials < 20 + len(self._space.shapes)
        ):
            guesses = self._guess(points)
            arm = self._arm_at(points, int(guesses.argmin()))
            self._book(arm, 1, guesses.min())
        for arm in self._arms:
            if not self._promised and arm.is_default and arm.number is None:
                self._book(arm, 1, 0.0)

    def _explore(self) -> None:
        arms = self._modelled()
        self._model.fit(arms)
        fresh = self._candidates.draw(self._leaders)
        plan = self._round(self._model, arms, fresh)
        self._leaders = plan.points.take(plan.leaders)
        self._rank = {arms[row]: rank for rank, row in enumerate(plan.rows) if row < len(arms)}
        self._take_stock(self._model, arms, plan)
        due = self._allowance.trials_due() - self._ledger.trials
        left = (self._terms.trials or math.inf) - self._ledger.trials
        for row, runs, seconds in plan.explore(due, left, self._dice):
            arm = arms[row] if row < len(arms) else self._arm_at(plan.points, row)
            self._book(arm, runs, seconds)
        for arm in self._arms:
            if arm.trial and arm.results and not arm.pending and arm not in self._rank:
                self._ledger.tell(arm, self._estimates.get(arm))

    def _confirm(self) -> None:
        arms, plan = self._read_front()
        if plan:
            for row, runs, seconds in plan.confirm([arms.index(arm) for arm in self._front]):
                self._book(arms[row], runs, seconds)

    def _read_front(self) -> tuple[list[Arm], Round | None]:
        """With a model fitted afresh, so that the same runs always give the same answer."""
        if not any(arm.results for arm in self._arms):
            return [], None
        arms, model = self._modelled(), Model(self._space, self._terms)
        model.fit(arms, FINAL_STEPS)
        plan = self._round(model, arms, None)
        self._take_stock(model, arms, plan)
        return arms, plan

    def _take_stock(self, model: Model, arms: list[Arm], plan: Round) -> None:
        self._estimates |= estimates(arms, plan.belief, model.level_variance)
        self._front = [arms[row] for row in front_of(arms, plan.belief, len(self._terms.sizes))]

    def _round(self, model: Model, arms: list[Arm], fresh: Points | None) -> Round:
        return Round(arms, fresh, model.believe(arms, fresh), self._allowance, self._terms)

    def _modelled(self) -> list[Arm]:
        """The arms with runs. Of very many: the contenders, the defaults and the most run."""
        arms = [arm for arm in self._arms if arm.runs or arm.failure or arm.is_default]
        if len(arms) > MOST_ARMS:
            near = _near_the_front(arms)
            arms.sort(
                key=lambda arm: (
                    not (arm in self._rank or arm in self._front or arm.pending or arm in near),
                    not arm.is_default,
                    -arm.runs,
                    self._dice.random(),
                )
            )
        return sorted(arms[:MOST_ARMS], key=lambda arm: arm.text)

    def _arm_at(self, points: Points, row: int) -> Arm:
        self._candidates.exclude(points.take([row]))
        return self._ledger.arm(self._space.at(int(points.shapes[row]), points.places[row]))

    def _guess(self, points: Points) -> np.ndarray:
        return self._space.rough_seconds(points, self._terms.sizes[0])

    def _book(self, arm: Arm, runs: int, seconds: float) -> None:
        """Ask for an arm's next runs, and begin its trial if it has none and the budget has."""
        if arm.number is None:
            if self._ledger.trials >= (self._terms.trials or math.inf):
                return
            self._ledger.open(arm)
        unmet = (
            i
            for i in range(len(self._terms.sizes))
            if i not in arm.results and i not in arm.pending
        )
        for instance in list(islice(unmet, 0 if arm.failure else runs)):
            arm.pending.add(instance)
            self._promised[arm, instance] = seconds
            self._allowance.promised_seconds += seconds
            self._allowance.runs += 1
            self._runs.append(Run(arm.configuration.pipeline, instance))


def _near_the_front(arms: list[Arm]) -> set[Arm]:
    """A rough choice by raw means, where the model has not seen every arm yet."""
    rated = [arm for arm in arms if len(arm.results) > 1 and not arm.failure]
    means = np.array([measured(arm) for arm in rated]).reshape(-1, 2)
    return {rated[place] for place in staircase(*means.T)}
