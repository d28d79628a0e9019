"""Show a sweep's or study's progress, on standard error."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from datetime import timedelta

import typer
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from qtsp.cli.output import notice
from qtsp.io.formatting import cell_text
from sweeps.eta import Eta
from sweeps.observer import Observer

LOG_EVERY_SECONDS = 20


class ProgressBar(Observer):
    """This shows a live bar in a terminal, and a line now and then in a log."""

    def __init__(self, progress: Progress) -> None:
        self._progress = progress
        self._logged_at = time.monotonic()

    def notice(self, message: str) -> None:
        notice(message)

    def begin(self, label: str, total: float, timed: bool = True) -> None:
        self._progress.start()
        self._task = self._progress.add_task(cell_text(label), total=total, note="", left="")
        self._total = total
        self._eta = Eta() if timed else None

    def advance(self, amount: float, note: str = "", share: float | None = None) -> None:
        now = time.monotonic()
        left = None
        if self._eta:
            self._eta.add(amount / self._total if share is None else share, now)
            left = self._eta.seconds_left(now)
        shown = f"{timedelta(seconds=round(left))} left" if left and left > 0.5 else ""
        self._progress.update(self._task, advance=amount, note=note, left=shown)
        console = self._progress.console
        if not console.is_terminal and now - self._logged_at > LOG_EVERY_SECONDS:
            console.print(self._progress.make_tasks_table(self._progress.tasks[-1:]))
            self._logged_at = now


@contextmanager
def watched() -> Iterator[Observer]:
    """Show progress, and after an interruption say how to go on."""
    progress = Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.fields[left]}"),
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
