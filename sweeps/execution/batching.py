"""Groups an instance's jobs so that shared work is done once, and puts the long ones first."""

from collections import defaultdict

from qtsp.model.instance import Instance
from qtsp.pipelines.bounds import BOUNDS
from sweeps.execution.messages import Batch
from sweeps.execution.paces import guessed_seconds
from sweeps.specs.jobs import Job

WORTH_A_TASK, LONGEST_TASK = 0.2, 2.0  # seconds
TASKS_PER_SECOND = 32


def task_seconds(workers: int) -> float:
    """A task costs milliseconds, so many workers get longer ones."""
    return min(max(WORTH_A_TASK, workers / TASKS_PER_SECOND), LONGEST_TASK)


def make_batches(instance: Instance, jobs: list[Job]) -> list[tuple[float, Batch]]:
    """The batches, each with its expected seconds. Jobs with the same first stage stay together."""
    families: dict[tuple[str, int], list[Job]] = defaultdict(list)
    for job in sorted(jobs, key=_sharing_order):
        families[_family(job)].append(job)
    batches: list[tuple[float, list[Job]]] = []
    for family in families.values():
        seconds = sum(guessed_seconds(job, instance.stops) for job in family)
        if batches and batches[-1][0] + seconds < WORTH_A_TASK:
            earlier, merged = batches.pop()
            merged += family
            seconds, family = earlier + seconds, merged
        batches.append((seconds, family))
    return [(seconds, Batch(instance, family)) for seconds, family in batches]


def _family(job: Job) -> tuple[str, int]:
    if job.pipeline is None:
        return "lp" if job.reference in BOUNDS else job.reference, 0
    first = job.pipeline.stages[0]
    return ("lp", 0) if first.method.uses_lp else (first.text, job.seed if first.random else 0)


def _sharing_order(job: Job) -> list[tuple[str, int]]:
    """A depth-first order of the tree of prefixes."""
    prefixes = job.pipeline.prefixes if job.pipeline else ()
    return [(prefix.text, job.seed if prefix.random else 0) for prefix in prefixes]
