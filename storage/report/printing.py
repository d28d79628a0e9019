"""Save many charts for print, on all cores. Each takes Matplotlib about a third of a second."""

import pickle
import subprocess
import sys
import tempfile
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import NamedTuple

from qtsp.kernels.cores import granted_cpus
from storage.report.chart import Chart
from storage.report.for_print import save_chart

MIN_SHARE = 6  # fewer charts do not repay the start of a process


class Printout(NamedTuple):
    """These are the arguments of `save_chart`."""

    chart: Chart
    stem: Path
    key: list[str] | None


def save_charts(printouts: list[Printout], on_progress: Callable[[int], None]) -> None:
    """Save a share here, and the rest in helper processes.

    A helper only saves time: if it fails, its share is done here, where an error can be raised.
    `on_progress` hears about how many charts have been begun.
    """
    count = max(1, min(granted_cpus(), len(printouts) // MIN_SHARE))
    own, *shares = (printouts[first::count] for first in range(count))
    with ExitStack() as stack:
        helpers = [_start_helper(share, stack) for share in shares]
        for number, printout in enumerate(own, 1):
            on_progress(min(number * count, len(printouts)))
            save_chart(*printout)
        for helper, share in zip(helpers, shares, strict=True):
            if helper is None or helper.wait():
                _save(share)


def _start_helper(share: list[Printout], stack: ExitStack) -> "subprocess.Popen[bytes] | None":
    with suppress(OSError), tempfile.TemporaryFile() as work:
        pickle.dump(share, work)
        work.seek(0)
        command = [sys.executable, "-P", "-m", __name__]
        silent = subprocess.DEVNULL
        helper = subprocess.Popen(command, stdin=work, stdout=silent, stderr=silent)
        stack.enter_context(helper)
        stack.callback(helper.kill)
        return helper
    return None


def _save(printouts: list[Printout]) -> None:
    for printout in printouts:
        save_chart(*printout)


if __name__ == "__main__":
    _save(pickle.load(sys.stdin.buffer))
