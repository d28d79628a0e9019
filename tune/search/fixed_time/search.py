"""Search for the one pipeline with the best tours within a given time.

The budget goes to three phases: random configurations; Thompson sampling; and runs of the model's
optimum, from which the answer is chosen.
"""

import math
from collections.abc import Iterator
from itertools import chain

import numpy as np
import optuna

from qtsp.pipelines.timeouts import GRACE
from storage.surrogate.design import EncodedConfigs
from tune.search.base import Estimate
from tune.search.bayesian.history import ConfigRecord, points_of
from tune.search.bayesian.loop import ModelBasedSearch
from tune.search.fixed_time.model import Model
from tune.search.fixed_time.proposals import AT_RANDOM, MAX_OVERRUN, Proposer
from tune.search.scenario import Scenario
from tune.search.space import Space

ANSWER = "answer"  # the study's attribute that holds the budgets, and the answer
# The shares of the budget at which the phases end:
RANDOM_UNTIL = 0.22
SAMPLING_UNTIL = 0.95
MAX_RANDOM_RUNS = 400
MAX_TRIALS = 5000  # unless the spec asks for more; they end a study whose runs cost next to nothing
TOO_SLOW = 2  # times the target, above which a configuration that has run gets no more runs
BATCHES = 25
MIN_BATCH = 4
FIRST_FIT_STEPS = 20
FIT_STEPS = 5
OPTIMISM = 1.5  # standard deviations, by which candidates are scored while sampling
CAUTION = 0.5  # and the same against the finalists
FINALISTS = 2  # in a batch
RECENT = 150  # configurations from which the candidates evolve
RUNS_PER_INSTANCE = 8  # before a further instance is used
MIN_INSTANCES = 4


class FixedTimeSearch(ModelBasedSearch):
    """This is the search for a single `target_seconds`."""

    def __init__(self, study: optuna.Study, space: Space, scenario: Scenario) -> None:
        super().__init__(study, space, scenario)
        self._target = scenario.target.high
        self._model = Model(space, scenario)
        self._proposer = Proposer(space, self._model, self._target, self._rng)
        self._fits = 0
        self._turn = 0  # of the instances

    @property
    def _wants_more_runs(self) -> bool:
        """Plan late, since each result improves the plan, but before a worker is idle."""
        workers = self._budget.workers
        return len(self._pending) < min(2 * workers - 1, self._budget.max_in_flight)

    @property
    def _share(self) -> float:
        """Return the share of the budget that is spent. The last trials are kept for the end."""
        by_trials = 0 if self._scenario.trials else self._recorder.trials / MAX_TRIALS
        share = max(self._budget.share, self._budget.run_share, by_trials)
        is_near_the_end = self._trials_left <= min(FINALISTS, self._recorder.trials // 10)
        return max(share, SAMPLING_UNTIL) if is_near_the_end else share

    def _plan(self) -> None:
        if not any(config.results for config in self._configs):
            if self._budget.share < 1 or not self._recorder.trials:
                self._look_for_a_start(self._proposer.at_random(AT_RANDOM))
            return
        if _stored_answer(self._study, self._scenario):
            return
        if self._share < 1:
            self._fit()
            if self._share < RANDOM_UNTIL and self._budget.runs < MAX_RANDOM_RUNS:
                self._run_at_random()
            if self._share < SAMPLING_UNTIL and not self._runs:
                self._run_samples()
            if not self._runs:
                self._run_finalists()
            self._tell_finished_trials()
        if not self._pending:
            self._conclude()

    def _fit(self) -> None:
        """Fit the model. Its hyperparameters settle, so later they move only every other time."""
        rests = self._fits > BATCHES / 2 and self._fits % 2
        steps = FIRST_FIT_STEPS if not self._fits else 0 if rests else FIT_STEPS
        self._model.fit(self._configs, steps)
        self._fits += 1
        best = self._best_known()
        self._front = [best] if best else []

    def _run_at_random(self) -> None:
        points = self._proposer.at_random(AT_RANDOM)
        rows = iter(np.flatnonzero(self._proposer.are_safe(points)).tolist())
        for _ in range(self._batch_size(RANDOM_UNTIL)):
            self._run_first_possible(points, rows, self._runs_per_config)

    def _run_samples(self) -> None:
        pool = self._proposer.evolve(self._recent(), OPTIMISM).points
        for ranking in self._proposer.thompson_rankings(pool, self._batch_size(SAMPLING_UNTIL)):
            self._run_first_possible(pool, iter(ranking.tolist()), self._runs_per_config)

    def _run_finalists(self) -> None:
        pool = self._proposer.evolve(self._recent(), -CAUTION).points
        runs = self._batch_size(1) * self._runs_per_config
        rows = iter(range(len(pool.templates)))
        for _ in range(min(FINALISTS, runs)):
            self._run_first_possible(pool, rows, max(1, runs // FINALISTS))

    def _run_first_possible(self, points: EncodedConfigs, rows: Iterator[int], runs: int) -> None:
        """Schedule the first of some candidates that has not failed, and has an instance left."""
        if self._share >= 1:
            return
        for row in rows:
            config = self._config_at(points, row)
            is_possible = not (config.failure or config.configuration.pipeline.is_forbidden)
            if is_possible and config.runs < len(self._scenario.sizes):
                seconds = self._expected_seconds(config)
                if seconds <= self._longest_run(config):
                    self._schedule(config, runs, seconds, self._next_instances())
                    return
            elif is_possible and config.number is None:
                self._schedule(config, 0, 0.0)  # the store gave it all its runs

    def _longest_run(self, config: ConfigRecord) -> float:
        """Return the longest time worth a run. While nothing fits, the quickest is the target."""
        target = max([self._target, *map(self._model.seconds_of, self._front)])
        factor = TOO_SLOW if config.results else MAX_OVERRUN
        return min(factor * target, self._budget.longest_run)

    def _expected_seconds(self, config: ConfigRecord) -> float:
        return math.exp(self._model.log_seconds(config.configuration.point)[0][0])

    def _recent(self) -> EncodedConfigs:
        """Return the configurations to start from. They lie in the space, unlike some defaults."""
        rated = [config for config in self._configs if config.results and not config.failure]
        points = points_of([*self._front, *(rated or self._configs)[-RECENT:]])
        return self._proposer.inside(points)

    @property
    def _runs_per_config(self) -> int:
        """Return 1, unless the budget has far more runs than there can be trials."""
        budget = self._budget
        if self._scenario.trials:
            runs = budget.max_runs / self._scenario.trials
        else:
            runs = budget.runs / max(budget.share, 1e-9) / (MAX_TRIALS / 2)
        return int(min(max(1, runs), len(self._scenario.sizes)))

    def _batch_size(self, until: float) -> int:
        """Return how many configurations make a batch, which grows with what is known."""
        runs = max(1, self._budget.runs)
        whole = runs / max(self._share, 1e-9)
        wanted = max(min(whole / BATCHES, runs / 2), MIN_BATCH, self._budget.workers)
        left = max(whole * (until - self._share), self._budget.workers)
        return math.ceil(min(wanted, left) / self._runs_per_config)

    def _next_instances(self) -> list[int]:
        """Take turns among the first instances, of which more are used as the runs add up."""
        count = len(self._scenario.sizes)
        in_use = self._instances_in_use
        self._turn = (self._turn + self._runs_per_config) % in_use
        return list(chain(range(self._turn, count), range(self._turn)))

    @property
    def _instances_in_use(self) -> int:
        wanted = max(MIN_INSTANCES, self._budget.runs // RUNS_PER_INSTANCE)
        return min(wanted, len(self._scenario.sizes))

    def _tell_finished_trials(self) -> None:
        done = [config for config in self._configs if config.trial and not config.pending]
        self._estimate([*done, *self._front])
        for config in done:
            if config.results and (self._scenario.racing or config.failure):
                self._recorder.tell(config, self._estimates.get(config))

    def _estimate(self, configs: list[ConfigRecord]) -> None:
        """Note the model's estimates. It gives no interval, as none is known to hold its level."""
        if rated := [config for config in configs if config.results]:
            log_ratios = self._model.log_ratios(points_of(rated)).tolist()
            for config, log_ratio in zip(rated, log_ratios, strict=True):
                seconds = self._model.seconds_of(config)
                self._estimates[config] = Estimate(math.exp(log_ratio), seconds)

    def _best_known(self) -> ConfigRecord | None:
        """Return the best trial that fits by its measured times, or else the quickest."""
        rated = [config for config in self._configs if _may_be_the_answer(config)]
        if not rated:
            return None
        seconds = np.array([self._model.seconds_of(config) for config in rated])
        fitting = [rated[row] for row in np.flatnonzero(seconds <= GRACE * self._target)]
        if not fitting:
            return rated[int(seconds.argmin())]
        mean = self._model.quality.mean(self._model.encoder.encode(points_of(fitting)))
        leaders = [fitting[row] for row in np.argsort(mean)[:RECENT]]
        return leaders[int(self._proposer.score(points_of(leaders), -CAUTION).scores.argmin())]

    def _conclude(self) -> None:
        """Choose the answer, and keep it, so that runs which come later do not move it."""
        self._fit()
        for answer in self._front:
            stored = {"budgets": self._scenario.budgets, "pipeline": answer.text}
            self._study.set_user_attr(ANSWER, stored)

    def _read_answer(self) -> None:
        """Keep the stored answer, unless its later runs have failed or shown it to be too slow."""
        self._model = Model(self._space, self._scenario)
        self._proposer = Proposer(self._space, self._model, self._target, self._rng)
        rated = [config for config in self._configs if config.results or config.failure]
        rated.sort(key=lambda config: (config.number or 0, config.text))
        self._model.fit(rated, FIRST_FIT_STEPS)
        answer = self._recorder.configs.get(_stored_answer(self._study, self._scenario) or "")
        if not (answer and _may_be_the_answer(answer) and self._fits_target(answer)):
            answer = self._best_known()
        self._front = [answer] if answer else []
        self._estimate(rated)

    def _fits_target(self, config: ConfigRecord) -> bool:
        return self._model.seconds_of(config) <= GRACE * self._target


def _stored_answer(study: optuna.Study, scenario: Scenario) -> str | None:
    """Return the answer, if the study has concluded under these budgets."""
    stored = study.user_attrs.get(ANSWER, {})
    if stored.get("budgets") != scenario.budgets:
        return None
    return stored.get("pipeline") or stored["path"][-1][2]  # as format 3 has it


def _may_be_the_answer(config: ConfigRecord) -> bool:
    return config.number is not None and bool(config.results) and not config.failure
