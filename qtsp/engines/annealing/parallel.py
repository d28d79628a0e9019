"""Run a search's tasks on threads, so that the result does not depend on how many there are."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from qtsp.engines.annealing.budget import Budget

Result = TypeVar("Result")
MAX_IN_FLIGHT = 16


def ordered_map(
    tasks: Iterable[Callable[[], Result]], budget: Budget, max_in_flight: int, waiting: int = 1
) -> Iterator[Result]:
    """Yield the tasks' results in order, with up to `max_in_flight` tasks drawn ahead.

    So a task is made from the same knowledge whichever thread is quicker. Under a budget of seconds
    nothing is reproducible, and just enough are in flight to keep the threads busy: for each,
    one that runs and so many `waiting`.
    """
    threads = budget.threads
    if budget.iterations:
        max_in_flight = max(1, min(max_in_flight, MAX_IN_FLIGHT))
    else:
        max_in_flight = 1 if threads == 1 else (1 + waiting) * threads
    pending: deque[Callable[[], Result]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        try:
            for task in tasks:
                pending.append(task if threads == 1 else pool.submit(task).result)
                if len(pending) >= max_in_flight:
                    yield pending.popleft()()
            while pending:
                yield pending.popleft()()
        except BaseException:
            budget.deadline.cancel()  # or Ctrl-C would wait for the longest task
            raise
