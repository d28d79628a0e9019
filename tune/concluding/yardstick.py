"""Run `anneal` for the time of a study's best pipeline, to show what that pipeline is worth."""

import math
from statistics import fmean

from qtsp.io.formatting import Row
from qtsp.model.instance import Instance
from storage.statistics import paired_gain
from sweeps.observer import Observer
from tune.planning.plan import YARDSTICK, YARDSTICK_INSTANCES
from tune.running.driver import Driver
from tune.running.evaluator import Evaluator
from tune.search.bayesian.instance_order import spread_by_size

LEAST_SECONDS = 0.005  # of a run
SHARE = 0.1  # of the study's CPU seconds, which all its runs together may take
FREE_SECONDS = 1.0  # which they may take in any case


def run_yardstick(
    best: str, driver: Driver, evaluator: Evaluator, observer: Observer
) -> Row | None:
    """Compare the two on a few test instances, or else on training instances that `best` met."""
    plan = driver.plan
    theirs = evaluator.finished_runs(best, plan.test or plan.train)
    most = plan.catalog[YARDSTICK].max_n
    met = [one for one in plan.test or plan.train if one.problem_id in theirs and one.stops <= most]
    instances = _spread(met)
    if not (plan.has_yardstick and instances):
        return None
    best_seconds = fmean(theirs[one.problem_id].seconds for one in instances)
    study_seconds = sum(summary.cpu_seconds for summary in driver.summaries)
    affordable = max(FREE_SECONDS, SHARE * study_seconds) / len(instances)
    longest = (plan.limits.time_limit or math.inf) / (1 if plan.limits.stops_at_limit else 2)
    seconds = min(max(min(best_seconds, affordable), LEAST_SECONDS), longest)
    text = evaluator.parse(f"{YARDSTICK}(seconds={seconds:.1g})").text
    pipeline = evaluator.parse(text)
    missing = [one for one in instances if not evaluator.run_result(pipeline, one)]
    if not plan.test and (runs_left := driver.runs_left()) < len(missing):
        instances = [one for one in instances if one not in missing[max(0, int(runs_left)) :]]
    evaluator.request(((pipeline, instance) for instance in instances), driver.call.id)
    evaluator.finish(observer, "yardstick")
    if not (ours := evaluator.finished_runs(text, instances)):
        return None
    own, other = (evaluator.log_ratios(each, instances) for each in (text, best))
    return {
        "pipeline": text,
        "seconds": fmean(run.seconds for run in ours.values()),
        "against": best,
        "against_seconds": fmean(theirs[problem].seconds for problem in ours),
        **paired_gain(own, other, were_selected=not plan.test),
        "held_out": bool(plan.test),
    }


def _spread(instances: list[Instance]) -> list[Instance]:
    order = spread_by_size([instance.stops for instance in instances])
    return [instances[index] for index in order[:YARDSTICK_INSTANCES]]
