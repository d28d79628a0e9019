"""Group an instance's runs so that shared work is done once."""

from collections import defaultdict
from functools import cache

import numpy as np

from qtsp.model.instance import Instance
from qtsp.pipelines.bounds import BOUNDS
from sweeps.execution.messages import Batch
from sweeps.execution.runtime_estimates import guessed_seconds
from sweeps.specs.run_spec import RunSpec

WORTH_A_TASK = 0.2  # seconds
# A task costs the driver over a millisecond, so more workers get longer ones.
TASK_SECONDS = {3: WORTH_A_TASK, 32: 2.0, 200: 2.0, 1000: 6.0}  # by the number of workers


@cache
def task_seconds(workers: int) -> float:
    """Return how long a task should be."""
    return float(np.interp(workers, list(TASK_SECONDS), list(TASK_SECONDS.values())))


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
