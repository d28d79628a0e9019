"""Define the keys of a tuning spec, and the checked plan that they make."""

import random
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, PositiveFloat, PositiveInt

from qtsp.errors import InputError, unknown
from qtsp.io.spec_file import SpecSource, at, label, load
from qtsp.model.instance import Instance
from qtsp.pipelines.choice import DEFAULT_PIPELINE
from qtsp.pipelines.pipeline import Pipeline, methods_of
from qtsp.pipelines.registry import Catalog
from qtsp.pipelines.solve_command import SolveOptions, passes_time_limit
from sweeps.specs.instance_names import InstanceNames
from sweeps.specs.instance_sets import InstanceSet
from sweeps.specs.plan import check_fit
from sweeps.specs.references import Reference, check_computable, resolve_reference
from sweeps.specs.run_spec import Limits
from sweeps.specs.spec import CommonSpec, Grid, Seed
from tune.search.scenario import TimeRange
from tune.search.space import Space

DEFAULT_TRIALS = 100
MAX_TEMPLATES = 1000
DEFAULT_SAMPLER = "model"
YARDSTICK = DEFAULT_PIPELINE
YARDSTICK_INSTANCES = 8
YARDSTICK_SHARE = 0.1  # of a budget of runs, at most
SAMPLERS = ("model", "tpe", "nsga-ii", "random")


def _checked_target(given: Any) -> list[float] | None:
    """Return `target_seconds` as its two ends."""
    if given is None:
        return None
    ends = list(given) if isinstance(given, list | tuple) else [given, given]
    are_numbers = all(isinstance(end, int | float) and not isinstance(end, bool) for end in ends)
    if not (len(ends) == 2 and are_numbers and 0 <= ends[0] <= ends[1] and 0 < ends[1] < 1e9):
        raise ValueError(f"must be a positive number of seconds, or [LOW, HIGH], not {given!r:.60}")
    return [float(end) for end in ends]


class TuneSpec(CommonSpec):
    """These are the keys of a study's spec."""

    metric: str = "angle"
    seed: Seed = 1
    trials: PositiveInt | None = None
    cpu_seconds: PositiveFloat | None = None
    wall_seconds: PositiveFloat | None = None
    runs: PositiveInt | None = None
    target_seconds: Annotated[Any, AfterValidator(_checked_target)] = None
    time_limit: PositiveFloat | None = 60.0
    sampler: str = DEFAULT_SAMPLER
    racing: bool = True
    yardstick: bool = True
    train: InstanceSet
    test: InstanceSet | None = None
    space: Grid

    @property
    def target(self) -> TimeRange:
        return TimeRange(*self.target_seconds or ())

    @property
    def has_other_budget(self) -> bool:
        """Tell whether there is a budget besides `trials`."""
        return bool(self.cpu_seconds or self.wall_seconds or self.runs)


@dataclass(frozen=True)
class StudyPlan:
    """This is a study's checked spec, with its instances loaded."""

    spec: TuneSpec
    catalog: Catalog
    space: Space
    sampler: str | None  # if the spec names none, a study keeps the one that it has
    train: list[Instance]  # in the order in which every trial meets them
    test: list[Instance]  # without those that are training instances too
    limits: Limits
    reference: Reference
    overlap: list[Instance]  # the test instances that were left out for that
    plugin_options: list[str] | None  # with which `qtsp solve` finds the user's methods

    @property
    def trials(self) -> int | None:
        spec = self.spec
        return spec.trials or (None if spec.has_other_budget else DEFAULT_TRIALS)

    @property
    def target(self) -> TimeRange:
        return self.spec.target

    @property
    def yardstick_runs(self) -> int:
        """Return how many of a budget of runs the yardstick needs. Test runs are not counted."""
        if self.test or not (self.has_yardstick and self.spec.runs):
            return 0
        return min(YARDSTICK_INSTANCES, len(self.train), int(YARDSTICK_SHARE * self.spec.runs))

    @property
    def has_yardstick(self) -> bool:
        return self.spec.yardstick and not self.tunes_the_yardstick

    @property
    def tunes_the_yardstick(self) -> bool:
        return self.catalog[YARDSTICK] in methods_of(self.space.templates)

    @property
    def solve_options(self) -> SolveOptions:
        """Return what `qtsp solve` needs to run a pipeline as this study does."""
        is_told = passes_time_limit(self.space.templates)
        return SolveOptions(
            metric=self.train[0].metric,
            angle_weight=self.train[0].angle_weight,
            solver=self.limits.solver,
            time_limit=self.limits.time_limit if is_told else None,
            plugin_options=self.plugin_options,
        )

    @property
    def identity(self) -> dict[str, Any]:
        """Return what must stay the same for old trials to be comparable with new ones."""
        return {
            "space": self.space.description,
            "metric": [self.train[0].metric, self.train[0].angle_weight],
            "training instances": sorted(instance.content_id for instance in self.train),
            "test instances": sorted(instance.content_id for instance in self.test + self.overlap),
            "reference": [self.reference.kind, self.reference.values],
            "seed": self.spec.seed,
            "time_limit": self.limits.time_limit,
            "solver": self.limits.solver,
        }


def make_plan(source: SpecSource, solver: str | None, notify: Callable[[str], None]) -> StudyPlan:
    with at(label(source)):
        spec, folder = load(source, TuneSpec, notify)
        catalog = spec.catalog(folder)
        with at("space"):
            space = Space(spec.space, catalog)
        for notice in space.notices:
            notify(notice)
        _check_target(spec, notify)
        sampler = _sampler(spec, space, notify)
        is_by_size = sampler in (None, "model") and not spec.target.is_single

        def check(some: list[Instance]) -> None:
            (_check_some_fit if is_by_size else check_fit)(space.templates, some)
            with at("reference"):
                check_computable(spec.reference, some)

        names = InstanceNames()
        train = _instances(spec, "train", folder, notify, names, check)
        listed = _instances(spec, "test", folder, notify, names, check)
        _check_one_metric(train + listed)
        told_apart = names.told_apart(train + listed)
        listed = told_apart[len(train) :]
        train = told_apart[: len(train)]
        trained_on = {instance.content_id for instance in train}
        test = [instance for instance in listed if instance.content_id not in trained_on]
        overlap = [instance for instance in listed if instance.content_id in trained_on]
        if overlap:
            notify(
                f"{len(overlap)} of {len(listed)} test instance(s) are training instances too, and "
                "are left out of the test; give [test] other files, or another seed to generate"
            )
        _check_each_has_an_instance(space.templates, train, notify)
        train.sort(key=lambda instance: instance.content_id)
        random.Random(spec.seed).shuffle(train)
        with at("reference"):
            reference = resolve_reference(spec.reference, folder, train + test, names, notify)
            if reference.kind in ("best", "none"):
                raise InputError("a study needs fixed values: lp, tight, optimum or a CSV file")
        limits = spec.limits(solver)
        return StudyPlan(
            spec=spec,
            catalog=catalog,
            space=space,
            sampler=sampler,
            train=train,
            test=test,
            limits=limits,
            reference=reference,
            overlap=overlap,
            plugin_options=spec.plugin_options(source, folder),
        )


def _sampler(spec: TuneSpec, space: Space, notify: Callable[[str], None]) -> str | None:
    """Return the sampler that the spec names, or that its space needs."""
    sampler = spec.sampler.lower().replace("-", "").replace("nsga2", "nsgaii")
    if sampler not in [name.replace("-", "") for name in SAMPLERS]:
        raise unknown("sampler", spec.sampler, SAMPLERS)
    if sampler == "model" and len(space.templates) > MAX_TEMPLATES:
        notify(
            f"the model takes {MAX_TEMPLATES} pairs of construct and improve; TPE searches these"
        )
        return "tpe"
    return sampler if "sampler" in spec.model_fields_set else None


def _check_some_fit(templates: list[Pipeline], instances: list[Instance]) -> None:
    """Refuse what `check_fit` does, but allow an instance to be too large for some templates."""
    for template in templates:
        check_fit([template], [one for one in instances if one.stops <= template.max_n])
    check_fit([max(templates, key=lambda template: template.max_n)], instances)


def _check_each_has_an_instance(
    templates: list[Pipeline], train: list[Instance], notify: Callable[[str], None]
) -> None:
    by_size = sorted(train, key=lambda instance: instance.stops)
    with at("train"):
        check_fit(templates, by_size[:1])
    for method in sorted(methods_of(templates), key=lambda method: method.name):
        if method.max_n < by_size[-1].stops:
            notify(f"{method.name} takes at most {method.max_n} points, and runs only on those")


def _check_target(spec: TuneSpec, notify: Callable[[str], None]) -> None:
    if spec.target_seconds and spec.time_limit and spec.time_limit <= spec.target_seconds[1]:
        notify(
            f"a pipeline is out once a run meets time_limit = {spec.time_limit:g}; raise it above "
            "target_seconds, or the slowest pipelines that fit are not considered"
        )


def _check_one_metric(instances: list[Instance]) -> None:
    if len({(one.metric, one.angle_weight) for one in instances if one.table is None}) > 1:
        raise InputError("the instances differ in their metric; set metric and angle_weight")


def _instances(
    spec: TuneSpec,
    key: str,
    folder: Path,
    notify: Callable[[str], None],
    names: InstanceNames,
    check: Callable[[list[Instance]], None],
) -> list[Instance]:
    table: InstanceSet | None = getattr(spec, key)
    with at(key):
        points = table.load(folder, notify, names, check) if table else []
    with at("metric"):
        metric = spec.metric if "metric" in spec.model_fields_set else None
        return [spec.under_metric(instance, metric) for instance in points]
