"""Gather each package's subcommands, and turn our errors into a message and an exit code."""

import atexit
import gc
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.metadata import entry_points
from typing import Any

import typer

from qtsp.cli.output import notice, say
from qtsp.errors import InputError, QtspError
from qtsp.io.streams import TolerantStream, tolerant_streams
from qtsp.kernels.folders import set_matplotlib_cache
from qtsp.kernels.garbage import collecting_seldom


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
    _reserve_closed_streams()
    atexit.register(gc.freeze)  # a last collection would take a fifth of a second
    with tolerant_streams(sys.stdout) as stdout, _quick_to_interrupt(), collecting_seldom():
        set_matplotlib_cache()
        try:
            build()(prog_name="qtsp")
        except QtspError as error:
            say(f"error: {error}", err=True)
            sys.exit(2 if isinstance(error, InputError) else 1)
        except SystemExit as ending:
            sys.exit(_check_output(stdout) or ending.code)


def _reserve_closed_streams() -> None:
    """Keep a file that is opened later from taking the number of a standard stream."""
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:
        os.set_inheritable(descriptor, True)
    os.close(descriptor)


def _check_output(stdout: TolerantStream) -> int:
    """Say what standard output lost, and return the exit code for that."""
    stdout.flush()
    if stdout.has_escaped:
        notice(
            f"standard output is {stdout.encoding}, so some characters are written as escapes; "
            "set PYTHONIOENCODING=utf-8 to keep them"
        )
    if stdout.error is None:
        return 0
    if not isinstance(stdout.error, BrokenPipeError):  # a reader such as `head` has seen enough
        reason = getattr(stdout.error, "strerror", None) or stdout.error
        print(f"error: cannot write to standard output: {reason}", file=sys.stderr)
    return 1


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
