"""Replays a search on a table in which every pipeline's truth is known, and scores its front."""

import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qtsp.errors import InputError
from qtsp.kernels.arrays import Floats, Ints
from qtsp.pipelines.pipeline import Pipeline
from storage.surrogate.design import EncodedConfigs
from tune.search.base import RunResult, RunState, Search, TrialSummary
from tune.search.space import Space

BUDGETS = 200


class Score(NamedTuple):
    loss: float  # per cent that a user gives up by following the front
    optimism: float  # per cent by which the pipelines so chosen are worse than claimed


@dataclass
class Table:
    """Log ratios and seconds, with a row for each pipeline and a column for each instance."""

    space: Space
    pipelines: list[Pipeline]
    sizes: Ints
    log_ratios: Floats
    seconds: Floats

    def __post_init__(self) -> None:
        located = [self.space.locate(pipeline) for pipeline in self.pipelines]
        if None in located:
            raise InputError(f"{self.pipelines[located.index(None)]} is outside the space")
        self._points = EncodedConfigs.joined(each.point for each in located if each)
        self._rows: dict[str, int] = {}

    def row(self, pipeline: Pipeline) -> int:
        """The nearest pipeline of the same template."""
        if pipeline.text not in self._rows:
            located = self.space.locate(pipeline, or_defaults=True)
            assert located
            distance = np.nansum((self._points.positions - located.point.positions) ** 2, axis=1)
            distance[self._points.templates != located.point.templates] = np.inf
            self._rows[pipeline.text] = int(distance.argmin())
        return self._rows[pipeline.text]

    def score(self, claimed: Floats, true: Floats, seconds: Floats) -> Score:
        """Of a front's claimed and true log ratios, and its true mean seconds.

        For each time budget, a user takes the member with the best claim among those that truly
        fit. If none fits, they take the table's quickest pipeline.
        """
        ratios = self.log_ratios.mean(axis=1)
        times = self.seconds.mean(axis=1)
        budgets = np.geomspace(1.5 * times.min(), 2 * times[ratios.argmin()], BUDGETS)[:, None]
        best = np.where(times <= budgets, ratios, np.inf).min(axis=1)
        fits = seconds <= budgets
        chosen = np.where(fits, claimed, np.inf).argmin(axis=1)
        served = fits.any(axis=1)
        got = np.where(served, true[chosen], ratios[times.argmin()])
        optimism = (true - claimed)[chosen][served].mean() if served.any() else math.nan
        return Score(100 * float((got - best).mean()), 100 * float(optimism))

    def score_rows(self, claimed: Floats, rows: list[int]) -> Score:
        return self.score(
            claimed, self.log_ratios[rows].mean(axis=1), self.seconds[rows].mean(axis=1)
        )


def replay(
    search: Search, table: Table, instances: Ints, max_in_flight: int = 1
) -> list[TrialSummary]:
    """Run a search to its end. `instances` has the table's column for each training instance.

    A tenth of `max_in_flight` comes back at once, as many workers reply while a driver plans.
    """
    in_flight = deque(search.ask(max_in_flight))
    while in_flight:
        for _ in range(min(len(in_flight), max(1, max_in_flight // 10))):
            run = in_flight.popleft()
            cell = table.row(run.pipeline), instances[run.instance]
            log_ratio = float(table.log_ratios[cell])
            search.tell(run, RunResult(RunState.OK, log_ratio, float(table.seconds[cell])))
        if len(in_flight) < max_in_flight:
            in_flight += search.ask(max_in_flight)
    search.close(ended=True)
    return search.summaries()


def reported_log_ratio(summary: TrialSummary) -> float:
    """The log ratio that a study would print first."""
    return (
        math.log(summary.estimate.ratio) if summary.estimate else float(np.mean(summary.log_ratios))
    )
