"""One run, its limits, and the keys that identify it."""

from typing import NamedTuple

from qtsp.kernels.sources import digest
from qtsp.model.context import DEFAULT_SOLVER
from qtsp.model.instance import Instance
from qtsp.pipelines.bounds import BOUNDS
from qtsp.pipelines.pipeline import Pipeline, Stage, parse
from qtsp.pipelines.warmup import Rehearsal, rehearsals_of

OPTIMUM = "exact"  # the pipeline that computes that reference
GRACE_SECONDS, REFERENCE_GRACE_SECONDS, GRACE_SHARE = 2.0, 60.0, 0.1


class Limits(NamedTuple):
    time_limit: float | None = None
    memory_limit: int | None = None  # MB
    solver: str = DEFAULT_SOLVER
    reference_time_limit: float | None = None

    def seconds_for(self, job: "Job") -> float | None:
        return self.time_limit if job.pipeline else self.reference_time_limit

    def kill_after(self, job: "Job") -> float | None:
        """When a job that ignores its time limit is killed. A reference winds up slowly."""
        seconds = self.seconds_for(job)
        grace = GRACE_SECONDS if job.pipeline else REFERENCE_GRACE_SECONDS
        return seconds and seconds * (1 + GRACE_SHARE) + grace


class Job(NamedTuple):
    """A run of a pipeline, or else the computing of a reference (a bound, or the optimum)."""

    pipeline: Pipeline | None
    seed: int = 0
    reference: str = ""

    @property
    def stages(self) -> tuple[Stage, ...]:
        """What it runs. A bound is not a stage."""
        return () if self.reference in BOUNDS else (self.pipeline or parse(OPTIMUM)).stages

    @property
    def rehearsals(self) -> list[Rehearsal]:
        bounding = BOUNDS.get(self.reference)
        return bounding.rehearsals if bounding else rehearsals_of(self.stages)

    def key(self, instance: Instance, limits: Limits) -> str:
        """Identifies the result: equal keys give equal tours."""
        if self.pipeline is None:
            return reference_id(instance, self.reference)
        return self._hash(instance, limits, self.pipeline.identity)

    def row_id(self, instance: Instance, limits: Limits) -> str:
        """Like `key`, without versions and defaults, so that a newer method supersedes an older."""
        return self._hash(instance, limits, str(self.pipeline))

    def _hash(self, instance: Instance, limits: Limits, pipeline: str) -> str:
        assert self.pipeline is not None
        seed = self.seed if self.pipeline.random else None
        solver = limits.solver if self.pipeline.uses_solver else None
        return digest(f"{instance.problem_id} {pipeline} {seed} {limits.time_limit} {solver}")


def reference_id(instance: Instance, kind: str) -> str:
    return digest(instance.problem_id, kind)
