"""Run work in a thread, so that this one can show progress and answer Ctrl-C."""

import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import TypeVar

from rich.console import Console

from qtsp.cli.output import notice
from qtsp.kernels.deadline import Deadline

Result = TypeVar("Result")
Report = Callable[[float], None]
GRACE_SECONDS = 0.6
FIRST_LINE_SECONDS = 3.0  # in a log; then lines come ever more rarely
LINE_SECONDS = 60.0  # but at least this often


class _Standing:
    """This holds the best cost and the best bound so far, for the progress line."""

    def __init__(self) -> None:
        self.cost = math.inf
        self.bound = 0.0

    def note_cost(self, cost: float) -> None:
        self.cost = min(self.cost, cost)

    def note_bound(self, bound: float) -> None:
        self.bound = max(self.bound, bound)

    def __str__(self) -> str:
        parts = [f"best {self.cost:,.1f}"] if self.cost < math.inf else []
        if self.bound:
            gap = [f"gap {max(0, self.cost / self.bound - 1):.2%}"] if parts else []
            parts += [f"bound {self.bound:,.1f}", *gap]
        return "  ".join(parts) or "(compiles on first use)"


def watch(
    label: str,
    deadline: Deadline,
    work: Callable[[Report, Report], Result],
    so_far: Callable[[], Result | None] = lambda: None,
) -> Result:
    """Call `work(on_cost, on_bound)`. Ctrl-C ends the deadline, and the work returns what it has.

    A solver or the compiler may not hear that. Then it is left behind, for what `so_far` gives.
    """
    standing = _Standing()
    console = Console(stderr=True)
    future: Future[Result] = Future()

    def run() -> None:
        try:
            future.set_result(work(standing.note_cost, standing.note_bound))
        except BaseException as error:
            future.set_exception(error)

    start = time.monotonic()
    give_up_at = math.inf
    line_at = FIRST_LINE_SECONDS
    with console.status(label) as status:
        threading.Thread(target=run, daemon=True).start()
        while not future.done() and time.monotonic() < give_up_at:
            try:
                wait([future], timeout=0.1)
                seconds = time.monotonic() - start
                status.update(line := f"{label} {seconds:.1f} s  {standing}")
                if standing.bound and seconds > line_at and not console.is_terminal:
                    notice(line)
                    line_at = seconds + min(seconds, LINE_SECONDS)
            except KeyboardInterrupt:
                deadline.interrupt()
                give_up_at = min(give_up_at, time.monotonic() + GRACE_SECONDS)
                notice("interrupted; finishing with the best so far")
    if future.done() and not (deadline.was_interrupted and future.exception()):
        return future.result()
    if (kept := so_far()) is None:
        raise KeyboardInterrupt
    return kept
