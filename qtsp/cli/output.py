"""Print results on standard output, and notices on standard error."""

import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from enum import StrEnum
from typing import Annotated, Any

import typer

from qtsp.io import formatting
from qtsp.io.text import printable, without_controls


class Format(StrEnum):
    """These are the formats in which a table can be printed."""

    table = "table"
    csv = "csv"
    json = "json"
    markdown = "markdown"
    latex = "latex"


FormatOption = Annotated[Format, typer.Option("--format")]
JsonOption = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]


def say(text: object, err: bool = False) -> None:
    """Print lines that may hold a user's text, on standard output or on standard error."""
    print(without_controls(printable(str(text))), file=sys.stderr if err else sys.stdout)


def notice(message: str) -> None:
    say(f"note: {message}", err=True)


@contextmanager
def showing_steps() -> Iterator[Callable[[str, str], None]]:
    """Yield a function that takes the present step and its detail. A log gets only the steps."""
    from rich.console import Console
    from rich.text import Text

    console = Console(stderr=True)
    logged: set[str] = set()

    def on_step(step: str, detail: str) -> None:
        status.update(Text(formatting.cell_text(f"{step} {detail}")))
        if not console.is_terminal and step not in logged:
            logged.add(step)
            say(f"{step} …", err=True)

    with console.status("") as status:
        yield on_step


@contextmanager
def showing_progress() -> Iterator[Callable[[str, float], None]]:
    """Yield a function that takes the present step and its share done, for a bar on a terminal."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn

    console = Console(stderr=True)
    columns = "{task.description}", BarColumn(), TaskProgressColumn()
    progress = Progress(*columns, console=console, transient=True, redirect_stdout=False)
    task = progress.add_task("", total=1)

    def on_progress(step: str, share: float) -> None:
        progress.update(task, description=step, completed=share)
        if console.is_terminal:
            progress.start()

    try:
        yield on_progress
    finally:
        if console.is_terminal:
            progress.stop()


def show(
    rows: Sequence[Mapping[str, Any]],
    format: Format = Format.table,
    columns: Sequence[str] | None = None,
) -> None:
    names = list(columns or (rows[0] if rows else ()))
    sys.stdout.write(formatting.WRITERS[format](names, [dict(row) for row in rows]))
