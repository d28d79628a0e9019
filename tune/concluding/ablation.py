"""Say which changes from the defaults bring the best pipeline's gain, and what runs confirm."""

import math
from itertools import pairwise
from typing import cast

import numpy as np

from storage.answers.rows import AblationRow, with_shares
from storage.statistics import paired_gain
from tune.concluding.paired_runs import PairedRuns
from tune.concluding.path import Step, estimates_along
from tune.search.fixed_time.model import Model
from tune.search.fixed_time.proposals import MAX_OVERRUN
from tune.search.scenario import Scenario

MAIN_STEPS = 3  # that are confirmed, at most
MAIN_SHARE = 0.1  # of the whole gain, which a step must bring to be confirmed
MIN_CONFIRMATIONS = 8  # instances; fewer steps are confirmed if each would get less


def confirm(path: list[Step], model: Model, scenario: Scenario, paired: PairedRuns) -> None:
    """Spend what is left on paired runs of the defaults, the main steps and the answer."""
    gains = -np.diff(estimates_along(path, model))
    is_main = gains[:MAIN_STEPS] > MAIN_SHARE * gains.sum()
    last_main = max(np.flatnonzero(is_main).tolist(), default=-1) + 1
    seconds = {
        step.configuration.pipeline: math.exp(model.log_seconds(step.configuration.point)[0][0])
        for step in [*path[: last_main + 1], path[-1]]
    }
    *steps, answer = seconds
    pipelines = [each for each in steps if seconds[each] <= MAX_OVERRUN * scenario.target.high]
    pipelines.append(answer)
    count = len(scenario.sizes)

    def affordable_instances() -> int:
        mean = sum(map(seconds.__getitem__, pipelines)) / len(pipelines)
        return min(count, paired.affordable(mean) // len(pipelines))

    while len(pipelines) > 2 and affordable_instances() < min(MIN_CONFIRMATIONS, count):
        del pipelines[-2]
    # The search has used the last instances least, so they give the fairest comparison.
    paired.run(pipelines, range(count - affordable_instances(), count))


def ablation_rows(path: list[Step], model: Model, paired: PairedRuns) -> list[AblationRow]:
    """Describe each step, and compare it with the one before in the paired runs of both."""

    def log_ratios(step: Step) -> dict[str, float]:
        runs = paired.finished(step.configuration.pipeline.text)
        return {str(instance): run.log_ratio for instance, run in runs.items()}

    changes = np.diff(estimates_along(path, model)).tolist()
    rows = [
        {
            "changes": step.changes,
            "pipeline": step.configuration.pipeline.text,
            "estimated_gain": -math.expm1(change),
            **paired_gain(log_ratios(step), log_ratios(before), were_selected=True),
        }
        for (before, step), change in zip(pairwise(path), changes, strict=True)
    ]
    return with_shares(cast(list[AblationRow], rows))
