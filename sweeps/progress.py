"""A sweep's or study's progress, on standard error."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout

import typer
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

from qtsp.cli.output import notice
from sweeps.observer import Observer

LOG_EVERY_SECONDS = 20


class ProgressBar(Observer):
    """A live bar in a terminal, and a line now and then in a log."""

    def __init__(self, progress: Progress) -> None:
        self._progress, self._logged_at = progress, time.monotonic()

    def notice(self, message: str) -> None:
        notice(message)

    def begin(self, label: str, total: float) -> None:
        self._progress.start()
        self._task = self._progress.add_task(
            label, total=total, note="starting; compiles on first use"
        )

    def advance(self, amount: float, note: str = "") -> None:
        if amount:
            self._progress.update(self._task, advance=amount, note=note)
        console = self._progress.console
        if not console.is_terminal and time.monotonic() - self._logged_at > LOG_EVERY_SECONDS:
            console.print(self._progress.make_tasks_table(self._progress.tasks[-1:]))
            self._logged_at = time.monotonic()


@contextmanager
def watched() -> Iterator[Observer]:
    """Show progress, and after an interruption say how to go on."""
    progress = Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        MofNCompleteColumn(),
        TimeRemainingColumn(elapsed_when_finished=True),
        TextColumn("{task.fields[note]}", markup=False),
        console=Console(stderr=True),
        refresh_per_second=4,
        redirect_stdout=False,
    )
    try:
        with redirect_stdout(sys.stderr):  # Ray prints its own news, which is not a result
            yield ProgressBar(progress)
    except KeyboardInterrupt as interruption:
        notice("interrupted; what had finished is stored. Run the same command again to resume")
        raise typer.Exit(getattr(interruption, "exit_code", 130)) from None
    finally:
        if progress.tasks:
            progress.stop()
