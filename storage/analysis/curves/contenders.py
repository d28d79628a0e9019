"""Make a curve for each contender of a study, from its runs on the test instances.

The training runs alone chose each curve's pipelines and their order, so the curves do not flatter.
"""

import math

import numpy as np

from qtsp.io.formatting import Row
from storage.analysis.curves.panels import (
    Curves,
    Entry,
    Panel,
    SizeSpan,
    entry_of,
    part_within,
)
from storage.analysis.results import Results, load_results
from storage.catalog.calls import contender_calls
from storage.files.sql import Database, among

Members = dict[SizeSpan, dict[str, list[str]]]  # by size and contender, the worst first


def contender_curves(database: Database, call: Row, where: str | None = None) -> list[Curves]:
    """Return the curves for each kind of reference. There are none before the test has run."""
    study = call | {"contenders": contender_calls(database, call)}
    members: Members = {}
    pipelines = set()
    for name, contender in study["contenders"].items():
        for chosen in contender["details"].get("members", []):
            members.setdefault(SizeSpan(*chosen["sizes"]), {})[name] = chosen["pipelines"]
            pipelines |= set(chosen["pipelines"])
    within = f"{among('pipeline', pipelines)} AND {among('problem_id', call['held_out'])}"
    groups = load_results(database, where, within)
    every = [_curves(results.with_ratios(), study, members) for results in groups]
    return [curves for curves in every if curves.panels]


def _curves(results: Results, study: Row, members: Members) -> Curves:
    curves = Curves(results, [], list(study["details"]["contenders"]), study)
    for span in sorted(members):
        problems = np.unique(part_within(results, span).cells["problem"])
        problems = problems[results.has_ratio[problems]]
        if not len(problems):
            continue
        lines = {}
        for name, pipelines in members[span].items():
            entries = {text: entry_of(results, text, problems) for text in pipelines}
            if unfinished := [text for text, entry in entries.items() if not entry]:
                curves.notes.append(
                    f"on {span.text} points, {name} is without {len(unfinished)} pipeline(s) that "
                    f"did not finish every test instance, such as {unfinished[0]}"
                )
            if line := _in_order_of_time([entry for entry in entries.values() if entry]):
                lines[name] = line
        if lines:
            finalists = {name: line[-1] for name, line in lines.items()}
            curves.panels.append(Panel(span, problems, lines, finalists))
    for name in curves.names:
        if absent := [panel.sizes.text for panel in curves.panels if name not in panel.lines]:
            curves.notes.append(f"{name} has no result on {', '.join(absent)} points")
    return curves


def _in_order_of_time(worst_first: list[Entry]) -> list[Entry]:
    """Drop each member that proved slower than one which the training runs had found better."""
    kept: list[Entry] = []
    for entry in reversed(worst_first):
        if entry.seconds < (kept[-1].seconds if kept else math.inf):
            kept.append(entry)
    return kept[::-1]
