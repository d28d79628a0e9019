"""Gathers each package's subcommands, and turns our errors into a message and an exit code."""

import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.metadata import entry_points
from typing import Any

import typer

from qtsp.errors import InputError, QtspError
from qtsp.kernels.folders import house_matplotlib


def build() -> typer.Typer:
    app = typer.Typer(
        help="Sweep and tune heuristics for the quadratic travelling salesman problem.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    for entry in sorted(entry_points(group="qtsp.commands"), key=lambda entry: entry.name):
        commands = entry.load()
        app.registered_commands += commands.registered_commands
        app.registered_groups += commands.registered_groups
    return app


def main() -> None:
    with _quick_to_interrupt():
        house_matplotlib()
        try:
            build()(prog_name="qtsp")
        except QtspError as error:
            print(f"error: {error}", file=sys.stderr)
            sys.exit(2 if isinstance(error, InputError) else 1)


@contextmanager
def _quick_to_interrupt() -> Iterator[None]:
    """After Ctrl-C, end with no traceback, and wait for no solver that is still at work."""
    signals: list[int] = []

    def note(number: int, frame: object) -> None:
        signals.append(number)
        raise KeyboardInterrupt

    previous = signal.getsignal(signal.SIGINT)
    if (
        is_ours := previous is signal.default_int_handler
        and threading.current_thread() is threading.main_thread()
    ):
        signal.signal(signal.SIGINT, note)
    try:
        yield
    except BaseException as error:
        code = error.code if isinstance(error, SystemExit) else 130
        # A library may have wrapped the interruption in an error of its own.
        if signals or (isinstance(error, SystemExit) and code in (130, 143)):
            _leave_at_once(code if code in (0, 143) else 130)
        raise
    finally:
        if is_ours:
            signal.signal(signal.SIGINT, previous)


def _leave_at_once(code: Any) -> None:
    import psutil

    for child in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            child.kill()
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError):
            stream.flush()
    os._exit(code)
