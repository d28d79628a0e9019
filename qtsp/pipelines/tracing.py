"""Record a run's trace, which is its best cost over time, and thin it to a few dozen points."""

import os
import threading
from bisect import bisect_right
from collections.abc import Callable
from typing import Any

from qtsp.kernels.arrays import Tour
from qtsp.kernels.stopwatch import Times
from qtsp.model.context import Context, note_cost
from qtsp.model.tours import checked_tour

MAX_POINTS = 32  # within all the stages of a run together
MIN_POINTS = 4  # within one stage
MAX_SPAN = 1e4  # the factor of time over which a thinned trace has its points
Trace = list[tuple[float, float]]  # seconds and costs, in order of time
OnBest = Callable[[Tour, float], None]


class ReportedTours:
    """This checks and prices the tours that one stage reports, and keeps the best."""

    def __init__(self, context: Context, source: str, on_best: OnBest) -> None:
        self._context = context
        self._source = source
        self._on_best = on_best
        self._process: int | None = os.getpid()
        self._lock = threading.Lock()
        self.best: Tour | None = None
        self.cost = float("inf")

    def add(self, reported: Any) -> None:
        """Take a tour, unless it comes after the stage's end or from a forked process."""
        tour = checked_tour(reported, self._context.instance, self._source, verb="reported")
        cost = self._context.cost(tour)
        if self._process != os.getpid():
            return
        with self._lock:
            if self._process and cost < self.cost:
                self.best = tour
                self.cost = cost
                note_cost(self._context, cost)
                self._on_best(tour, cost)

    def close(self) -> None:
        with self._lock:
            self._process = None


def stage_trace(progress: Trace, start: Times, spent: Times, cost: float) -> Trace:
    """Turn the wall times that a stage noted into CPU seconds from its start, and add its end.

    Kernels add up in their own precision, so a noted cost may be a little below the final one.
    """
    pace = spent.cpu / spent.wall if spent.wall > 0 else 0.0
    trace: Trace = []
    least = float("inf")
    seconds = 0.0
    for wall, noted in progress:
        if noted < least and least > cost:
            least = max(float(noted), cost)
            seconds = min(max(seconds, pace * (wall - start.wall)), spent.cpu)
            trace.append((seconds, least))
    return thinned([*trace, (spent.cpu, cost)], MAX_POINTS)


def joined(stages: list[Trace]) -> Trace:
    """Put the stages' traces end to end. The end of each stays, with the best cost so far.

    The trace begins with the first tour that has no forbidden turn.
    """
    detailed = sum(len(trace) > 1 for trace in stages)
    most = max(MIN_POINTS, MAX_POINTS // max(1, detailed))
    whole: Trace = []
    offset = 0.0
    least = float("inf")
    for trace in stages:
        gains = [point for point in trace[:-1] if point[1] < least]
        for seconds, cost in thinned([*gains, trace[-1]], most):
            least = min(least, cost)
            whole.append((offset + seconds, least))
        offset += trace[-1][0]
    return [(seconds, cost) for seconds, cost in whole if cost < float("inf")]


def thinned(trace: Trace, most: int) -> Trace:
    """Keep the first point, the last two, and the latest before each of some times between.

    Those times are evenly spaced on a logarithmic scale, on which traces are drawn.
    """
    if len(trace) <= most:
        return trace
    times = [seconds for seconds, _ in trace[:-1]]
    span = times[-1] / max(times[0], times[-1] / MAX_SPAN, 1e-12)
    steps = most - 2
    grid = (times[-1] / max(span, 1) ** (step / steps) for step in range(steps))
    kept = {0, len(trace) - 1, *(max(0, bisect_right(times, time) - 1) for time in grid)}
    return [trace[index] for index in sorted(kept)]
