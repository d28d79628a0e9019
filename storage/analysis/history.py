"""Follow a method's quality and time from version to version."""

from collections import defaultdict
from typing import NamedTuple

from qtsp.io.formatting import Row
from qtsp.pipelines.stages import split_tag
from storage.analysis.loading import load_results
from storage.analysis.results import Results
from storage.files.quoting import among
from storage.files.sql import Database

MAX_PIPELINES = 8
_PIPELINES = """
SELECT pipeline FROM latest_version_runs GROUP BY ALL
HAVING list_contains(methods_in(pipeline), ?) ORDER BY min(created), pipeline
"""


class History(NamedTuple):
    """Some pipelines of one method, with a ranked row for each version, oldest first."""

    method: str
    results: Results
    lines: dict[str, list[Row]]


def histories(database: Database, method: str, where: str | None = None) -> list[History]:
    """Return one for each kind of problem. It has the pipelines that ran at the most versions."""
    view = database.with_every_version(method)
    by_pipeline = defaultdict(list)
    for text in view.column(_PIPELINES, method):
        by_pipeline[split_tag(text)[0]].append(text)
    in_order = sorted(by_pipeline.items(), key=lambda item: -len(item[1]))[:MAX_PIPELINES]
    chosen = {plain: texts for plain, texts in in_order if len(texts) > 1}
    within = among("pipeline", [text for texts in chosen.values() for text in texts])
    found = []
    for results in map(Results.with_ratios, load_results(view, where, within)):
        rows = {row["pipeline"]: row for row in results.ranking()}
        lines = {
            name: [rows[one] for one in texts if one in rows] for name, texts in chosen.items()
        }
        found.append(History(method, results, lines))
    return found
