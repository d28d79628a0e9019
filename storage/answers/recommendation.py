"""Recommend about five pipelines, and say at which sizes and from which times each is best."""

import math
from collections.abc import Callable
from statistics import mode
from typing import NamedTuple

import numpy as np

from qtsp.model.instance import Instance
from storage.analysis.by_size.forecast import Forecast
from storage.answers.advice import Candidate, advise
from storage.answers.rows import AdviceRow, SizeRow
from storage.answers.shortlist import (
    front_among,
    outlooks_across,
    shortlist,
    shortlist_of,
)
from tune.search.scenario import TimeRange

ABOUT_AS_QUICK = 1.5  # times a member's time, within which a default is its baseline
CURVE_POINTS = 8
LogRatios = Callable[[str], dict[str, float]]  # of a pipeline's runs, by problem


class Recommendation(NamedTuple):
    """These are a study's shortlist, and what its members do at each size."""

    shortlist: list[AdviceRow]
    by_size: list[SizeRow]


def best_of(by_size: list[SizeRow]) -> str:
    """Return the pipeline that has the best ratio at the most sizes, and then at the largest."""
    worst_first = sorted(by_size, key=lambda row: (-row["n"], -row["ratio"]))
    return mode({row["n"]: row["pipeline"] for row in worst_first}.values())


def at_one_size(
    front: list[tuple[Candidate, float]],
    defaults: list[Candidate],
    n: int,
    held_out: bool,
    until: float,
) -> Recommendation:
    """Choose among the members of the front, each of which comes with its ratio."""
    if not front:
        return Recommendation([], [])
    log_ratios = np.log([[ratio] for _, ratio in front])
    seconds = np.array([[member.seconds] for member, _ in front])
    chosen = [front[row] for row in shortlist(log_ratios, seconds)]
    by_size = [
        SizeRow(n=n, pipeline=member.pipeline, ratio=ratio, seconds=member.seconds)
        for member, ratio in chosen
    ]
    members = [member for member, _ in chosen]
    reach = math.inf if len(front) == 1 else ABOUT_AS_QUICK
    return Recommendation(advise(members, defaults, held_out, until, reach), by_size)


class SizedShortlist:
    """This is the choice from a forecast, for a study whose training instances differ in size."""

    def __init__(self, forecast: Forecast, target: TimeRange) -> None:
        self._forecast = forecast
        self._target = target
        self._outlooks = outlooks_across(forecast, target.high)
        self._rows = shortlist_of(self._outlooks, target.low)
        self.pipelines = [forecast.pipelines[row] for row in self._rows]

    def curve_at(self, n: int) -> list[str]:
        """Return the pipelines that make most of the front at one size, quickest first."""
        outlook = self._forecast.at(n).no_slower_than(self._target.high)
        rows = shortlist_of([outlook], self._target.low, CURVE_POINTS, min_gain=0)
        return [self._forecast.pipelines[row] for row in front_among(outlook, rows)]

    def takes(self, pipeline: str, instance: Instance) -> bool:
        """Tell whether no timeout rules a listed pipeline out for an instance."""
        return not self._forecast.is_spoilt_at(instance.n)[self._forecast.pipelines.index(pipeline)]

    def rule_out(self, from_sizes: dict[str, int]) -> None:
        """Withdraw some pipelines, each from a size on."""
        for pipeline, size in from_sizes.items():
            for outlook in self._outlooks:
                outlook.is_usable[self._forecast.pipelines.index(pipeline)] &= outlook.n < size

    def recommendation(
        self, defaults: list[str], log_ratios: LogRatios, held_out: bool
    ) -> Recommendation:
        """Set each member against the best default that is about as quick at the middle size."""
        pipelines = self._forecast.pipelines
        middle = self._forecast.at(round(math.sqrt(math.prod(self._forecast.span))))
        seconds = dict(zip(pipelines, middle.seconds.tolist(), strict=True))

        def candidates(texts: list[str]) -> list[Candidate]:
            return [Candidate(text, seconds[text], log_ratios(text)) for text in texts]

        by_size = [
            SizeRow(
                n=outlook.n,
                pipeline=pipelines[row],
                ratio=math.exp(outlook.log_ratios[row]),
                seconds=float(outlook.seconds[row]),
            )
            for outlook in self._outlooks
            for row in front_among(outlook, self._rows)
        ]
        members = candidates(list(dict.fromkeys(row["pipeline"] for row in by_size)))
        baselines = candidates([text for text in defaults if text in seconds])
        rows = advise(members, baselines, held_out, self._target.high, ABOUT_AS_QUICK)
        return Recommendation(rows, by_size)
