"""Find which stored runs are of an outdated version of a method, so that no figure blends two.

A call is one `qtsp sweep` or `qtsp tune`. It uses one version of each method with one set of
defaults, and records both in its row of `sweeps`. The current ones are those of the latest call.
"""

import json
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import duckdb

from qtsp.io.formatting import Row
from qtsp.model.method import Method
from qtsp.pipelines.pipeline import versions_of
from storage.files.legacy_versions import LegacyVersions

_CALLS = """
SELECT sweep_id, any_value(method_versions) AS method_versions,
       any_value(method_defaults) AS method_defaults
FROM stored_sweeps WHERE sweep_id IS NOT NULL GROUP BY ALL ORDER BY max(created)
"""


class MethodsUsed(NamedTuple):
    """The versions and the defaults of a call's methods, by name. An older call lacks some."""

    versions: Row
    defaults: Row

    @staticmethod
    def of(methods: Iterable[Method]) -> "MethodsUsed":
        listed = sorted(methods, key=lambda method: method.name)
        defaults = {m.name: {key: p.default for key, p in m.params.items()} for m in listed}
        return MethodsUsed(versions_of(listed), defaults)

    @staticmethod
    def in_call(call: Row) -> "MethodsUsed":
        return MethodsUsed(
            *(json.loads(call[f"method_{of}"] or "{}") for of in MethodsUsed._fields)
        )

    def columns(self) -> Row:
        return {f"method_{name}": json.dumps(part) for name, part in self._asdict().items()}

    def changed_in(self, other: "MethodsUsed") -> set[str]:
        """Return the methods that both know, but at another version or with other defaults."""
        return {
            method
            for ours, theirs in zip(self, other, strict=True)
            for method, value in ours.items()
            if theirs.get(method, value) != value
        }


NO_METHODS = MethodsUsed({}, {})


class Versions:
    """The versions of a store's methods. Those that are `in_use` count as the latest."""

    def __init__(self, in_use: MethodsUsed) -> None:
        self._in_use = in_use
        self._legacy = LegacyVersions()

    def outdated_calls(self, connection: duckdb.DuckDBPyConnection) -> dict[str, list[str]]:
        """Return, for each method that has some, the ids of calls that used another version."""
        stored = connection.sql(_CALLS).to_arrow_table().to_pylist()
        used = {call["sweep_id"]: MethodsUsed.in_call(call) for call in stored}
        legacy = [call["sweep_id"] for call in stored if call["method_versions"] is None]
        if legacy and (self._in_use.versions or len(stored) > 1):
            recorded = [each.versions for each in (*used.values(), self._in_use)]
            for call, versions in self._legacy.infer(connection, legacy, recorded).items():
                used[call] = MethodsUsed(versions, {})
        current = MethodsUsed({}, {})
        for each in (*used.values(), self._in_use):
            current.versions.update(each.versions)
            current.defaults.update(each.defaults)
        outdated = defaultdict(list)
        for call, each in used.items():
            for method in sorted(each.changed_in(current)):
                outdated[method].append(call)
        return dict(outdated)
