"""Groups an instance's jobs so that shared work is done once, and puts the long ones first."""

from collections import defaultdict

from qtsp.model.instance import Instance
from qtsp.pipelines.pipeline import Stage
from sweeps.execution.messages import Batch
from sweeps.specs.jobs import Job

# Rough seconds at n = 200. They only order the queue, and cut it into batches.
_SECONDS = {"nns": 0.3, "nnsl": 0.4, "nns2": 0.3, "3opt": 0.1, "glass": 1.0, "exact": 1e4}
_LP_SECONDS, _USUAL_SECONDS, _UNKNOWN_SECONDS = 1.0, 0.005, 1.0
WORTH_A_TASK = 0.2  # seconds


def make_batches(instance: Instance, jobs: list[Job]) -> list[tuple[float, Batch]]:
    """The batches, each with its expected seconds. Jobs with the same first stage stay together."""
    families: dict[tuple[str, int], list[Job]] = defaultdict(list)
    for job in sorted(jobs, key=_sharing_order):
        families[_family(job)].append(job)
    batches: list[tuple[float, list[Job]]] = []
    for family in families.values():
        seconds = sum(_expected_seconds(job, instance.stops) for job in family)
        if batches and batches[-1][0] + seconds < WORTH_A_TASK:
            earlier, merged = batches.pop()
            merged += family
            seconds, family = earlier + seconds, merged
        batches.append((seconds, family))
    return [(seconds, Batch(instance, family)) for seconds, family in batches]


def _family(job: Job) -> tuple[str, int]:
    if job.pipeline is None:
        return "lp" if job.reference == "lp" else "exact", 0
    first = job.pipeline.stages[0]
    return ("lp", 0) if first.method.uses_lp else (first.text, job.seed if first.random else 0)


def _sharing_order(job: Job) -> list[tuple[str, int]]:
    """A depth-first order of the tree of prefixes."""
    prefixes = job.pipeline.prefixes if job.pipeline else ()
    return [(prefix.text, job.seed if prefix.random else 0) for prefix in prefixes]


def _expected_seconds(job: Job, n: int) -> float:
    if job.pipeline is None:
        return (_LP_SECONDS if job.reference == "lp" else _SECONDS["exact"]) * (n / 200) ** 2
    return sum(_stage_seconds(stage, n) for stage in job.pipeline.stages)


def _stage_seconds(stage: Stage, n: int) -> float:
    method = stage.method
    if not method.builtin:
        return _UNKNOWN_SECONDS
    if method.name == "anneal":
        return float(stage.values["seconds"] or float(stage.values["iterations"] or 3e6) / 1e6)
    usual = _LP_SECONDS if method.uses_lp else _SECONDS.get(method.name, _USUAL_SECONDS)
    return usual * (n / 200) ** 2
