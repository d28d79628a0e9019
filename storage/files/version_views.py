"""Write the SQL by which the views hide a method's other versions, or set them side by side."""

from collections.abc import Collection

from storage.files.quoting import quoted
from storage.files.versions import Version, Versions

# The tag makes a run's id and key differ too, as those of two versions may be equal.
_TAGGED = """
CREATE OR REPLACE TEMP VIEW latest_version_runs AS
WITH listed AS (SELECT *, methods_in(pipeline) AS methods FROM stored_runs
    WHERE NOT is_outdated(sweep_id, pipeline)),
tagged AS (SELECT * EXCLUDE (methods), coalesce('@' || {tag}, '') AS tag FROM listed)
SELECT * EXCLUDE (tag) REPLACE (pipeline || tag AS pipeline, id || tag AS id, key || tag AS key)
FROM tagged
"""


def outdated_conditions(versions: Versions, shown: Collection[str]) -> dict[str, str]:
    """Return a condition for each method's outdated runs, but for the methods that are `shown`."""
    return {
        method: f"{_made_by(calls)} AND list_contains(methods_in(pipeline), {quoted(method)})"
        for method, calls in sorted(versions.outdated.items())
        if method not in shown
    }


def statements(versions: Versions, shown: Collection[str], names_experiments: bool) -> list[str]:
    """Return what hides the definitions of `views.sql`, which assume one version of each."""
    replaced = []
    if conditions := outdated_conditions(versions, shown):
        replaced.append(
            "CREATE OR REPLACE TEMP MACRO is_outdated(sweep_id, pipeline) "
            f"AS ({' OR '.join(conditions.values())}) IS TRUE"
        )
    if several := {method: versions.of_method[method] for method in shown}:
        replaced.append(_TAGGED.format(tag=_tag(several, names_experiments)))
    return replaced


def _tag(several: dict[str, list[Version]], names_experiments: bool) -> str:
    """Name a run's versions by its experiment, if no other has one of them, or by their labels."""
    labels = []
    names = []
    for method, versions in several.items():
        cases = ""
        for version in versions:
            is_of_it = f"{_made_by(version.calls)} AND list_contains(methods, {quoted(method)})"
            cases += f" WHEN {is_of_it} THEN {quoted(version.label)}"
            if names_experiments and len(version.experiments) == 1:
                names.append(f"if({is_of_it}, {quoted(version.experiments[0])}, NULL)")
        labels.append(f"CASE{cases} END")
    joined = f"nullif(concat_ws(',', {', '.join(labels)}), '')"
    return f"coalesce({', '.join([*names, joined])})"


def _made_by(calls: list[str]) -> str:
    return f"sweep_id IN ({', '.join(map(quoted, calls))})"
