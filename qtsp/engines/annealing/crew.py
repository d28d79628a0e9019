"""Runs a search's tasks on threads, so that the result does not depend on how many there are."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from qtsp.engines.annealing.budget import Budget

Result = TypeVar("Result")
MOST_LAG = 16


def relay(tasks: Iterable[Callable[[], Result]], budget: Budget, lag: int) -> Iterator[Result]:
    """The results in order. A task is drawn just after the one `lag` before it was handed over.

    So a task is made from the same knowledge whichever thread is quicker. Under a budget of
    seconds nothing is reproducible, and the lag is just what keeps the threads busy.
    """
    threads = budget.threads
    lag = max(1, min(lag, MOST_LAG)) if budget.iterations else 1 if threads == 1 else 2 * threads
    pending: deque[Callable[[], Result]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        try:
            for task in tasks:
                pending.append(task if threads == 1 else pool.submit(task).result)
                if len(pending) >= lag:
                    yield pending.popleft()()
            while pending:
                yield pending.popleft()()
        except BaseException:
            budget.deadline.cancel()  # or Ctrl-C would wait for the longest task
            raise
