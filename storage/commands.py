"""Define the subcommands that read a store."""

import os
from collections.abc import Mapping, Sequence
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from qtsp.cli.output import Format, FormatOption, notice, say, show, showing_steps
from qtsp.defaults import DEFAULT_STORE
from qtsp.errors import InputError
from qtsp.io.formatting import unique_names
from storage import store_commands
from storage.command_options import StoreOption, Study, Sweep, reading
from storage.result_rows import InstanceRow, is_worth_a_row

if TYPE_CHECKING:
    from storage.analysis.by_instance.table import Table

app = typer.Typer()
PANEL = "Read results"
app.add_typer(store_commands.app, rich_help_panel=PANEL)
Where = Annotated[str | None, typer.Option(help="An SQL condition on the view `runs`.")]
Published = Annotated[
    list[Path] | None,
    typer.Option(help="A table of others' results, to stand beside the runs; may be repeated."),
]
Rows = Sequence[Mapping[str, Any]]
FOR_PROGRAMS = (Format.csv, Format.json)
_MISHAPS = ("timeouts", "failed", "infeasible")


class Layout(StrEnum):
    """These are the ways to lay a summary out."""

    pipeline = "pipeline"
    matrix = "matrix"
    size = "size"
    instance = "instance"


class Pairing(StrEnum):
    """What a comparison has a row for."""

    metric = "metric"
    instance = "instance"


@app.command(rich_help_panel=PANEL)
def query(
    sql: str,
    store: StoreOption = DEFAULT_STORE,
    format: FormatOption = Format.table,
    sweep: Sweep = None,
    study: Study = None,
) -> None:
    """Run one read-only SQL statement on the views, such as runs and trials."""
    with reading(store) as opened:
        table = opened.query(sql, sweep=sweep, study=study)
        names = unique_names(table.column_names)
        show(table.rename_columns(names).to_pylist(), format, names)


@app.command(rich_help_panel=PANEL)
def summary(
    store: StoreOption = DEFAULT_STORE,
    where: Where = None,
    by: Annotated[
        Layout,
        typer.Option(help="matrix is construction × improvement; instance has best and mean."),
    ] = Layout.pipeline,
    value: Annotated[
        str, typer.Option(help="What to show: ratio, seconds or a counter.")
    ] = "ratio",
    format: FormatOption = Format.table,
    sweep: Sweep = None,
    study: Study = None,
    published: Published = None,
) -> None:
    """Show each pipeline's geometric-mean ratio and mean seconds, with the Pareto front marked."""
    if by == Layout.instance and value != "ratio":
        raise InputError("--by instance has fixed columns, and takes no --value")
    if by != Layout.instance and published:
        raise InputError("--published needs --by instance")
    with reading(store) as opened:
        if by == Layout.instance:
            _show_tables(opened._tables(where, sweep, study, published), format)
        elif by == Layout.pipeline:
            show_summary(opened.summary(where, sweep=sweep, study=study, value=value), format)
        else:
            lay_out = opened.matrix if by == Layout.matrix else opened.by_size
            say_why = format not in FOR_PROGRAMS
            show(lay_out(where, value, sweep=sweep, study=study, say_why=say_why), format)
    if study:
        notice(
            "these means include training instances, and any paired runs under further seeds; "
            "`qtsp pareto --study` gives the advice"
        )


def _show_tables(tables: list["Table"], format: Format) -> None:
    from storage.report.tables.printed import WRITERS

    if format in FOR_PROGRAMS:
        rows = [row for table in tables for row in table.rows()]
        show(rows, format, list(InstanceRow.__annotations__))
    else:
        typer.echo("\n".join(map(WRITERS[format], tables)), nl=False)


def _without(rows: Rows, *names: str) -> Rows:
    return [{name: row[name] for name in row if name not in names} for row in rows]


def show_summary(rows: Rows, format: Format = Format.table) -> None:
    """Print a summary. For the eye, leave out studies' stopped trials and all-zero columns."""
    partial = [row for row in rows if not is_worth_a_row(row)]
    if format not in FOR_PROGRAMS:
        rows = [row for row in rows if is_worth_a_row(row)]
        rows = rows if any(row["unranked"] for row in rows) else _without(rows, "unranked")
    if format == Format.table:
        empty = [name for name in _MISHAPS if not any(row[name] for row in rows)]
        rows = _without(rows, *empty)
    show(rows, format)
    if partial:
        notice(
            f"{len(partial)} pipeline(s) lack some of the common instances and are not ranked; "
            "choose other runs with --sweep, --study or --where"
        )


@app.command(rich_help_panel=PANEL)
def best(
    store: StoreOption = DEFAULT_STORE,
    out: Annotated[Path | None, typer.Option(help="A folder to write the tours to.")] = None,
    where: Where = None,
    format: FormatOption = Format.table,
    sweep: Sweep = None,
    study: Study = None,
    published: Published = None,
) -> None:
    """List each problem's best stored tour beside its reference, and mark the new and proved."""
    with reading(store) as opened:
        rows: Rows = opened.best(where, sweep=sweep, study=study, out=out, published=published)
        if format != Format.json:
            rows = _without(rows, "tour", *["file"] * (not out))
        if format not in FOR_PROGRAMS:
            is_mixed = len({row["metric"] for row in rows}) > 1
            rows = _without(rows, "bound", "reference_kind", "n", *["metric"] * (not is_mixed))
        show(rows, format)
    if not rows:
        notice("no run has a tour")
    elif out:
        notice(f"{out / 'best.csv'} has the command that checks each tour, in that folder")


@app.command(rich_help_panel=PANEL)
def pareto(
    store: StoreOption = DEFAULT_STORE,
    where: Where = None,
    max_seconds: Annotated[
        float | None,
        typer.Option(min=0, help="Keep to this mean time; the first row is the answer."),
    ] = None,
    format: FormatOption = Format.table,
    n: Annotated[
        int | None, typer.Option("--n", help="Give the front that is expected on so many points.")
    ] = None,
    sweep: Sweep = None,
    study: Study = None,
) -> None:
    """Show the pipelines that no other beats in both ratio and time, best first."""
    with reading(store) as opened:
        rows: Rows = opened.pareto(where, max_seconds, n=n, sweep=sweep, study=study)
        if format == Format.table and not any(row["infeasible"] for row in rows):
            rows = _without(rows, "infeasible")
        if n and format == Format.table:
            rows = _without(rows, "n", "instances", *_MISHAPS)
            rows = (
                rows if any(row["extrapolated"] for row in rows) else _without(rows, "extrapolated")
            )
        show(rows, format)
    if not study and any(row.get("held_out") for row in rows):
        notice(
            "ranked on the studies' test instances, among the pipelines that ran there; "
            "to rank all that are stored, add --n with your number of points"
        )
    if not rows:
        notice("no pipeline with a ratio qualifies; `qtsp summary` lists all that are stored")


@app.command(rich_help_panel=PANEL)
def compare(
    first: str,
    second: str,
    store: StoreOption = DEFAULT_STORE,
    where: Where = None,
    format: FormatOption = Format.table,
    sweep: Sweep = None,
    study: Study = None,
    by: Annotated[Pairing, typer.Option(help="What has a row.")] = Pairing.metric,
) -> None:
    """Compare two pipelines, paired on instances. Below 1, cost_ratio favours the first.

    Write PIPELINE@NAME for one as an experiment had it, or PIPELINE@VERSION.
    """
    with reading(store) as opened:
        rows: Rows = opened.compare(first, second, where, sweep=sweep, study=study, by=by.value)
        if format != Format.table or by == Pairing.instance:
            show(rows if format in FOR_PROGRAMS else _without(rows, "problem_id"), format)
            return
        show(_transposed(_without(rows, "verdict")), format)  # too wide for one line each
        for row in rows:
            say(f"{row['metric']}: {row['verdict']}")


def _transposed(rows: Rows) -> Rows:
    """Give each row a column. A metric has several rows if its references are of several kinds."""
    headings = unique_names([row["metric"] for row in rows])
    return [
        {"": name} | {heading: row[name] for heading, row in zip(headings, rows, strict=True)}
        for name in rows[0]
        if name != "metric"
    ]


@app.command(rich_help_panel=PANEL)
def versions(
    method: Annotated[str | None, typer.Argument(help="By default, all.")] = None,
    store: StoreOption = DEFAULT_STORE,
    format: FormatOption = Format.table,
) -> None:
    """List the versions of the methods that have run, with their experiments and git commits."""
    with reading(store) as opened:
        rows: Rows = opened.versions(method)
    if format != Format.json:
        rows = [{**row, "experiments": ", ".join(row["experiments"])} for row in rows]
    if format == Format.table and not any(row["commit"] for row in rows):
        rows = _without(rows, "commit")
    show(rows, format)


@app.command(rich_help_panel=PANEL)
def status(store: StoreOption = DEFAULT_STORE, format: FormatOption = Format.table) -> None:
    """Show how far each sweep and study has come, and what failed."""
    with reading(store) as opened:
        rows: Rows = opened.status()
        failures = [
            {"name": row["name"], **failure}
            for row in rows
            if format == Format.table and row["ok"] < row["done"]
            for failure in opened.failures(**{row["origin"]: row["name"]})
        ]
    if format == Format.table:
        rows = [{**row} | {"share": row["share"] and f"{row['share']:.0%}"} for row in rows]
        for name in ("infeasible", "failed", "share", "workers", "seconds_left", "job", "message"):
            if not any(row[name] for row in rows):
                rows = _without(rows, name)
    show(rows, format)
    if failures:
        show(failures, format)


@app.command(rich_help_panel=PANEL)
def verify(store: StoreOption = DEFAULT_STORE) -> None:
    """Read every file, recompute every stored cost, and look for bounds that may be false."""
    with reading(store) as opened:
        result = opened.verify()
    for problem in result.problems:
        say(problem)
    typer.echo(f"{result.checked} costs recomputed, {len(result.problems)} problem(s)")
    raise typer.Exit(1 if result.problems else 0)


@app.command(rich_help_panel=PANEL)
def report(
    store: StoreOption = DEFAULT_STORE,
    out: Annotated[Path, typer.Option(help="The folder to write to.")] = Path("report"),
    where: Where = None,
    instance: Annotated[str | None, typer.Option(help="Whose best tour to draw.")] = None,
    sweep: Sweep = None,
    study: Study = None,
    published: Published = None,
    target_gap: Annotated[
        float | None, typer.Option(help="For the time to target: per cent above the reference.")
    ] = None,
) -> None:
    """Write one HTML file that opens offline, and a paper's figures and tables with paper.tex."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # idle threads would spin, and slow the rest
    from storage.report.printing import Printer

    with Printer() as printer, showing_steps() as on_step:  # its helper starts during the imports
        from storage.catalog.selections import select
        from storage.files.location import existing
        from storage.files.sql import Database
        from storage.report.build import write_report
        from storage.report.contents import Choices

        database = select(Database(existing(store), notice), sweep, study)
        choices = Choices(where, instance, published, target_gap)
        page = write_report(database, out, choices, printer, on_step)
    typer.echo(page)
