"""Define curves of quality against time, with a panel for each size of instance."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from qtsp.io.formatting import Row
from qtsp.kernels.arrays import Floats, Ints
from qtsp.pipelines.timeouts import GRACE
from storage.analysis.results import Results
from storage.states import Unranked
from storage.statistics import ratio_interval

MAX_PANELS = 8
POOLED_PANELS = 6  # if there are more sizes than panels
MIN_POOLED = 8  # instances of a pooled panel, so that a test can show a difference


class SizeSpan(NamedTuple):
    """These are the least and the greatest number of points of a panel's instances."""

    least: int
    greatest: int

    @property
    def text(self) -> str:
        return str(self.least) if self.least == self.greatest else f"{self.least}–{self.greatest}"

    @property
    def middle(self) -> int:
        return round(math.sqrt(self.least * self.greatest))

    def holds(self, n: int) -> bool:
        return self.least <= n <= self.greatest


class Entry(NamedTuple):
    """This is what one pipeline gave on each of a panel's instances, as means over the seeds."""

    pipeline: str
    log_ratios: Floats
    times: Floats
    timeouts: int = 0  # the runs that count with their best tour

    @property
    def ratio(self) -> float:
        return math.exp(self.log_ratios.mean())

    @property
    def seconds(self) -> float:
        return float(self.times.mean())


class Unfinished(NamedTuple):
    """This stands for the entry of a pipeline that did not finish all of a panel's instances."""

    pipeline: str | None  # a contender may have none
    reason: Unranked
    seconds: float = 0.0  # that it was expected to take


@dataclass
class Panel:
    """These are the curves on one size of instance. All entries are on the same instances."""

    sizes: SizeSpan
    problems: Ints  # their numbers in the results, in ascending order
    lines: dict[str, list[Entry]]  # by method or contender, quickest first
    finalists: dict[str, Entry]  # what the table by instance compares
    unfinished: dict[str, Unfinished]  # those that would be finalists, had they finished
    entrants: int  # among which the best is picked, whether they finished or not
    # Each contender's pipelines, the worst in training first:
    members: dict[str, list[Entry | Unfinished]] = field(default_factory=dict)


@dataclass
class Curves:
    """These are the panels of one metric, and what they leave out."""

    results: Results
    panels: list[Panel]
    names: list[str]  # of the lines, the most important first
    study: Row | None = None  # the call whose contenders they are, with theirs as `contenders`
    notes: list[str] = field(default_factory=list)

    @property
    def problem_ids(self) -> list[str]:
        """Return the ids of all the panels' problems."""
        ids = self.results.problems["problem_id"]
        return [ids[one] for panel in self.panels for one in panel.problems]

    def with_lines(self) -> "Curves":
        """Leave out the panels in which nothing finished."""
        return replace(self, panels=[panel for panel in self.panels if panel.lines])

    def unfinished_words(self) -> list[str]:
        """Say who did not finish on which sizes, and why."""
        sizes = defaultdict(list)
        for panel in self.panels:
            members = [(name, each) for name, own in panel.members.items() for each in own]
            for name, each in [*panel.unfinished.items(), *members]:
                if isinstance(each, Unfinished):
                    sizes[name, each.reason, each.pipeline is None].append(panel.sizes.text)
        words = []
        for (name, reason, has_none), texts in sizes.items():
            listed = f"instances of {', '.join(dict.fromkeys(texts))} points"
            where = f"in tuning, and has no pipeline for {listed}" if has_none else f"on {listed}"
            words.append(f"{name} {reason.predicate} {where}")
        return words

    def interval(self, log_ratios: Floats) -> tuple[float, float | None, float | None]:
        return ratio_interval(log_ratios, self.results.reference_kind)


def size_spans(sizes: Sequence[int]) -> list[SizeSpan]:
    """Give each size its own panel or, if there are many, each of a few equal shares of them."""
    distinct = np.unique(sizes)
    if len(distinct) <= MAX_PANELS:
        return [SizeSpan(n, n) for n in distinct.tolist()]
    count = min(POOLED_PANELS, max(1, len(sizes) // MIN_POOLED))
    return [SizeSpan(int(part[0]), int(part[-1])) for part in np.array_split(distinct, count)]


def part_within(results: Results, span: SizeSpan) -> Results:
    sizes = results.problems["n"]
    return results.only(
        ((span.least <= sizes) & (sizes <= span.greatest))[results.cells["problem"]]
    )


def entry_of(results: Results, pipeline: str, problems: Ints) -> Entry | Unfinished:
    """Return a pipeline's entry, or why it did not finish all the problems."""
    cells = cells_on(results, pipeline, problems)
    if len(cells) < len(problems) or not results.finished[cells].all():
        return Unfinished(pipeline, results.mishap_in(cells) or Unranked.NOT_RUN)
    timeouts = int(results.cells["timeouts"][cells].sum())
    return Entry(pipeline, results.log_ratio[cells], results.cells["seconds"][cells], timeouts)


def best_within(worst_first: list[Entry | Unfinished], seconds: float) -> Entry | Unfinished:
    """Return the member that training found best, among those that keep a time on this size."""
    fitting = [member for member in worst_first if member.seconds <= GRACE * seconds]
    return fitting[-1] if fitting else Unfinished(worst_first[-1].pipeline, Unranked.TOO_SLOW)


def by_outcome(
    named: Mapping[str, Entry | Unfinished],
) -> tuple[dict[str, Entry], dict[str, Unfinished]]:
    """Divide entries into those that finished, and the others."""
    finished = {name: each for name, each in named.items() if isinstance(each, Entry)}
    return finished, {name: each for name, each in named.items() if isinstance(each, Unfinished)}


def cells_on(results: Results, pipeline: str, problems: Ints) -> Ints:
    """Return the indices of a pipeline's cells on some problems."""
    own = results.cells_of(pipeline)
    return own.start + np.flatnonzero(np.isin(results.cells["problem"][own], problems))


def pooled(panels: Iterable[Panel]) -> dict[str, Entry]:
    """Join each finalist's entries over all the panels, if it is in all of them."""
    tables = [panel.finalists for panel in panels]
    joined = {}
    for name in tables[0]:
        if all(name in table for table in tables):
            entries = [table[name] for table in tables]
            joined[name] = Entry(
                pipeline="; ".join(dict.fromkeys(entry.pipeline for entry in entries)),
                log_ratios=np.concatenate([entry.log_ratios for entry in entries]),
                times=np.concatenate([entry.times for entry in entries]),
                timeouts=sum(entry.timeouts for entry in entries),
            )
    return joined
