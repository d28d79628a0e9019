"""The subcommands that read a store."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from qtsp.cli.output import Format, FormatOption, notice, show
from qtsp.io.tables import unique_names

if TYPE_CHECKING:
    from storage.store import Store

app = typer.Typer()
PANEL = "Read results"
StoreOption = Annotated[str, typer.Option("--store", help="A folder, or an s3:// address.")]
Where = Annotated[str | None, typer.Option(help="An SQL condition on the view `runs`.")]


class Layout(StrEnum):
    pipeline = "pipeline"
    matrix = "matrix"
    size = "size"


def open_store(store: str) -> "Store":
    from storage.store import open

    return open(store, on_damage=notice)


@app.command(rich_help_panel=PANEL)
def query(sql: str, store: StoreOption = "results", format: FormatOption = Format.table) -> None:
    """Run one read-only SQL statement on the views runs, reference_values and trials."""
    table = open_store(store).query(sql)
    names = unique_names(table.column_names)
    show(table.rename_columns(names).to_pylist(), format, names)


@app.command(rich_help_panel=PANEL)
def summary(
    store: StoreOption = "results",
    where: Where = None,
    by: Annotated[
        Layout, typer.Option(help="matrix is construction × improvement.")
    ] = Layout.pipeline,
    value: Annotated[str, typer.Option(help="In a matrix or by size: ratio or seconds.")] = "ratio",
    format: FormatOption = Format.table,
) -> None:
    """Each pipeline's geometric-mean ratio and mean seconds, with the Pareto front marked."""
    opened = open_store(store)
    if by != Layout.pipeline:
        show((opened.matrix if by == Layout.matrix else opened.by_size)(where, value), format)
        if failed := sum(row["runs"] for row in opened.failures(where)):
            notice(f"{failed} run(s) failed or timed out; `qtsp summary` counts them by pipeline")
    else:
        show_summary(opened.summary(where), format)
    _show_caveats(store)


def _show_caveats(store: str) -> None:
    from storage.analysis.status import caveats
    from storage.files.location import existing
    from storage.files.sql import Database

    for note in caveats(Database(existing(store), lambda damage: None, problems=[])):
        notice(note)


def show_summary(rows: list[dict], format: Format = Format.table) -> None:
    """Print a summary. For the eye, leave out studies' stopped trials and all-zero columns."""
    partial = [row for row in rows if not row["instances"] and not row["failed"]]
    if format == Format.table:
        rows = [row for row in rows if row["instances"] or row["failed"]]
        empty = [name for name in ("timeouts", "failed") if not any(row[name] for row in rows)]
        rows = [{name: row[name] for name in row if name not in empty} for row in rows]
    show(rows, format)
    if partial:
        notice(
            f"{len(partial)} pipeline(s) lack some of the common instances and are not ranked; "
            "choose other instances with --where"
        )


@app.command(rich_help_panel=PANEL)
def pareto(
    store: StoreOption = "results",
    where: Where = None,
    max_seconds: Annotated[
        float | None,
        typer.Option(min=0, help="Keep to this mean time; the first row is the answer."),
    ] = None,
    format: FormatOption = Format.table,
) -> None:
    """The pipelines that no other beats in both ratio and time, best first."""
    rows = open_store(store).pareto(where, max_seconds)
    show(rows, format)
    _show_caveats(store)
    if any(row.get("held_out") for row in rows):
        notice(
            "ranked on the studies' held-out instances, among the pipelines that ran there; "
            "for swept pipelines alone, add --where \"origin = 'sweep'\""
        )
    if not rows:
        notice("no pipeline with a ratio qualifies; `qtsp summary` lists all that are stored")


@app.command(rich_help_panel=PANEL)
def compare(
    first: str,
    second: str,
    store: StoreOption = "results",
    where: Where = None,
    format: FormatOption = Format.table,
) -> None:
    """Compare two pipelines, paired on instances. Below 1, cost_ratio favours the first."""
    rows = open_store(store).compare(first, second, where)
    if format == Format.table:  # too wide for one line each
        names = [name for name in rows[0] if name != "metric"]
        rows = [{"": name} | {row["metric"]: row[name] for row in rows} for name in names]
    show(rows, format)


@app.command(rich_help_panel=PANEL)
def status(store: StoreOption = "results", format: FormatOption = Format.table) -> None:
    """How far each sweep and study has come, and what failed."""
    opened = open_store(store)
    rows = opened.status()
    if format == Format.table:
        rows = [row | {"share": row["share"] and f"{row['share']:.0%}"} for row in rows]
        for name in ("share", "workers", "seconds_left", "job", "message"):
            if not any(row[name] for row in rows):
                rows = [{key: value for key, value in row.items() if key != name} for row in rows]
    show(rows, format)
    if format == Format.table and (failures := opened.failures()):
        show(failures, format)


@app.command(rich_help_panel=PANEL)
def verify(store: StoreOption = "results") -> None:
    """Read every file, and recompute every stored cost."""
    result = open_store(store).verify()
    for problem in result.problems:
        typer.echo(problem)
    typer.echo(f"{result.checked} costs recomputed, {len(result.problems)} problem(s)")
    raise typer.Exit(1 if result.problems else 0)


@app.command(rich_help_panel=PANEL)
def report(
    store: StoreOption = "results",
    out: Annotated[Path, typer.Option(help="The folder to write to.")] = Path("report"),
    where: Where = None,
    instance: Annotated[str | None, typer.Option(help="Whose best tour to draw.")] = None,
) -> None:
    """Write one HTML file that opens offline, and its figures as PDF and PNG."""
    from storage.files.location import existing
    from storage.files.sql import Database
    from storage.report.build import write_report

    typer.echo(write_report(Database(existing(store), notice), out, where, instance))
