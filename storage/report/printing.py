"""Save many charts for print, on all cores. Each takes Matplotlib about a third of a second."""

import gc
import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import warnings
from collections.abc import Callable
from concurrent.futures import Future, ProcessPoolExecutor
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

from qtsp.kernels.cores import granted_cpus
from storage.report.chart import Chart

MAX_PROCESSES = 16


class Printout(NamedTuple):
    """These are the arguments of `save_chart`."""

    chart: Chart
    stem: Path
    key: list[str] | None


class Printer(ExitStack):
    """This has a helper process, which loads Matplotlib while the charts are still being made.

    The helper only saves time: what it does not save is saved here, where an error can be raised.
    """

    def __init__(self) -> None:
        super().__init__()
        self._helper: subprocess.Popen[bytes] | None = None
        self._left: dict[int, Printout] = {}
        if granted_cpus() > 1 and sys.platform == "linux":  # elsewhere, `fork` is not safe
            with suppress(OSError):
                self._start_helper()

    def add(self, printouts: list[Printout]) -> None:
        """Hand over some charts, which the helper begins to save at once."""
        numbered = dict(enumerate(printouts, len(self._left)))
        self._left |= numbered
        if self._helper and self._helper.stdin:
            with suppress(OSError):
                pickle.dump(numbered, self._helper.stdin)
                self._helper.stdin.flush()

    def finish(self, on_progress: Callable[[int, int], None]) -> None:
        """Wait until they are saved. `on_progress` hears how many are, and of how many."""
        self._close_input()
        count = len(self._left)
        on_progress(0, count)
        while self._left:
            if line := self._helper and self._helper.stdout and self._helper.stdout.readline():
                del self._left[int(line)]
            else:
                _save(self._left.pop(min(self._left)))
            on_progress(count - len(self._left), count)

    def _close_input(self) -> None:
        if self._helper and self._helper.stdin:
            with suppress(OSError):
                self._helper.stdin.close()

    def _start_helper(self) -> None:
        self._helper = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            process_group=0,
        )
        self.enter_context(self._helper)
        self.callback(self._close_input)
        self.callback(_end_group, self._helper.pid)


def _end_group(leader: int) -> None:
    with suppress(ProcessLookupError):
        os.killpg(leader, signal.SIGKILL)


def _save(printout: Printout) -> None:
    from storage.report.for_print import save_chart

    save_chart(*printout)


def _help() -> None:
    """Save the charts in forked processes, and write each one's number once it is saved."""
    gc.disable()
    from storage.report.for_print import warm_up

    warm_up()
    gc.freeze()
    gc.enable()
    warnings.filterwarnings("error", "Glyph .* missing")  # so that the user hears of it
    count = min(granted_cpus(), MAX_PROCESSES)
    with (
        ProcessPoolExecutor(count, multiprocessing.get_context("fork")) as pool,
        suppress(EOFError),
    ):
        while True:
            for number, printout in pickle.load(sys.stdin.buffer).items():
                pool.submit(_save, printout).add_done_callback(partial(_announce, number))


def _announce(number: int, saving: Future[None]) -> None:
    if not saving.exception():
        os.write(sys.stdout.fileno(), f"{number}\n".encode())  # in one piece, from any thread


if __name__ == "__main__":
    _help()
