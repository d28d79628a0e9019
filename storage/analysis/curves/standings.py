"""Say who is best at each size and time, by how much, and where no difference was shown.

Each is compared with the best by Wilcoxon's signed-rank test on the paired log ratios, with Holm's
correction. Unlike a test on mean ranks, that does not depend on which others are present
(Benavoli, Corani and Mangili, 2016).
"""

import math
from itertools import groupby

import numpy as np

from qtsp.io.formatting import duration_text
from storage.analysis.curves.panels import Curves, Entry, Panel, SizeSpan, pooled
from storage.result_rows import StandingRow
from storage.statistics import TIE, holm, signed_rank_p, student_interval

ALPHA = 0.05
GRACE = 1.1  # times a budget, as a method that is told a time ends just after it
MAX_BUDGETS = 6  # for each size
_ROUND_TIMES = [float(f"{digit}e{power}") for power in range(-6, 10) for digit in (1, 3)]


def standings(curves: Curves) -> list[StandingRow]:
    """Rank contenders at some times within each panel, or else pipelines within each and in all."""
    rows = []
    for panel in curves.panels:
        if not curves.study:
            rows += ranked(curves, panel.sizes, panel.finalists)
            continue
        for within, entries in _entries_by_budget(curves, panel).items():
            rows += ranked(curves, panel.sizes, entries, within)
    if not curves.study and len(curves.panels) > 1:
        rows += overall(curves)
    return rows


def overall(curves: Curves) -> list[StandingRow]:
    """Rank the panels' finalists on all the instances together."""
    span = SizeSpan(curves.panels[0].sizes.least, curves.panels[-1].sizes.greatest)
    return ranked(curves, span, pooled(curves.panels))


def ranked(
    curves: Curves, span: SizeSpan, entries: dict[str, Entry], within: float | None = None
) -> list[StandingRow]:
    """Set each entry against the best, which comes first."""
    if not entries:
        return []
    names = sorted(entries, key=lambda name: (entries[name].ratio, entries[name].seconds))
    differences = [entries[name].log_ratios - entries[names[0]].log_ratios for name in names]
    differences = [np.where(np.abs(each) < TIE, 0, each) for each in differences]
    p_values = [None, *holm([signed_rank_p(each) for each in differences[1:]])]
    rows = []
    for name, difference, p in zip(names, differences, p_values, strict=True):
        ratio, low, high = curves.interval(entries[name].log_ratios)
        factor, least, most = student_interval(difference)
        rows.append(
            StandingRow(
                n=span.least,
                greatest_n=span.greatest,
                within_seconds=within,
                name=name,
                pipeline=entries[name].pipeline,
                instances=len(difference),
                ratio=ratio,
                ratio_low=low,
                ratio_high=high,
                seconds=entries[name].seconds,
                excess=factor - 1,
                excess_low=None if p is None else least and least - 1,
                excess_high=None if p is None else most and most - 1,
                holm_p=p,
                best=p is None,
                tied=p is not None and p >= ALPHA,
            )
        )
    return rows


def instances_needed(count: int) -> int:
    """Return on how many instances the test can first show that one of so many is the best."""
    return math.floor(math.log2(2 * max(1, count - 1) / ALPHA)) + 1


def contests(rows: list[StandingRow]) -> list[list[StandingRow]]:
    """Group the rows of each size and time. Each group has its best first."""
    groups = groupby(rows, key=lambda row: (span_of(row), row["within_seconds"]))
    return [list(group) for _, group in groups]


def span_of(row: StandingRow) -> SizeSpan:
    return SizeSpan(row["n"], row["greatest_n"])


def verdicts(rows: list[StandingRow]) -> list[str]:
    """Say in a sentence for each size who is best from which time on."""
    sentences = []
    for span, of_size in groupby(contests(rows), key=lambda contest: span_of(contest[0])):
        every = list(of_size)
        clauses: list[str] = []
        for words, (first, *later) in groupby(every, key=_outcome):
            goes_on = later or (first is every[-1] and clauses)
            start = "from" if goes_on else "within"
            clauses.append(f"{start} {duration_text(first[0]['within_seconds'] or 0)}, {words}")
        sentences.append(f"On {span.text} points: {'; '.join(clauses)}.")
    return sentences


def _outcome(contest: list[StandingRow]) -> str:
    *others, last = sorted(row["name"] for row in contest if row["best"] or row["tied"])
    if len(contest) == 1:
        return f"only {last} is quick enough"
    if not others:
        return f"{last} is best"
    return f"no difference was shown between {', '.join(others)} and {last}"


def _entries_by_budget(curves: Curves, panel: Panel) -> dict[float, dict[str, Entry]]:
    """Return what each contender would run within some round times, where that changes."""
    assert curves.study
    low, high = curves.study["details"]["target_seconds"] or (0, math.inf)
    if low == high:  # the target is for the mean over all sizes, and training has applied it
        calls = curves.study["contenders"]
        fitting = [name for name in panel.finalists if not calls[name]["details"].get("is_late")]
        return {high: {name: panel.finalists[name] for name in fitting}}
    times = [time for time in (low, *_ROUND_TIMES, high) if low <= time <= high and time < math.inf]
    by_budget: dict[float, dict[str, Entry]] = {}
    before: list[str] = []
    for time in sorted(set(times)):
        entries = _within(panel, time)
        picks = [f"{name} {entry.pipeline}" for name, entry in entries.items()]
        is_still_alone = len(picks) == len(before) == 1 < len(panel.lines)
        if picks != before and not is_still_alone:
            by_budget[time] = entries
        before = picks
    budgets = list(by_budget)
    kept = np.linspace(0, len(budgets) - 1, min(MAX_BUDGETS, len(budgets))).round().astype(int)
    return {budgets[index]: by_budget[budgets[index]] for index in kept}


def _within(panel: Panel, seconds: float) -> dict[str, Entry]:
    """Return each line's slowest entry that fits a time."""
    return {
        name: entry
        for name, line in panel.lines.items()
        for entry in line
        if entry.seconds <= GRACE * seconds
    }
