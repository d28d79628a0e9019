"""Summarise the counters that methods recorded, on the instances that a ranking rests on."""

import numpy as np

from qtsp.errors import unknown
from qtsp.io.formatting import Row
from storage.analysis.results import Results
from storage.files.sql import Database
from storage.result_rows import SummaryRow

PREFIX = "counters."  # tells a counter from a summary's column of the same name
_NAMES = "SELECT DISTINCT unnest(counter_names) FROM latest_version_runs ORDER BY ALL"


def counter_names(database: Database) -> list[str]:
    return database.column(_NAMES)


def counter_of(database: Database, value: str) -> str | None:
    """Return the counter that a summary's `value` names, or None for "ratio" and "seconds"."""
    if value in ("ratio", "seconds"):
        return None
    names = {column_of(name): name for name in counter_names(database)}
    if value not in names:
        raise unknown("value or counter", value, ["ratio", "seconds", *names])
    return names[value]


def column_of(counter: str) -> str:
    return PREFIX + counter if counter in SummaryRow.__annotations__ else counter


def ranking_with(results: Results, value: str) -> list[Row]:
    """Return the ranking. If the results were read with a counter, it is the column `value`."""
    if "counter" not in results.cells:
        return results.ranking()
    means = results.counter_means()
    return [row | {value: means.get(row["pipeline"])} for row in results.ranking()]


def counter_notes(results: Results, value: str) -> list[str]:
    """Mention the runs that a counter's means leave out."""
    if "counter" not in results.cells:
        return []
    pipeline = results.cells["pipeline"]
    has_a_mean = np.isin(pipeline, pipeline[results.entered & ~np.isnan(results.cells["counter"])])
    if not (runs := results.cells["uncounted"][results.entered & has_a_mean].sum()):
        return []
    return [f"{results.title}: {runs} run(s) did not record {value}, and are left out of its means"]
