"""Find which changes from the defaults bring the best pipeline's gain, and what runs confirm."""

import math
from collections.abc import Callable, Iterable
from functools import partial
from itertools import pairwise
from typing import cast

from threadpoolctl import threadpool_limits

from storage.answers.rows import AblationRow
from storage.statistics import paired_gain
from tune.running.driver import Driver
from tune.running.evaluator import Evaluator
from tune.search.base import Run, RunResult
from tune.search.bayesian.history import ConfigRecord
from tune.search.fixed_time.ablation import Step, ablate
from tune.search.fixed_time.model import Model
from tune.search.scenario import Scenario
from tune.search.space import Configuration, Space

FIT_STEPS = 20
LogRatios = Callable[[str], dict[str, float]]  # of a pipeline's training runs, by problem


def ablation_of(best: str, driver: Driver, evaluator: Evaluator) -> list[AblationRow]:
    log_ratios = partial(evaluator.log_ratios, instances=driver.plan.train)
    return ablation_rows(_path_to(best, driver, evaluator), log_ratios)


def ablation_rows(path: list[Step], log_ratios: LogRatios) -> list[AblationRow]:
    """Describe each step, and compare it with the one before on the instances that both met."""
    rows = []
    for before, step in pairwise(path):
        row = {
            "changes": step.changes,
            "pipeline": step.pipeline,
            "estimated_gain": -math.expm1(step.log_ratio - before.log_ratio),
        }
        gain = paired_gain(
            log_ratios(step.pipeline), log_ratios(before.pipeline), were_selected=True
        )
        rows.append(row | gain)
    return cast(list[AblationRow], rows)


def _path_to(text: str, driver: Driver, evaluator: Evaluator) -> list[Step]:
    scenario, runs, path = driver.evidence()
    if path and path[-1].pipeline == text:
        return path
    space = driver.plan.space
    best = space.locate(evaluator.parse(text), or_defaults=True)
    if best is None or text in [default.pipeline.text for default in space.defaults()]:
        return []
    with threadpool_limits(1):
        return path_from_runs(space, scenario, best, runs)


def path_from_runs(
    space: Space, scenario: Scenario, best: Configuration, runs: Iterable[tuple[Run, RunResult]]
) -> list[Step]:
    """Fit a model to the runs of the best pipeline's template, and do the ablation on it."""
    configs: dict[str, ConfigRecord | None] = {}
    methods = [stage.method for stage in best.pipeline.stages]
    for run, run_result in runs:
        text = run.pipeline.text
        if text not in configs and methods == [stage.method for stage in run.pipeline.stages]:
            located = space.locate(run.pipeline, or_defaults=True)
            configs[text] = located and ConfigRecord(located)
        if config := configs.get(text):
            config.add_result(run.instance, run_result)
    most_run_last = sorted(filter(None, configs.values()), key=lambda each: (each.runs, each.text))
    if not any(config.results for config in most_run_last):
        return []
    model = Model(space, scenario)
    model.fit(most_run_last, FIT_STEPS)
    return ablate(space, model, best)
