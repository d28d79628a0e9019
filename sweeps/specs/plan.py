"""From a spec to the list of runs, checked before any work starts."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain

from qtsp.errors import InputError
from qtsp.model.instance import Instance
from qtsp.pipelines.pipeline import Pipeline, parse
from sweeps.specs.grid import Expansion
from sweeps.specs.jobs import Job, Limits
from sweeps.specs.references import Reference, resolve_reference
from sweeps.specs.spec import SweepSpec
from sweeps.specs.spec_file import SpecSource, at, label, load

MAX_RUNS = 5_000_000
MAX_PIPELINES = 200_000


@dataclass(frozen=True)
class Plan:
    name: str
    instances: list[Instance]  # one for each metric
    pipelines: list[Pipeline]
    seeds: list[int]
    limits: Limits
    reference: Reference

    def jobs(self) -> Iterator[Job]:
        """The runs on each instance. A pipeline with no random stage runs once."""
        for pipeline in self.pipelines:
            for seed in self.seeds if pipeline.random else self.seeds[:1]:
                yield Job(pipeline, seed)

    @property
    def size(self) -> int:
        return len(self.instances) * sum(1 for _ in self.jobs())


def make_plan(source: SpecSource, solver: str | None, notify: Callable[[str], None]) -> Plan:
    with at(label(source)):
        spec, folder = load(source, SweepSpec)
        spec.require_pipelines()
        catalog, seeds = spec.catalog(folder), list(dict.fromkeys(spec.seeds))
        with at("pipelines"):
            listed = [parse(text, catalog) for text in spec.pipelines]
        with at("grid"):
            grids = [Expansion(grid, catalog) for grid in spec.grid]
        with at("instances"):
            problems = spec.instances.count(folder) * len(spec.metrics)
        _check_size(listed, grids, len(seeds), problems)
        with at("grid"):
            pipelines = {pipeline.text: pipeline for pipeline in chain(listed, *grids)}
        with at("instances"):
            points = spec.instances.load(folder, notify)
        with at("metrics"):
            under = [one.with_metric(m, spec.angle_weight) for m in spec.metrics for one in points]
        instances = list({instance.problem_id: instance for instance in under}.values())
        check_fit(list(pipelines.values()), instances)
        with at("reference"):
            reference = resolve_reference(spec.reference, folder, instances)
        return Plan(
            spec.name, instances, list(pipelines.values()), seeds, spec.limits(solver), reference
        )


def check_fit(pipelines: list[Pipeline], instances: list[Instance]) -> None:
    """Only the largest instance with coordinates and the largest without can be refused."""
    by_size = sorted(instances, key=lambda instance: instance.stops)
    for instance in {instance.points is None: instance for instance in by_size}.values():
        for pipeline in pipelines:
            pipeline.check_fits(instance)


def _check_size(listed: list[Pipeline], grids: list[Expansion], seeds: int, problems: int) -> None:
    each = sum(seeds if p.random else 1 for p in listed) + sum(grid.count(seeds) for grid in grids)
    pipelines = len(listed) + sum(grid.count(1) for grid in grids)
    for count, limit, what in (
        (each * problems, MAX_RUNS, "runs"),
        (pipelines, MAX_PIPELINES, "pipelines"),
    ):
        if count > limit:
            raise InputError(
                f"expands to {count:,} {what}, and the limit is {limit:,}; "
                "split it, or let `qtsp tune` search the space"
            )
