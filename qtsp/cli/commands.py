"""Define the subcommands for one instance. Heavy imports wait until a command runs."""

import math
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from qtsp.cli.facts import heading, print_facts, tidied, without_a_tour
from qtsp.cli.output import Format, FormatOption, JsonOption, notice, show
from qtsp.cli.table_options import TableOptions, with_table_options
from qtsp.defaults import DEFAULT_ANGLE_WEIGHT, DEFAULT_SOLVER
from qtsp.errors import InputError

if TYPE_CHECKING:
    from qtsp.model.instance import Instance
    from qtsp.solution import Solution

app = typer.Typer()
PANEL = "One instance"
BOUND_SECONDS = 30.0  # for `solve --bound`


File = Annotated[Path, typer.Argument(help="TSPLIB, a table or workbook, GeoJSON, GPX, KML, ….")]
Metric = Annotated[str, typer.Option(help="angle or angle-distance.")]
AngleWeight = Annotated[float, typer.Option(help="Length that a radian costs, in angle-distance.")]
TimeLimit = Annotated[float | None, typer.Option(help="Return the best after so many seconds.")]
Start = Annotated[str | None, typer.Option(help="The id at which a path starts.")]
End = Annotated[
    str | None, typer.Option(help="The id at which it ends; by default any. The start's: a cycle.")
]
Edges = Annotated[
    Path | None, typer.Option(help="A table of the only edges that a tour may use: two ids a row.")
]
FixedEdges = Annotated[Path | None, typer.Option(help="A table of edges that a tour must use.")]
Plugins = Annotated[
    list[Path] | None,
    typer.Option("--plugin", help="Your own methods: a Python file, or a TOML spec."),
]


class _Rules(NamedTuple):
    """These options say which tours count."""

    start: str | None
    end: str | None
    edges: Path | None
    fixed_edges: Path | None


@app.command(rich_help_panel=PANEL)
@with_table_options
def solve(
    table_options: TableOptions,
    context: typer.Context,
    file: File,
    metric: Metric = "angle",
    angle_weight: AngleWeight = DEFAULT_ANGLE_WEIGHT,
    pipeline: Annotated[str, typer.Option(help="Such as 'chcl(gamma=30)+2opt+m20'.")] = "anneal",
    seed: int = 1,
    time_limit: TimeLimit = None,
    threads: Annotated[
        int | None, typer.Option(help="For anneal. By default, the granted cores.")
    ] = None,
    bound: Annotated[
        bool, typer.Option("--bound", help="Add the tight bound and the gap.")
    ] = False,
    out: Annotated[
        Path | None,
        typer.Option(help="Write the tour: .tour, .csv, .sol, .geojson, .gpx, .kml, or a mission."),
    ] = None,
    plot: Annotated[Path | None, typer.Option(help="Draw the tour: .png, .pdf, .svg.")] = None,
    solver: Annotated[str, typer.Option(help="Any solver that PuLP finds.")] = DEFAULT_SOLVER,
    plugin: Plugins = None,
    json: JsonOption = False,
    store: Annotated[
        str | None, typer.Option(help="Run this store's best pipeline within --time-limit.")
    ] = None,
    sweep: Annotated[str | None, typer.Option(help="Choose by this sweep's runs alone.")] = None,
    study: Annotated[str | None, typer.Option(help="Run what this study advises.")] = None,
    start: Start = None,
    end: End = None,
    edges: Edges = None,
    fixed_edges: FixedEdges = None,
) -> None:
    """Find a tour. Ctrl-C prints the best so far."""
    from qtsp.cli.watch import watch
    from qtsp.io.tours import write_tour
    from qtsp.kernels.cores import granted_cpus
    from qtsp.model.route import weight_notice
    from qtsp.pipelines.choice import choose
    from qtsp.pipelines.registry import methods
    from qtsp.solve_task import SolveTask

    rules = _Rules(start, end, edges, fixed_edges)
    instance = _read(file, metric, angle_weight, table_options, rules)
    source = context.get_parameter_source("pipeline")
    named = pipeline if source and source.name != "DEFAULT" else None
    choice = choose(named, store, instance, time_limit, methods(plugin or ()), sweep, study)
    threads = granted_cpus() if threads is None else threads
    task = SolveTask(instance, choice, seed, time_limit, solver, threads)
    _check_outputs(file, instance, out, plot)
    _announce(file, instance)
    if absurdity := weight_notice(instance):
        notice(absurdity)
    solution = watch("solving", task.deadline, task.run, task.best_so_far)
    result = {**heading(instance), "seed": seed, **asdict(solution)}
    if bound and not (task.deadline.was_interrupted and not solution.optimal):
        with suppress(KeyboardInterrupt):  # before there is any bound; the tour must not be lost
            result |= _gap(instance, solution, time_limit or BOUND_SECONDS)
    print_facts(tidied(result, instance), json, instance)
    if not solution.tour:
        raise typer.Exit(1)
    if out:
        write_tour(out, instance, solution.tour)
    if plot:
        from qtsp.io.plot import plot_tour

        title = f"{instance.name}: {solution.pipeline}, cost {solution.cost:,.1f}"
        plot_tour(plot, instance, solution.tour, title)


@app.command(rich_help_panel=PANEL)
@with_table_options
def bound(
    table_options: TableOptions,
    file: File,
    metric: Metric = "angle",
    angle_weight: AngleWeight = DEFAULT_ANGLE_WEIGHT,
    time_limit: TimeLimit = None,
    tight: Annotated[bool, typer.Option("--tight", help="Add subtour and parity cuts.")] = False,
    json: JsonOption = False,
    start: Start = None,
    end: End = None,
    edges: Edges = None,
    fixed_edges: FixedEdges = None,
) -> None:
    """Compute a lower bound: the paper's LP, or a tighter one."""
    rules = _Rules(start, end, edges, fixed_edges)
    instance = _read(file, metric, angle_weight, table_options, rules)
    _announce(file, instance)
    result = heading(instance) | _bound(instance, time_limit, tight)
    if result["bound"] == math.inf:
        result |= without_a_tour(instance, proved=True)
    print_facts(result, json, instance)


@app.command(rich_help_panel=PANEL)
@with_table_options
def evaluate(
    table_options: TableOptions,
    file: File,
    tour: Annotated[Path, typer.Argument(help="A tour file, or a list of ids.")],
    metric: Metric = "angle",
    angle_weight: AngleWeight = DEFAULT_ANGLE_WEIGHT,
    json: JsonOption = False,
    start: Start = None,
    end: End = None,
    edges: Edges = None,
    fixed_edges: FixedEdges = None,
) -> None:
    """Check a tour and compute its cost."""
    import qtsp
    from qtsp.io.tours import rows_of
    from qtsp.model.route import route_of

    rules = _Rules(start, end, edges, fixed_edges)
    instance = _read(file, metric, angle_weight, table_options, rules)
    _announce(file, instance)
    ids = qtsp.read_tour(tour, instance, notify=lambda text: notice(f"{tour}: {text}"))
    stops = instance.stops_along(rows_of(instance, ids))
    route = {} if instance.points is None else route_of(instance, stops)._asdict()
    print_facts(heading(instance) | {"cost": instance.cost(stops)} | route, json, instance)


@app.command(rich_help_panel=PANEL)
def generate(
    sizes: Annotated[str, typer.Option(help="Numbers of points, such as 50,100.")],
    out: Annotated[Path, typer.Option(help="The folder to write to.")],
    count: Annotated[int, typer.Option(help="Instances of each size.")] = 1,
    seed: int = 1,
    directed: Annotated[
        bool, typer.Option("--directed", help="Write directed cost tables, as .aqtsp files.")
    ] = False,
    kind: Annotated[
        str, typer.Option(help="random, grid (with holes) or swaths (fixed edges).")
    ] = "random",
) -> None:
    """Write random instances: points, grids or swaths as TSPLIB files, or directed tables."""
    from qtsp.io.formats.instance_files import instance_file
    from qtsp.io.text import write_text
    from qtsp.model.generator import draw, numbered

    if not all(size.strip().isdecimal() for size in sizes.split(",")):
        raise InputError(f"--sizes takes whole numbers, such as 50,100, not {sizes!r}")
    for which in numbered(map(int, sizes.split(",")), count, seed, directed, kind):
        instance = draw(*which)
        suffix, text = instance_file(instance)
        write_text(path := out / f"{instance.name}{suffix}", text)
        typer.echo(path)


@app.command(rich_help_panel=PANEL)
def methods(
    parameters: Annotated[bool, typer.Option("--parameters", help="Describe each one.")] = False,
    plugin: Plugins = None,
    format: FormatOption = Format.table,
) -> None:
    """List the methods, or their parameters."""
    from qtsp.cli.listing import method_rows, parameter_rows
    from qtsp.pipelines import registry

    catalog = registry.methods(plugin or ())
    show(parameter_rows(catalog) if parameters else method_rows(catalog), format)


def _read(
    file: Path, metric: str, angle_weight: float, options: TableOptions, rules: _Rules
) -> "Instance":
    from qtsp.io.reader import read

    return read(file, metric, angle_weight, **options, **rules._asdict())


def _announce(file: Path, instance: "Instance") -> None:
    for message in filter(None, (instance.reading, *instance.notices)):
        notice(f"{file}: {message}")


def _check_outputs(file: Path, instance: "Instance", out: Path | None, plot: Path | None) -> None:
    """Refuse before solving what could not be written after."""
    from qtsp.io.tours import SUFFIXES, format_tour
    from qtsp.model.paths import any_tour

    if out:
        if out.resolve() == file.resolve():
            raise InputError(f"--out {out} would overwrite the instance; choose another name")
        format_tour(out.suffix, instance, instance.rows(any_tour(instance)))
        if out.suffix.lower() not in SUFFIXES:
            notice(f"{out} will be a TSPLIB tour file")
    if plot:
        from qtsp.io.plot import check_plot

        check_plot(plot, instance)


def _gap(instance: "Instance", solution: "Solution", time_limit: float) -> dict[str, Any]:
    from qtsp.model.precision import proves
    from qtsp.pipelines.bounds import why_no_bound

    if reason := why_no_bound(instance):
        notice(f"there is no bound, as {reason}")
        return {}
    lower = solution.bound or 0.0
    cost = solution.cost
    if not solution.optimal and lower < math.inf:
        lower = min(cost, max(lower, _bound(instance, time_limit, True, cost)["bound"]))
    gap = max(0, cost / lower - 1) if lower and solution.tour else None
    return {"bound": lower, "optimal": proves(lower, cost), "gap": gap}


def _bound(
    instance: "Instance", time_limit: float | None, tight: bool, cost: float = math.inf
) -> dict[str, Any]:
    from qtsp.cli.watch import watch
    from qtsp.solving import bound_within, deadline_after

    deadline = deadline_after(time_limit)
    result = watch(
        "bounding",
        deadline,
        lambda _, on_bound: bound_within(instance, deadline, tight, cost, on_bound),
    )
    if not result.proved:
        notice("stopped early: the bound is a valid certificate, but more time would raise it")
    return asdict(result)
