"""List the versions of methods, and find the runs that `PIPELINE@TAG` names."""

import json
from collections import defaultdict

from qtsp.errors import InputError, unknown
from qtsp.io.formatting import Row
from qtsp.pipelines.stages import method_names
from storage.catalog.calls import find_call
from storage.catalog.selections import narrowed
from storage.files.sql import Database
from storage.files.versions import MethodsUsed, Version
from storage.result_rows import VersionRow

MIN_PREFIX = 4  # characters that may stand for a version
_CALLS = """
SELECT sweep_id, any_value(coalesce(parent, name)) AS experiment, any_value(details) AS details,
       min(created) AS began,
       sweep_id IN (SELECT sweep_id FROM sweeps QUALIFY is_newest((name, origin), created))
       AS is_record
FROM stored_sweeps GROUP BY sweep_id ORDER BY began
"""
_RUNS = """
WITH used AS (SELECT unnest($1) AS sweep_id, unnest($2) AS method, unnest($3) AS label),
held AS MATERIALIZED (SELECT sweep_id, pipeline, hash(id) AS id FROM stored_runs),
pipelines AS (SELECT sweep_id, pipeline, unnest(list_distinct(methods_in(pipeline))) AS method
    FROM (SELECT DISTINCT sweep_id, pipeline FROM held))
SELECT method || '@' || label, count(DISTINCT id)
FROM held JOIN (FROM pipelines JOIN used USING (sweep_id, method)) USING (sweep_id, pipeline)
GROUP BY ALL
"""


def version_rows(database: Database, method: str | None = None) -> list[VersionRow]:
    """Return a row for each version of a method, or of all, in the order of first use."""
    versions = database.versions()
    listed = versions.of_method
    if method is not None:
        if method.lower() not in listed:
            raise unknown("stored method", method, list(listed))
        listed = {method.lower(): listed[method.lower()]}
    uses = [
        (call, name, one.label) for name in listed for one in listed[name] for call in one.calls
    ]
    runs = database.pairs(_RUNS, *map(list, zip(*uses, strict=True))) if uses else {}
    calls = database.rows(_CALLS)
    rows = []
    for name, some in listed.items():
        for version in some:
            if version.experiments:
                own = [call for call in calls if call["sweep_id"] in version.calls]
                is_latest = not set(version.calls) <= set(versions.outdated.get(name, ()))
                count = runs.get(f"{name}@{version.label}", 0)
                rows.append(_row(name, version, own, count, is_latest))
    return sorted(rows, key=lambda row: (row["method"], row["first_used"]))


def _row(method: str, version: Version, calls: list[Row], runs: int, is_latest: bool) -> VersionRow:
    is_current: dict[str, bool] = defaultdict(bool)
    for call in filter(lambda call: call["experiment"], calls):  # a deleted one has no name
        is_current[call["experiment"]] |= call["is_record"]
    recorded = (json.loads(call["details"] or "{}").get("commits", {}) for call in calls)
    commits = [each[method] for each in recorded if method in each]
    return VersionRow(
        method=method,
        version=version.label,
        first_used=f"{calls[0]['began']:%Y-%m-%d %H:%M:%S}",
        experiments=[name if is_so else f"{name} (earlier)" for name, is_so in is_current.items()],
        runs=runs,
        commit=min(commits, key=lambda commit: commit.endswith("-dirty"), default=None),
        is_latest=is_latest,
    )


def at_tag(database: Database, pipeline: str, tag: str) -> Database:
    """Return a view in which a pipeline is as an experiment had it, or at some versions."""
    if not tag:
        return database
    for origin in ("sweep", "study"):
        if call := find_call(database.whole, tag, origin):
            return narrowed(database, [call], in_own_time=False)
    used = MethodsUsed({}, {})
    for label in tag.split(","):
        for version in _labelled(database, pipeline, label):
            used.versions.update(version.used.versions)
            used.defaults.update(version.used.defaults)
    return database.view(database.selection, used)


def _labelled(database: Database, pipeline: str, label: str) -> list[Version]:
    """Return the version that a label or its beginning names, for each method that has it."""
    listed = database.versions().of_method
    methods = [listed.get(name.strip().lower(), []) for name in method_names(pipeline)]
    found = []
    for versions in methods:
        exact = [
            one for one in versions if label in (one.label, *map(str, one.used.versions.values()))
        ]
        begun = [
            one for one in versions if len(label) >= MIN_PREFIX and one.label.startswith(label)
        ]
        if len(matches := exact or begun) > 1:
            labels = ", ".join(one.label for one in matches)
            raise InputError(f"{label!r} may be any of the versions {labels}; write one out")
        found += matches
    if not found:
        known = [text for some in methods for one in some for text in (*one.experiments, one.label)]
        raise unknown(f"experiment or version of {pipeline}", label, sorted(set(known)))
    return found
