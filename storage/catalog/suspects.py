"""Find stored bounds and references that are false, or may be. Sweeps compute them again.

Formats 1 and 2 were written by code that lost a table's small entries beside outsized ones.
"""

from qtsp.io.formatting import Row
from storage.files.sql import Database

MAX_SPREAD = 1000  # up to so many times the result, a table's entries did those formats no harm
ROUNDING = 1e-8  # by this share of itself, a bound of those formats may exceed a tour's cost

_BEST = "best AS (SELECT problem_id, min(cost) AS best FROM stored_runs GROUP BY ALL)"
_REFERENCES = f"""
WITH {_BEST}
SELECT instance, instance_id, problem_id, kind, value, best,
       value * (1 - {ROUNDING}) > best
       AND (kind <> 'optimum' OR coalesce(proved, cut_off_at IS NULL)) AS is_false
FROM reference_values LEFT JOIN best USING (problem_id)
WHERE kind IN ('lp', 'tight', 'optimum') AND (is_false OR (proved IS NULL AND metric = 'table'))
ORDER BY instance, kind
"""
_RUNS = f"""
WITH {_BEST},
legacy AS (SELECT sweep_id FROM stored_sweeps WHERE method_versions IS NULL),
bounded AS (
    FROM latest_version_runs WHERE id IN (SELECT id FROM stored_runs WHERE bound IS NOT NULL)
    QUALIFY is_newest(id, created))
SELECT key, sweep, instance, instance_id, pipeline, bound AS value, best,
       bound * (1 - {ROUNDING}) > best AS is_false
FROM bounded JOIN best USING (problem_id)
WHERE is_false OR (bound IS NOT NULL AND metric = 'table' AND sweep_id IN (FROM legacy))
ORDER BY instance, pipeline, key
"""
_LARGEST = "SELECT id, list_max(costs) FROM stored_instances WHERE id IN (SELECT unnest(?))"


def suspect_references(database: Database) -> list[Row]:
    """Return the references in doubt, each with its `problem_id`, its `kind` and a `reason`."""
    return _with_reasons(database, database.query(_REFERENCES).to_pylist())


def suspect_runs(database: Database) -> list[Row]:
    """Return the runs whose bound is in doubt, each with its `key` and a `reason`."""
    return _with_reasons(database, database.query(_RUNS).to_pylist())


def _with_reasons(database: Database, rows: list[Row]) -> list[Row]:
    if not rows:
        return []
    maxima = database.query(_LARGEST, [list({row["instance_id"] for row in rows})])
    largest = dict(zip(*maxima.to_pydict().values(), strict=True))
    explained = [row | {"reason": _reason(row, largest.get(row["instance_id"]))} for row in rows]
    return [row for row in explained if row["reason"]]


def _reason(row: Row, largest_entry: float | None) -> str | None:
    if row["is_false"]:
        return f"is false, as a stored tour costs {row['best']:.12g}"
    if largest_entry and largest_entry > MAX_SPREAD * row["value"]:
        return f"may be false, as an earlier qtsp computed it beside a cost of {largest_entry:g}"
    return None
