"""Show a simplified pipeline, its twin, in the place of the trial that it came from."""

from collections.abc import Callable
from dataclasses import replace

from qtsp.io.formatting import Row
from storage.states import TrialState
from tune.search.base import Estimate, RunResult, TrialSummary
from tune.search.scenario import Scenario
from tune.search.space import Configuration

# This gives a pipeline's configuration, and its finished paired runs by instance.
LookUp = Callable[[str], tuple[Configuration, dict[int, RunResult]]]


def with_twins(
    summaries: list[TrialSummary], simplified: Row, scenario: Scenario, look_up: LookUp
) -> list[TrialSummary]:
    """Return the trials as the record's `simplified` has them.

    A twin that is a trial already only takes over the place on the front.
    """
    result = [replace(summary) for summary in summaries]
    by_text = {summary.pipeline: summary for summary in result}
    for text, twin in simplified["twins"].items():
        original = by_text[text]
        estimate = Estimate(twin["ratio"], twin["seconds"])
        if existing := by_text.get(twin["pipeline"]):
            is_on_front = existing.on_front or original.on_front
            original.on_front = False
            existing.on_front = is_on_front
            existing.estimate = estimate
            continue
        configuration, runs = look_up(twin["pipeline"])
        is_complete = len(runs) == len(scenario.sizes)
        original.pipeline = twin["pipeline"]
        original.params = configuration.params
        original.state = TrialState.COMPLETE if is_complete else TrialState.PARTIAL
        original.log_ratios = [run.log_ratio for run in runs.values()]
        original.seconds = [run.seconds for run in runs.values()]
        original.estimate = estimate
        original.is_balanced = scenario.bands.are_balanced(list(runs))
        by_text[original.pipeline] = original
    for member in [summary for summary in result if summary.on_front][:1]:
        member.cpu_seconds += simplified["seconds"]  # of the paired runs
    return result
