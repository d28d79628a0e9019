"""Say which changes from the defaults bring the best pipeline's gain, and what runs confirm."""

import math
from collections.abc import Callable, Iterable
from itertools import pairwise

import numpy as np

from storage.answers.rows import AblationRow
from storage.statistics import student_interval
from tune.search.base import Run, RunResult
from tune.search.bayesian.history import ConfigRecord
from tune.search.fixed_time.ablation import Step, ablate
from tune.search.fixed_time.model import Model
from tune.search.scenario import Scenario
from tune.search.space import Configuration, Space

FIT_STEPS = 20
MIN_SHOWN_GAIN = 0.001
LogRatios = Callable[[str], dict[str, float]]  # of a pipeline's training runs, by problem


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


def ablation_rows(path: list[Step], log_ratios: LogRatios) -> list[AblationRow]:
    """Describe each step, and compare it with the one before on the instances that both met."""
    rows = []
    for before, step in pairwise(path):
        earlier = log_ratios(before.pipeline)
        later = log_ratios(step.pipeline)
        differences = np.array([later[key] - earlier[key] for key in later if key in earlier])
        ratio = low = high = None
        if len(differences):
            ratio, low, high = student_interval(differences, were_selected=True)
        rows.append(
            AblationRow(
                changes=step.changes,
                pipeline=step.pipeline,
                estimated_gain=-math.expm1(step.log_ratio - before.log_ratio),
                instances=len(differences),
                gain=ratio and 1 - ratio,
                gain_low=high and 1 - high,
                gain_high=low and 1 - low,
            )
        )
    return rows


def ablation_in_words(rows: list[AblationRow], steps: int) -> list[str]:
    """Return a line for each main step, up to so many, and one for all the rest."""
    sizeable = [abs(row["estimated_gain"]) >= MIN_SHOWN_GAIN for row in rows[:steps]]
    shown = max((number for number, counts in enumerate(sizeable, 1) if counts), default=0)
    shown -= bool(shown) and len(rows[shown - 1]["changes"]) > 1
    lines = [f"{number}. {_step_in_words(row)}" for number, row in enumerate(rows[:shown], 1)]
    if rest := rows[shown:]:
        count = sum(len(row["changes"]) for row in rest)
        gain = 1 - math.prod(1 - row["estimated_gain"] for row in rest)
        which = f"The other {count} changes" if shown else f"All {count} changes"
        if count == 1:
            which = f"{shown + 1}. {rest[0]['changes'][0]}"
        lines.append(f"{which}: {_per_cent(gain)} by the model.")
    return lines


def _step_in_words(row: AblationRow) -> str:
    words = f"{', '.join(row['changes'])}: {_per_cent(row['estimated_gain'])} by the model"
    gain = row["gain"]
    low = row["gain_low"]
    high = row["gain_high"]
    if gain is None or low is None or high is None:
        return f"{words}."
    interval = f"95% interval {_per_cent(low)} to {_per_cent(high)}, {row['instances']} instances"
    return f"{words}, and {_per_cent(gain)} in runs ({interval})."


def _per_cent(share: float) -> str:
    return f"{round(share, 3) + 0.0:.1%}"  # adding 0 turns -0 into 0
