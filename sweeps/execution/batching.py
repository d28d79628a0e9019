"""Group an instance's runs so that shared work is done once."""

from collections import defaultdict

from qtsp.model.instance import Instance
from qtsp.pipelines.bounds import BOUNDS
from sweeps.execution.messages import Batch
from sweeps.execution.runtime_estimates import guessed_seconds
from sweeps.specs.run_spec import RunSpec

WORTH_A_TASK = 0.2  # seconds
MAX_TASK_SECONDS = 2.0  # seconds
TASKS_PER_SECOND = 32


def task_seconds(workers: int) -> float:
    """Return how long a task should be. Each costs milliseconds, so more workers get longer."""
    return min(max(WORTH_A_TASK, workers / TASKS_PER_SECOND), MAX_TASK_SECONDS)


def make_batches(instance: Instance, runs: list[RunSpec]) -> list[tuple[float, Batch]]:
    """Return the batches, each with its expected seconds.

    Runs with the same first stage stay together.
    """
    families: dict[tuple[str, int], list[RunSpec]] = defaultdict(list)
    for run in sorted(runs, key=_sharing_order):
        families[_family(run)].append(run)
    batches: list[tuple[float, list[RunSpec]]] = []
    for family in families.values():
        seconds = sum(guessed_seconds(run, instance.stops) for run in family)
        if batches and batches[-1][0] + seconds < WORTH_A_TASK:
            earlier, merged = batches.pop()
            merged += family
            seconds = earlier + seconds
            family = merged
        batches.append((seconds, family))
    return [(seconds, Batch(instance, family)) for seconds, family in batches]


def _family(run: RunSpec) -> tuple[str, int]:
    if run.pipeline is None:
        return "lp" if run.reference in BOUNDS else run.reference, 0
    first = run.pipeline.stages[0]
    return ("lp", 0) if first.method.uses_lp else (first.text, run.seed if first.random else 0)


def _sharing_order(run: RunSpec) -> list[tuple[str, int]]:
    """Return a depth-first order of the tree of prefixes."""
    prefixes = run.pipeline.prefixes if run.pipeline else ()
    return [(prefix.text, run.seed if prefix.random else 0) for prefix in prefixes]
