"""Runs work in a thread, so that this one can show progress and answer Ctrl-C."""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

from rich.console import Console

from qtsp.cli.output import notice
from qtsp.kernels.deadline import Deadline

Result = TypeVar("Result")


def watch(
    label: str, deadline: Deadline, work: Callable[[Callable[[float], None]], Result]
) -> Result:
    """Call `work(report_cost)`. Ctrl-C ends the deadline, and the work returns what it has."""
    costs: list[float] = []
    start = time.monotonic()
    with ThreadPoolExecutor(1) as pool, Console(stderr=True).status(label) as status:
        future = pool.submit(work, costs.append)
        while not future.done():
            try:
                wait([future], timeout=0.2)
                best = f"best {min(costs):,.1f}" if costs else "(compiles on first use)"
                status.update(f"{label} {time.monotonic() - start:.1f} s  {best}")
            except KeyboardInterrupt:
                deadline.cancel()
                notice("interrupted; finishing with the best so far")
        return future.result()
