"""Expand a spec to its list of runs, which is checked before any work starts."""

from collections.abc import Callable, Container, Iterator
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

from qtsp.errors import InputError
from qtsp.io.spec_file import SpecSource, at, label, load
from qtsp.model.generator import name_of, numbered
from qtsp.model.instance import Instance
from qtsp.model.kinds import largest_of_each_kind
from qtsp.pipelines.pipeline import Pipeline, parse
from storage.files.sources import CallSources
from sweeps.specs.grid import MAX_PIPELINES, Expansion, check_shapes
from sweeps.specs.instance_names import InstanceNames
from sweeps.specs.portable import portable
from sweeps.specs.references import Reference, check_computable, resolve_reference
from sweeps.specs.run_spec import Limits, RunSpec
from sweeps.specs.spec import SweepSpec

MAX_RUNS = 5_000_000


@dataclass(frozen=True)
class Plan:
    """This is all that a sweep is to run."""

    name: str
    instances: list[Instance]  # one for each metric
    pipelines: list[Pipeline]
    seeds: list[int]
    limits: Limits
    reference: Reference
    undrawn: int = 0  # instance and metric pairs that were only counted
    plugin_options: list[str] | None = None  # with which `qtsp solve` finds the user's methods
    sources: CallSources | None = None

    def runs(self) -> Iterator[RunSpec]:
        """Yield the runs on each instance. A pipeline with no random stage runs once."""
        for pipeline in self.pipelines:
            for seed in self.seeds if pipeline.random else self.seeds[:1]:
                yield RunSpec(pipeline, seed)

    @property
    def size(self) -> int:
        return (len(self.instances) + self.undrawn) * sum(1 for _ in self.runs())


def make_plan(
    source: SpecSource,
    solver: str | None,
    notify: Callable[[str], None],
    only: Container[str] | None = None,
) -> Plan:
    """Read and check a sweep's spec.

    A plan that is merely counted needs `only` the generated instances of these names.
    """
    with at(label(source)):
        spec, folder = load(source, SweepSpec, notify)
        spec.require_pipelines()
        catalog = spec.catalog(folder)
        seeds = list(dict.fromkeys(spec.seeds))
        with at("pipelines"):
            listed = [parse(text, catalog) for text in spec.pipelines]
        with at("grid"):
            check_shapes(sum(len(grid.constructions) * len(grid.improve) for grid in spec.grid))
            grids = [Expansion(grid, catalog) for grid in spec.grid]
        with at("instances"):
            problems = spec.instances.count(folder) * len(spec.metrics)
        _check_size(listed, grids, len(seeds), problems)
        with at("grid"):
            pipelines = {pipeline.text: pipeline for pipeline in chain(listed, *grids)}
            pipelines = _without_forbidden(pipelines, notify)

        def check(some: list[Instance]) -> None:
            check_fit(list(pipelines.values()), some)
            with at("reference"):
                check_computable(spec.reference, some)

        names = InstanceNames()
        with at("instances"):
            points = names.told_apart(spec.instances.load(folder, notify, names, check, only))
        with at("metrics"):
            metrics = spec.metrics if "metrics" in spec.model_fields_set else [None]
            under = [spec.under_metric(one, metric) for metric in metrics for one in points]
        instances = list({instance.problem_id: instance for instance in under}.values())
        undrawn = 0
        if only is not None and spec.instances.generate:
            drawn = {instance.name for instance in points}
            wanted = (name_of(*which) for which in numbered(**spec.instances.generate.model_dump()))
            is_a_table = spec.instances.generate.directed
            each = 1 if is_a_table else len({metric.lower() for metric in spec.metrics})
            undrawn = each * sum(name not in drawn for name in wanted)
        with at("reference"):
            named = (
                spec.reference
                if only is None or len(instances) == problems
                else _kind_of(spec.reference)
            )
            reference = resolve_reference(named, folder, instances, names, notify)
        limits = spec.limits(solver)
        return Plan(
            name=spec.name,
            instances=instances,
            pipelines=list(pipelines.values()),
            seeds=seeds,
            limits=limits,
            reference=reference,
            undrawn=undrawn,
            plugin_options=spec.plugin_options(source, folder),
            sources=portable(spec, folder, {"instances": instances}, reference, limits),
        )


def _without_forbidden(
    pipelines: dict[str, Pipeline], notify: Callable[[str], None]
) -> dict[str, Pipeline]:
    forbidden = {text for text, pipeline in pipelines.items() if pipeline.is_forbidden}
    if len(forbidden) == len(pipelines):
        raise InputError(f"every pipeline is forbidden, such as {min(forbidden)}")
    if forbidden:
        notify(f"{len(forbidden)} forbidden pipeline(s) are left out, such as {min(forbidden)}")
    return {text: pipeline for text, pipeline in pipelines.items() if text not in forbidden}


def _kind_of(reference: str) -> str:
    """Return the reference for a count. A file cannot cover instances that are not yet drawn."""
    return "none" if Path(reference).suffix else reference


def check_fit(pipelines: list[Pipeline], instances: list[Instance]) -> None:
    """Refuse an instance that some pipeline cannot take."""
    for instance in largest_of_each_kind(instances):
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
