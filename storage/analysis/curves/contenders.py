"""Make a curve for each contender of a study, from its runs on the test instances.

The training runs alone chose each curve's pipelines and their order, so the curves do not flatter.
"""

import math

import numpy as np

from qtsp.io.formatting import Row
from qtsp.kernels.arrays import Ints
from storage.analysis.curves.panels import (
    Curves,
    Entry,
    Panel,
    SizeSpan,
    Unfinished,
    best_within,
    by_outcome,
    entry_of,
    part_within,
)
from storage.analysis.loading import load_results
from storage.analysis.results import Results
from storage.catalog.calls import contender_calls
from storage.files.quoting import among
from storage.files.sql import Database
from storage.states import TrialState, Unranked

# By size and contender, each pipeline with its expected seconds, the worst in training first:
Members = dict[SizeSpan, dict[str, dict[str, float]]]
_MISHAPS = {
    TrialState.FAILED: Unranked.FAILED,
    TrialState.CAPPED: Unranked.TIMED_OUT,
    TrialState.INFEASIBLE: Unranked.NO_TOUR,
}


def contender_curves(database: Database, call: Row, where: str | None = None) -> list[Curves]:
    """Return the curves for each kind of reference. There are none before the test has run."""
    study = call | {"contenders": contender_calls(database, call)}
    members: Members = {}
    pipelines = set()
    for name, contender in study["contenders"].items():
        for chosen in contender["details"].get("members", []):
            texts = chosen["pipelines"]
            seconds = dict(zip(texts, chosen.get("seconds", [0.0] * len(texts)), strict=True))
            members.setdefault(SizeSpan(*chosen["sizes"]), {})[name] = seconds
            pipelines |= set(seconds)
    within = f"{among('pipeline', pipelines)} AND {among('problem_id', call['held_out'])}"
    groups = load_results(database, where, within, with_spread=True)
    lacking = _reasons_to_lack_members(database, study)
    every = [_curves(results.with_ratios(), study, members, lacking) for results in groups]
    return [curves for curves in every if curves.with_lines().panels]


def _reasons_to_lack_members(database: Database, study: Row) -> dict[str, Unranked]:
    """Return what would leave each contender without a pipeline: its trials' commonest mishap."""
    sql = f"SELECT study, mode(state ORDER BY state) FROM trials WHERE {among('state', _MISHAPS)}"
    states = database.pairs(f"{sql} GROUP BY study")
    studies = {name: call["name"] for name, call in study["contenders"].items()}
    return {
        name: _MISHAPS.get(states.get(studies.get(name), ""), Unranked.NOT_RUN)
        for name in study["details"]["contenders"]
    }


def _curves(results: Results, study: Row, members: Members, lacking: dict[str, Unranked]) -> Curves:
    curves = Curves(results, [], list(lacking), study)
    _, longest = study["details"]["target_seconds"] or (0, math.inf)
    for span in sorted(members):
        problems = np.unique(part_within(results, span).cells["problem"])
        problems = problems[results.has_ratio[problems]]
        if len(problems):
            entries = {
                name: _entries(results, members[span].get(name, {}), problems)
                or [Unfinished(None, reason)]
                for name, reason in lacking.items()
            }
            curves.panels.append(_panel(span, problems, entries, longest))
    curves.notes += curves.unfinished_words()
    return curves


def _entries(
    results: Results, members: dict[str, float], problems: Ints
) -> list[Entry | Unfinished]:
    """Return the members' entries, but for those that training ruled out for this size."""
    entries: list[Entry | Unfinished] = []
    for text, seconds in members.items():
        entry = entry_of(results, text, problems)
        if isinstance(entry, Entry):
            entries.append(entry)
        elif entry.reason != Unranked.NOT_RUN:
            entries.append(entry._replace(seconds=seconds))
    return entries


def _panel(
    span: SizeSpan, problems: Ints, members: dict[str, list[Entry | Unfinished]], longest: float
) -> Panel:
    lines = {
        name: _in_order_of_time([entry for entry in entries if isinstance(entry, Entry)])
        for name, entries in members.items()
    }
    finalists, unfinished = by_outcome(
        {name: best_within(own, longest) for name, own in members.items()}
    )
    drawn = {name: line for name, line in lines.items() if line}
    return Panel(span, problems, drawn, finalists, unfinished, len(members), members)


def _in_order_of_time(worst_first: list[Entry]) -> list[Entry]:
    """Drop each member that proved slower than one which the training runs had found better."""
    kept: list[Entry] = []
    for entry in reversed(worst_first):
        if entry.seconds < (kept[-1].seconds if kept else math.inf):
            kept.append(entry)
    return kept[::-1]
