"""Define one run, its limits, and the keys that identify it."""

from typing import NamedTuple

from qtsp.defaults import DEFAULT_SOLVER
from qtsp.kernels.hashing import digest
from qtsp.model.instance import Instance
from qtsp.pipelines.bounds import BOUNDS
from qtsp.pipelines.pipeline import Pipeline, Stage, parse
from qtsp.pipelines.warmup import Warmup, warmups_of

OPTIMUM = "exact"  # the pipeline that computes that reference
GRACE_SECONDS = 2.0
REFERENCE_GRACE_SECONDS = 60.0
GRACE_SHARE = 0.1
# By when a run that is given the time limit must have stopped. Its mean time is judged apart.
STOPPING_FACTOR = 1.5
STOPPING_SECONDS = 0.1


class Limits(NamedTuple):
    """These are the limits and the solver that all runs of a sweep share."""

    time_limit: float | None = None
    memory_limit: int | None = None  # MB
    solver: str = DEFAULT_SOLVER
    reference_time_limit: float | None = None
    stops_at_limit: bool = False  # whether runs are given the time limit, and so may use it up

    def is_given_time(self, wall_seconds: float) -> bool:
        """Tell whether a run that met the limit did as it was told, and stopped soon after."""
        latest = STOPPING_FACTOR * (self.time_limit or 0) + STOPPING_SECONDS
        return self.stops_at_limit and wall_seconds <= latest

    def seconds_for(self, run: "RunSpec") -> float | None:
        return self.time_limit if run.pipeline else self.reference_time_limit

    def kill_after(self, run: "RunSpec") -> float | None:
        """Return when a run that ignores its time limit is killed. A reference winds up slowly."""
        seconds = self.seconds_for(run)
        grace = GRACE_SECONDS if run.pipeline else REFERENCE_GRACE_SECONDS
        return seconds and seconds * (1 + GRACE_SHARE) + grace


class RunSpec(NamedTuple):
    """This is a run of a pipeline, or the computing of a reference (a bound or the optimum)."""

    pipeline: Pipeline | None
    seed: int = 0
    reference: str = ""
    call_id: str = ""  # of the contender that asked for it, if any did

    @property
    def stages(self) -> tuple[Stage, ...]:
        """Return what it runs. A bound is not a stage."""
        return () if self.reference in BOUNDS else (self.pipeline or parse(OPTIMUM)).stages

    def warmups(self, instance: Instance) -> list[Warmup]:
        """Return what it needs compiled for instances like this one."""
        bound_method = BOUNDS.get(self.reference)
        if bound_method:
            return bound_method.warmups_for(instance)
        return warmups_of(self.stages, instance)

    def key(self, instance: Instance, limits: Limits) -> str:
        """Return the hash that identifies the result: equal keys give equal tours."""
        if self.pipeline is None:
            return reference_id(instance, self.reference)
        return self._hash(instance, limits, self.pipeline.identity)

    def row_id(self, instance: Instance, limits: Limits) -> str:
        """Return a hash like `key`, but without versions and defaults.

        A newer run thus supersedes an older one.
        """
        return self._hash(instance, limits, str(self.pipeline))

    def _hash(self, instance: Instance, limits: Limits, pipeline: str) -> str:
        assert self.pipeline is not None
        seed = self.seed if self.pipeline.random else None
        solver = limits.solver if self.pipeline.uses_solver else None
        limit = f"{limits.time_limit}{' given' if limits.stops_at_limit else ''}"
        return digest(f"{instance.problem_id} {pipeline} {seed} {limit} {solver}")


def reference_id(instance: Instance, kind: str) -> str:
    return digest(instance.problem_id, kind)
