"""Runs work in a thread, so that this one can show progress and answer Ctrl-C."""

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
GRACE_SECONDS = 0.6


def watch(
    label: str,
    deadline: Deadline,
    work: Callable[[Callable[[float], None]], Result],
    so_far: Callable[[], Result | None] = lambda: None,
) -> Result:
    """Call `work(report_cost)`. Ctrl-C ends the deadline, and the work returns what it has.

    A solver or the compiler may not hear that. Then it is left behind, for what `so_far` gives.
    """
    costs: list[float] = []
    future: Future[Result] = Future()

    def run() -> None:
        try:
            future.set_result(work(costs.append))
        except BaseException as error:
            future.set_exception(error)

    start, give_up_at = time.monotonic(), math.inf
    with Console(stderr=True).status(label) as status:
        threading.Thread(target=run, daemon=True).start()
        while not future.done() and time.monotonic() < give_up_at:
            try:
                wait([future], timeout=0.1)
                best = f"best {min(costs):,.1f}" if costs else "(compiles on first use)"
                status.update(f"{label} {time.monotonic() - start:.1f} s  {best}")
            except KeyboardInterrupt:
                deadline.interrupt()
                give_up_at = min(give_up_at, time.monotonic() + GRACE_SECONDS)
                notice("interrupted; finishing with the best so far")
    if future.done() and not (deadline.was_interrupted and future.exception()):
        return future.result()
    if (kept := so_far()) is None:
        raise KeyboardInterrupt
    return kept
