"""Make a curve for each method from any runs, through its settings that no other of them beats."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np

from qtsp.io.formatting import Row
from qtsp.pipelines.registry import methods
from qtsp.pipelines.stages import method_names, split_tag, with_tag
from storage.analysis.curves.panels import (
    Curves,
    Panel,
    SizeSpan,
    by_outcome,
    entry_of,
    part_within,
    size_spans,
)
from storage.analysis.results import Results
from storage.statistics import pareto_indices

SHOWN_LINES = 8
MAX_FINALISTS = 20


def method_curves(results: Results) -> Curves | None:
    """Return the curves, if any pipeline has a ratio."""
    results = results.with_ratios()
    sizes = results.problems["n"][np.unique(results.cells["problem"])]
    parts = {span: part_within(results, span) for span in size_spans(sizes.tolist())}
    rankings = {span: _entrants(part) for span, part in parts.items()}
    rankings = {span: ranking for span, ranking in rankings.items() if ranking}
    if not any(row["ratio"] for rows in rankings.values() for row in rows):
        return None
    line_of = _line_names({row["pipeline"] for rows in rankings.values() for row in rows})
    names = _by_importance(rankings.values(), line_of)
    panels = [_panel(span, parts[span], rows, line_of, names) for span, rows in rankings.items()]
    curves = Curves(results, panels, names)
    curves.notes += [f"{words}, and is not ranked there" for words in curves.unfinished_words()]
    if len(line_of) > MAX_FINALISTS:
        curves.notes.append(
            f"of {len(line_of):,} pipelines, the tables have each method's best at each size"
        )
    return curves


def _entrants(results: Results) -> list[Row]:
    """Return the rows of those that ran on all the common instances, if these give ratios."""
    if not results.has_ratio[results.common].any():
        return []
    is_common = results.common[results.cells["problem"]]
    counts = np.bincount(results.cells["pipeline"][is_common])
    ran = {results.pipelines[one] for one in np.flatnonzero(counts == results.common.sum())}
    rows = [row for row in results.ranking() if row["pipeline"] in ran]
    return [row for row in rows if row["unranked"] or row["seconds"] is not None]


def _line_names(pipelines: set[str]) -> dict[str, str]:
    """Name each pipeline's line by its methods.

    If that makes many lines, name it by the user's own methods in it, or else by its construction.
    """
    stages = {text: method_names(text) for text in pipelines}
    tags = {text: split_tag(text)[1] for text in pipelines}
    whole = {text: with_tag("+".join(names), tags[text]) for text, names in stages.items()}
    if len(set(whole.values())) <= SHOWN_LINES:
        return whole
    builtin = set(methods())
    return {
        text: with_tag(
            "+".join(name for name in names if name not in builtin) or names[0], tags[text]
        )
        for text, names in stages.items()
    }


def _by_importance(rankings: Iterable[list[Row]], line_of: dict[str, str]) -> list[str]:
    """Put the user's own methods first, then those on some front, each kind the best first."""
    builtin = set(methods())
    on_a_front = set()
    places: dict[str, int] = {}
    for ranking in rankings:
        for place, row in enumerate(ranking):
            line = line_of[row["pipeline"]]
            places[line] = min(place, places.get(line, place))
            if row["pareto"]:
                on_a_front.add(line)

    def order(line: str) -> tuple[bool, bool, int]:
        return set(method_names(line)) <= builtin, line not in on_a_front, places[line]

    return sorted(places, key=order)


def _panel(
    span: SizeSpan, part: Results, ranking: list[Row], line_of: dict[str, str], names: list[str]
) -> Panel:
    problems = np.flatnonzero(part.common)

    def entries(rows: Iterable[Row]) -> list[Any]:
        return [entry_of(part, row["pipeline"], problems) for row in rows]

    by_line = defaultdict(list)
    for row in ranking:
        by_line[line_of[row["pipeline"]]].append(row)
    fronts = {name: _front_of(by_line[name]) for name in names if name in by_line}
    lines = {name: entries(front) for name, front in fronts.items() if front}
    if len(line_of) <= MAX_FINALISTS:
        shown = {entry.pipeline: entry for entry in entries(ranking)}
    else:
        shown = {
            name: lines[name][-1] if name in lines else entries(by_line[name][:1])[0]
            for name in names[:MAX_FINALISTS]
            if name in by_line
        }
    finalists, unfinished = by_outcome(shown)
    return Panel(span, problems, lines, finalists, unfinished, entrants=len(ranking))


def _front_of(rows: list[Row]) -> list[Row]:
    rows = [row for row in rows if not row["unranked"]]
    front = pareto_indices([row["ratio"] for row in rows], [row["seconds"] for row in rows])
    return [rows[index] for index in front]
