"""Run `anneal` for the time of a study's best pipeline, to show what that pipeline is worth."""

import math
from statistics import fmean

import numpy as np

from qtsp.model.instance import Instance
from storage.answers.rows import YardstickRow
from storage.statistics import student_interval
from sweeps.observer import Observer
from tune.planning.plan import YARDSTICK, YARDSTICK_INSTANCES, StudyPlan
from tune.running.evaluator import Evaluator
from tune.search.bayesian.instance_order import spread_by_size

LEAST_SECONDS = 0.005  # of a run
SHARE = 0.1  # of the study's CPU seconds, which all its runs together may take
FREE_SECONDS = 1.0  # which they may take in any case


def run_yardstick(
    plan: StudyPlan,
    evaluator: Evaluator,
    observer: Observer,
    best: str,
    study_seconds: float,
    runs_left: float,
) -> YardstickRow | None:
    """Compare the two on a few test instances, or else on training instances that `best` met."""
    theirs = evaluator.finished_runs(best, plan.test or plan.train)
    most = plan.catalog[YARDSTICK].max_n
    met = [one for one in plan.test or plan.train if one.problem_id in theirs and one.stops <= most]
    instances = _spread(met)
    if not instances:
        return None
    best_seconds = fmean(theirs[one.problem_id].seconds for one in instances)
    affordable = max(FREE_SECONDS, SHARE * study_seconds) / len(instances)
    seconds = min(max(min(best_seconds, affordable), LEAST_SECONDS), _half_the_cap(plan))
    text = evaluator.parse(f"{YARDSTICK}(seconds={seconds:.1g})").text
    pipeline = evaluator.parse(text)
    missing = [one for one in instances if not evaluator.run_result(pipeline, one)]
    if not plan.test and runs_left < len(missing):
        missing = missing[: max(0, int(runs_left))]
    evaluator.request((pipeline, instance) for instance in missing)
    evaluator.finish(observer, "yardstick")
    if not (ours := evaluator.finished_runs(text, instances)):
        return None
    differences = [run.log_ratio - theirs[problem].log_ratio for problem, run in ours.items()]
    ratio, low, high = student_interval(np.array(differences), were_selected=not plan.test)
    return YardstickRow(
        pipeline=text,
        seconds=fmean(run.seconds for run in ours.values()),
        against=best,
        against_seconds=fmean(theirs[problem].seconds for problem in ours),
        instances=len(ours),
        gain=1 - ratio,
        gain_low=high and 1 - high,
        gain_high=low and 1 - low,
        held_out=bool(plan.test),
    )


def _spread(instances: list[Instance]) -> list[Instance]:
    order = spread_by_size([instance.stops for instance in instances])
    return [instances[index] for index in order[:YARDSTICK_INSTANCES]]


def _half_the_cap(plan: StudyPlan) -> float:
    return (plan.limits.time_limit or math.inf) / 2
