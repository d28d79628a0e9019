"""Check a tuning spec, load its instances, and make a plan for its space or for each contender."""

import math
import random
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qtsp.errors import InputError, unknown
from qtsp.io.spec_file import SpecSource, at, label, load
from qtsp.model.instance import Instance, end_places
from qtsp.model.reduction import may_have_no_tour
from qtsp.pipelines.choice import DEFAULT_PIPELINE
from qtsp.pipelines.pipeline import Pipeline, methods_of
from qtsp.pipelines.registry import Catalog
from qtsp.pipelines.solve_command import SolveOptions, passes_time_limit
from storage.analysis.curves.panels import size_spans
from storage.catalog.calls import contender_name
from storage.files.sources import CallSources
from storage.statistics import INSTANCES_NEEDED
from sweeps.specs.instance_names import InstanceNames
from sweeps.specs.instance_sets import InstanceSet
from sweeps.specs.plan import check_fit
from sweeps.specs.portable import portable
from sweeps.specs.references import Reference, check_computable, resolve_reference
from sweeps.specs.run_spec import Limits
from tune.planning.spec import SAMPLERS, TuneSpec
from tune.search.scenario import TimeRange
from tune.search.space import Space

DEFAULT_TRIALS = 100
MAX_TEMPLATES = 1000
YARDSTICK = DEFAULT_PIPELINE
YARDSTICK_INSTANCES = 8
YARDSTICK_SHARE = 0.1  # of a budget of runs, at most
USUAL_PAIRED_RUNS = 36
LEAST_RESERVE = 0.08
GREATEST_RESERVE = 0.2
Notify = Callable[[str], None]


@dataclass(frozen=True)
class StudyPlan:
    """This is the checked spec of a study, or of one of its contenders, with the instances."""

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
    sources: CallSources
    contender: str | None = None

    @property
    def name(self) -> str:
        """Return the name of the Optuna study. Each contender has its own."""
        return contender_name(self.spec.name, self.contender) if self.contender else self.spec.name

    @property
    def owner(self) -> str:
        """Name what a changed space needs a new name for. The other contenders can stay."""
        return "that contender" if self.contender else "the spec"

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
    def reserve(self) -> float:
        """Return the share of the budget that is kept for the paired runs after the search.

        A front needs them only for a user's method, as the built-in ones read all their parameters.
        """
        is_builtin = all(method.builtin for method in methods_of(self.space.templates))
        if not self.space.hyperparameters or (is_builtin and not self.target.is_single):
            return 0.0
        usual = USUAL_PAIRED_RUNS / (self.spec.runs or math.inf)
        return min(max(LEAST_RESERVE, usual), GREATEST_RESERVE)

    @property
    def has_yardstick(self) -> bool:
        return self.spec.yardstick and not (self.contender or self.tunes_the_yardstick)

    @property
    def tunes_the_yardstick(self) -> bool:
        return self.catalog[YARDSTICK] in methods_of(self.space.templates)

    @property
    def solve_options(self) -> SolveOptions:
        """Return what `qtsp solve` needs to run a pipeline as this study does."""
        is_told = self.limits.stops_at_limit or passes_time_limit(self.space.templates)
        return SolveOptions(
            metric=self.train[0].metric,
            angle_weight=self.train[0].angle_weight,
            solver=self.limits.solver,
            time_limit=self.limits.time_limit if is_told else None,
            plugin_options=self.plugin_options,
            start=self.train[0].start,
            end=self.train[0].end,
            edges=None if self.spec.train.edges is None else "EDGES",
            fixed_edges=None if self.spec.train.fixed_edges is None else "FIXED_EDGES",
        )

    @property
    def identity(self) -> dict[str, Any]:
        """Return what must stay the same for old trials to be comparable with new ones."""
        anchored = [one for one in self.train + self.test if one.start is not None]
        return {
            "space": self.space.description,
            "metric": [self.train[0].metric, self.train[0].angle_weight],
            "training instances": sorted(instance.content_id for instance in self.train),
            "test instances": sorted(instance.content_id for instance in self.test + self.overlap),
            "start or end": sorted([one.content_id, end_places(one)] for one in anchored),
            "reference": [self.reference.kind, self.reference.values],
            "seed": self.spec.seed,
            "time_limit": self.limits.time_limit,
            "solver": self.limits.solver,
        }


def make_plans(source: SpecSource, solver: str | None, notify: Notify) -> list[StudyPlan]:
    """Return a plan for each contender, or the one plan. They differ only in what they search."""
    with at(label(source)):
        spec, folder = load(source, TuneSpec, notify)
        catalog = spec.catalog(folder)
        spaces = _spaces(spec, catalog, notify)
        _check_target(spec, notify)
        samplers = {name: _sampler(spec, space, notify) for name, space in spaces.items()}

        def check(some: list[Instance]) -> None:
            for name, space in spaces.items():
                is_by_size = samplers[name] in (None, "model") and not spec.target.is_single
                (_check_some_fit if is_by_size else check_fit)(space.variants(), some)
            with at("reference"):
                check_computable(spec.reference, some)

        names = InstanceNames()
        train = _instances(spec, "train", folder, notify, names, check)
        listed = _instances(spec, "test", folder, notify, names, check)
        _check_one_metric(train + listed)
        told_apart = names.told_apart(train + listed)
        listed = told_apart[len(train) :]
        train = told_apart[: len(train)]
        test, overlap = _without_overlap(listed, train, notify)
        for space in spaces.values():
            _check_each_has_an_instance(space.variants(), train, notify)
        if spec.spaces:
            _check_test_can_tell(test, len(spaces), notify)
        train.sort(key=lambda instance: instance.content_id)
        random.Random(spec.seed).shuffle(train)
        with at("reference"):
            reference = resolve_reference(spec.reference, folder, train + test, names, notify)
            if reference.kind in ("best", "none"):
                raise InputError("a study needs fixed values: lp, tight, optimum or a CSV file")
            _check_given_values(spec.reference, reference, train + test)
        limits = spec.limits(solver)
        sources = portable(spec, folder, {"train": train, "test": listed}, reference, limits)
        return [
            StudyPlan(
                spec=spec,
                catalog=catalog,
                space=space,
                sampler=samplers[name],
                train=train,
                test=test,
                limits=limits,
                reference=reference,
                overlap=overlap,
                plugin_options=spec.plugin_options(source, folder),
                sources=sources,
                contender=name,
            )
            for name, space in spaces.items()
        ]


def may_give_no_ratio(instance: Instance) -> bool:
    """Tell whether it may cost nothing, or have no tour. A plain cycle through points must turn."""
    return instance.table is not None or instance.is_path or instance.has_edges


def _check_given_values(file: str, reference: Reference, instances: list[Instance]) -> None:
    """Refuse a file that lacks an instance's value, or gives one that cannot be true."""
    for instance in [] if reference.is_computed else instances:
        value = reference.values.get(instance.problem_id)
        if value is None:
            fault = "no value"
        elif value == math.inf and not may_have_no_tour(instance):
            fault = "an infinite value, though it has a tour"
        elif value < 0 or (value == 0 and not may_give_no_ratio(instance)):
            fault = f"the value {value:g}"
        else:
            continue
        raise InputError(
            f"{instance.name} has no positive reference, as {file} gives it {fault}; "
            "correct the file, or leave the instance out"
        )


def _spaces(spec: TuneSpec, catalog: Catalog, notify: Notify) -> dict[str | None, Space]:
    spaces = {}
    for name, grid in spec.grids().items():
        with at(f"spaces.{name}" if name else "space"):
            spaces[name] = Space(grid, catalog)
        for notice in spaces[name].notices:
            notify(f"{name}: {notice}" if name else notice)
    return spaces


def _without_overlap(
    listed: list[Instance], train: list[Instance], notify: Notify
) -> tuple[list[Instance], list[Instance]]:
    """Divide the listed test instances into the true ones, and those that are trained on."""
    trained_on = {instance.content_id for instance in train}
    test = [instance for instance in listed if instance.content_id not in trained_on]
    overlap = [instance for instance in listed if instance.content_id in trained_on]
    if overlap:
        notify(
            f"{len(overlap)} of {len(listed)} test instance(s) are training instances too, and "
            "are left out of the test; give [test] other files, or another seed to generate"
        )
    return test, overlap


def _check_test_can_tell(test: list[Instance], contenders: int, notify: Notify) -> None:
    if not test:
        raise InputError("contenders are compared on instances that none has seen; [test] has none")
    sizes = [instance.n for instance in test]
    counts = Counter(span for span in size_spans(sizes) for n in sizes if span.holds(n))
    span, fewest = counts.most_common()[-1]
    if contenders > 1 and fewest < INSTANCES_NEEDED:
        notify(
            f"{fewest} test instance(s) of {span.text} points can show no difference among "
            f"{contenders} contenders; that takes at least {INSTANCES_NEEDED} of each size"
        )


def _sampler(spec: TuneSpec, space: Space, notify: Notify) -> str | None:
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
    templates: list[Pipeline], train: list[Instance], notify: Notify
) -> None:
    by_size = sorted(train, key=lambda instance: instance.stops)
    with at("train"):
        check_fit(templates, by_size[:1])
    for method in sorted(methods_of(templates), key=lambda method: method.name):
        if method.max_n < by_size[-1].stops:
            notify(f"{method.name} takes at most {method.max_n} points, and runs only on those")


def _check_target(spec: TuneSpec, notify: Notify) -> None:
    is_a_range = spec.target_seconds and not spec.target.is_single
    if is_a_range and spec.time_limit and spec.time_limit <= spec.target.high:
        notify(
            f"a pipeline is out once a run meets time_limit = {spec.time_limit:g}; raise it above "
            "target_seconds, or the slowest pipelines that fit are not considered"
        )


def _check_one_metric(instances: list[Instance]) -> None:
    if len({(one.metric, one.angle_weight) for one in instances if one.table is None}) > 1:
        raise InputError("the instances differ in their metric; set metric and angle_weight")
    if len({one.is_path for one in instances}) > 1:
        raise InputError(
            "some instances are paths and some cycles; give [train] and [test] a start"
        )
    if len({one.has_edges for one in instances}) > 1:
        listing, plain = (next(one for one in instances if one.has_edges == has) for has in (1, 0))
        raise InputError(
            f"{listing.name} has edges and {plain.name} has none, so their ratios do not compare; "
            "study them apart, or give [train] and [test] the same kind"
        )


def _instances(
    spec: TuneSpec,
    key: str,
    folder: Path,
    notify: Notify,
    names: InstanceNames,
    check: Callable[[list[Instance]], None],
) -> list[Instance]:
    table: InstanceSet | None = getattr(spec, key)
    with at(key):
        points = table.load(folder, notify, names, check) if table else []
    with at("metric"):
        metric = spec.metric if "metric" in spec.model_fields_set else None
        return [spec.under_metric(instance, metric) for instance in points]
