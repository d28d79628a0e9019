"""Simplify a study's answer and explain it, all on one model of its training runs."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from storage.answers.rows import AblationRow, Effect
from tune.concluding.ablation import ablation_rows, confirm
from tune.concluding.effects import effects_of
from tune.concluding.paired_runs import PairedRuns
from tune.concluding.path import Step, path_to
from tune.concluding.simplification import Simplified, Simplifier
from tune.search.base import Run, RunResult
from tune.search.bayesian.history import ConfigRecord, points_of
from tune.search.fixed_time.model import Model
from tune.search.scenario import Scenario
from tune.search.space import Configuration, Space

FIT_STEPS = 20
REFIT_STEPS = 3


class Explanation:
    """This serves any sampler. It reads the runs that the search made, and makes paired ones."""

    def __init__(
        self, space: Space, scenario: Scenario, configs: list[ConfigRecord], paired: PairedRuns
    ) -> None:
        self._space = space
        self._scenario = scenario
        self._configs = configs
        self._paired = paired
        self._simplifier = Simplifier(space, scenario, paired)
        self._idle: set[str] = set()
        self._path: list[Step] = []  # that paired runs have confirmed

    def simplified(self, tuned: Configuration, seconds: float) -> Simplified:
        """Undo what does not matter. On a front, where time counts too, that is what is idle."""
        simplified = self._simplifier.without_idle(tuned, seconds)
        self._idle.update(simplified.idle)
        if self._scenario.target.is_single and self._space.changes_of(tuned):
            self._learn_from_paired_runs()
            simplified = self._simplifier.without_gainless(simplified, seconds, self.model)
            self._path = path_to(simplified.configuration, self._space, self.model)
            confirm(self._path, self.model, self._scenario, self._paired)
            self._learn_from_paired_runs()
        return simplified

    def ablation(self, best: Configuration) -> list[AblationRow]:
        if not self._space.changes_of(best):
            return []
        if not self._path or self._path[-1].configuration.pipeline.text != best.pipeline.text:
            self._path = path_to(best, self._space, self.model)
        return ablation_rows(self._path, self.model, self._paired)

    def effects(self, best: Configuration) -> list[Effect]:
        rated = [config for config in self._configs if config.results and not config.failure]
        if len(rated) < 2 or not self._space.hyperparameters:
            return []
        order = np.argsort(self.model.log_ratios(points_of(rated)), kind="stable")
        best_first = [best, *(rated[row].configuration for row in order)]
        failed = [config.configuration for config in self._configs if config.failure]
        return effects_of(self._space, self.model, best_first, self._idle, failed)

    @cached_property
    def model(self) -> Model:
        model = Model(self._space, self._scenario, is_always_timed=True)
        model.fit(self._configs, FIT_STEPS)
        return model

    def _learn_from_paired_runs(self) -> None:
        known = {config.text: config for config in self._configs}
        for pipeline in self._paired.pipelines:
            if located := self._space.locate(pipeline, or_defaults=True):
                config = known.setdefault(pipeline.text, ConfigRecord(located))
                config.add_results(self._paired.finished(pipeline.text))
        self._configs = list(known.values())
        self.model.fit(self._configs, REFIT_STEPS)


def configs_of(
    space: Space, runs: Iterable[tuple[Run, RunResult]], numbers: dict[str, int]
) -> list[ConfigRecord]:
    """Gather the runs of the space's pipelines, in the order of their trials' `numbers`."""
    configs: dict[str, ConfigRecord | None] = {}
    for run, run_result in runs:
        if (text := run.pipeline.text) not in configs:
            located = space.locate(run.pipeline, or_defaults=True)
            configs[text] = located and ConfigRecord(located)
        if config := configs[text]:
            config.add_result(run.instance, run_result)
    return sorted(filter(None, configs.values()), key=lambda c: (numbers.get(c.text, -1), c.text))
