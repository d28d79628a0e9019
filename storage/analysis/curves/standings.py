"""Say who is best at each size and time, by how much, and where no difference was shown.

Each is compared with the best by a paired t-test on the log ratios, whose mean also ranks them. The
best is picked from the same data, so the test is corrected for all pairs (Bonferroni). Those that
did not finish count among the pairs, so that a failure moves no other figure.
"""

import math
from collections.abc import Mapping
from itertools import groupby
from typing import NamedTuple

import numpy as np

from qtsp.io.formatting import duration_text
from storage.analysis.curves.panels import (
    Curves,
    Entry,
    Panel,
    SizeSpan,
    Unfinished,
    best_within,
    by_outcome,
    pooled,
)
from storage.result_rows import StandingRow, UnrankedRow
from storage.states import Unranked
from storage.statistics import (
    ALPHA,
    INSTANCES_NEEDED,
    TIE,
    paired_p,
    ratio_interval,
    student_interval,
)

MAX_BUDGETS = 6  # for each size
_ROUND_TIMES = [float(f"{digit}e{power}") for power in range(-6, 10) for digit in (1, 3)]
Picks = Mapping[str, Entry | Unfinished]  # by the name of a contender or a pipeline


class Contest(NamedTuple):
    """This is the ranking at one size and, for contenders, within one time."""

    sizes: SizeSpan
    within: float | None
    rows: list[StandingRow]  # the best first
    unranked: list[UnrankedRow]


def contests_of(curves: Curves) -> list[Contest]:
    """Rank contenders at some times within each panel, or else pipelines within each and in all."""
    if curves.study:
        target = curves.study["details"]["target_seconds"] or (0, math.inf)
        return [
            _contest(curves, panel.sizes, picks, panel.entrants, within)
            for panel in curves.panels
            for within, picks in _picks_by_budget(panel, *target).items()
        ]
    contests = [
        _contest(curves, panel.sizes, {**panel.finalists, **panel.unfinished}, panel.entrants)
        for panel in curves.panels
    ]
    return [*contests, overall(curves)] if len(contests) > 1 else contests


def standings(curves: Curves) -> list[StandingRow]:
    return [row for contest in contests_of(curves) for row in contest.rows]


def overall(curves: Curves) -> Contest:
    """Rank the panels' finalists on all the instances together."""
    panels = curves.panels
    span = SizeSpan(panels[0].sizes.least, panels[-1].sizes.greatest)
    unfinished = {name: each for panel in panels for name, each in panel.unfinished.items()}
    counts = [panel.entrants for panel in panels]
    # A method that is its best pipeline at each size was picked from all their combinations.
    is_picked = any(len(each.finalists) + len(each.unfinished) < each.entrants for each in panels)
    entrants = math.prod(counts) if is_picked else max(counts)
    return _contest(curves, span, {**pooled(panels), **unfinished}, entrants)


def _contest(
    curves: Curves, span: SizeSpan, picks: Picks, entrants: int, within: float | None = None
) -> Contest:
    entries, unfinished = by_outcome(picks)
    unranked = [
        UnrankedRow(
            n=span.least,
            greatest_n=span.greatest,
            within_seconds=within,
            name=name,
            pipeline=each.pipeline,
            unranked=each.reason.value,
        )
        for name, each in unfinished.items()
    ]
    rows = ranked(entries, entrants, curves.results.reference_kind, span, within)
    return Contest(span, within, rows, unranked)


def ranked(
    entries: dict[str, Entry],
    entrants: int,
    reference_kind: str,
    span: SizeSpan,
    within: float | None = None,
) -> list[StandingRow]:
    """Set each entry against the best, which comes first, and was picked among the `entrants`."""
    pairs = max(1, math.comb(entrants, 2))
    names = sorted(entries, key=lambda name: (entries[name].ratio, entries[name].seconds))
    rows = []
    for name in names:
        entry = entries[name]
        difference = entry.log_ratios - entries[names[0]].log_ratios
        difference[np.abs(difference) < TIE] = 0
        p = None if name == names[0] else paired_p(difference, pairs)
        ratio, low, high = ratio_interval(entry.log_ratios, reference_kind)
        factor, least, most = student_interval(difference, pairs)
        rows.append(
            StandingRow(
                n=span.least,
                greatest_n=span.greatest,
                within_seconds=within,
                name=name,
                pipeline=entry.pipeline,
                instances=len(difference),
                ratio=ratio,
                ratio_low=low,
                ratio_high=high,
                seconds=entry.seconds,
                excess=factor - 1,
                excess_low=least and least - 1,
                excess_high=most and most - 1,
                holm_p=p,
                best=p is None,
                tied=p is not None and p >= ALPHA,
                timeouts=entry.timeouts,
            )
        )
    return rows


def verdicts(contests: list[Contest]) -> list[str]:
    """Say in a sentence for each size who is best from which time on."""
    sentences = []
    for span, of_size in groupby(contests, key=lambda contest: contest.sizes):
        every = list(of_size)
        clauses: list[str] = []
        for words, (first, *later) in groupby(every, key=_outcome):
            goes_on = later or (first is every[-1] and clauses)
            start = "from" if goes_on else "within"
            clauses.append(f"{start} {duration_text(first.within or 0)}, {words}")
        sentences.append(f"On {span.text} points: {'; '.join(clauses)}.")
    return sentences


def _outcome(contest: Contest) -> str:
    mishaps = [
        f"{row['name']} {Unranked(row['unranked']).predicate}"
        for row in contest.unranked
        if row["unranked"] != Unranked.TOO_SLOW
    ]
    leaders = sorted(row["name"] for row in contest.rows if row["best"] or row["tied"])
    if len(leaders) > 1:
        words = f"no difference was shown between {', '.join(leaders[:-1])} and {leaders[-1]}"
        if contest.rows[0]["instances"] < INSTANCES_NEEDED:
            words += f", which takes at least {INSTANCES_NEEDED} instances"
    elif len(contest.rows) > 1:
        words = f"{leaders[0]} is best"
    else:
        who = f"only {leaders[0]}" if leaders else "none"
        words = f"{who} {'qualifies' if mishaps else 'is quick enough'}"
    return f"{words} ({', '.join(mishaps)})" if mishaps else words


def _picks_by_budget(panel: Panel, low: float, high: float) -> dict[float, Picks]:
    """Return what each contender would run within some round times, where that changes."""
    times = [time for time in (low, *_ROUND_TIMES, high) if low <= time <= high and time < math.inf]
    by_budget: dict[float, Picks] = {}
    before: list[tuple[str, str]] = []
    for time in sorted(set(times)):
        picks = {name: _pick(members, time) for name, members in panel.members.items()}
        running = [(name, pick.pipeline) for name, pick in picks.items() if pick.pipeline]
        is_still_alone = len(running) == len(before) == 1 < len(panel.lines)
        if (running != before and not is_still_alone) or (time == high and not by_budget):
            by_budget[time] = picks
        before = running
    budgets = list(by_budget)
    kept = np.linspace(0, len(budgets) - 1, min(MAX_BUDGETS, len(budgets))).round().astype(int)
    return {budgets[index]: by_budget[budgets[index]] for index in kept}


def _pick(worst_first: list[Entry | Unfinished], seconds: float) -> Entry | Unfinished:
    """Return what a contender runs within a time. One that is too slow runs nothing."""
    best = best_within(worst_first, seconds)
    is_too_slow = isinstance(best, Unfinished) and best.reason == Unranked.TOO_SLOW
    return Unfinished(None, Unranked.TOO_SLOW) if is_too_slow else best
