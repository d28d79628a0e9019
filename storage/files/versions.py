"""Tell which version of a method each stored run is of, so that no figure blends two.

A call is one `qtsp sweep` or `qtsp tune`. It uses one version of each method with one set of
defaults, and records both in its row of `sweeps`. The current ones are those of the latest call.
"""

import json
from collections import defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

import duckdb

from qtsp.io.formatting import Row
from qtsp.kernels.hashing import digest
from qtsp.model.method import Method
from qtsp.pipelines.pipeline import versions_of
from storage.files.legacy_versions import LegacyVersions

LABEL_LENGTH = 8
_CALLS = """
SELECT sweep_id, any_value(method_versions) AS method_versions,
       any_value(method_defaults) AS method_defaults, any_value(coalesce(parent, name)) AS name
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


class Version(NamedTuple):
    """One version of a method with one set of defaults, and the calls that used it."""

    label: str
    used: MethodsUsed  # of this method alone
    calls: list[str]
    experiments: list[str]  # of those calls, but for deleted ones


class Versions(NamedTuple):
    """The versions in a store, by method."""

    of_method: dict[str, list[Version]]  # in the order of their first use
    outdated: dict[str, list[str]]  # the calls that did not use the current one


class VersionReader:
    """Reads the versions of a store's methods. Those that are `in_use` count as the latest."""

    def __init__(self, in_use: MethodsUsed) -> None:
        self._in_use = in_use
        self._legacy = LegacyVersions()

    def read(self, connection: duckdb.DuckDBPyConnection, wants_all: bool = False) -> Versions:
        """Read them. Unless it `wants_all`, a lone call of an old format is not looked into."""
        stored = connection.sql(_CALLS).to_arrow_table().to_pylist()
        used = {call["sweep_id"]: MethodsUsed.in_call(call) for call in stored}
        legacy = [call["sweep_id"] for call in stored if call["method_versions"] is None]
        if legacy and (wants_all or self._in_use.versions or len(stored) > 1):
            recorded = [each.versions for each in (*used.values(), self._in_use)]
            for call, versions in self._legacy.infer(connection, legacy, recorded).items():
                used[call] = MethodsUsed(versions, {})
        names = {call["sweep_id"]: call["name"] for call in stored if call["name"]}
        current = MethodsUsed({}, {})
        for each in (*(used[call] for call in names), self._in_use):
            current.versions.update(each.versions)
            current.defaults.update(each.defaults)
        outdated = defaultdict(list)
        for call, each in used.items():
            for method in sorted(each.changed_in(current)):
                outdated[method].append(call)
        methods = sorted({method for call in names for method in used[call].versions})
        return Versions({name: _versions_of(name, used, names) for name in methods}, dict(outdated))


def _versions_of(method: str, used: dict[str, MethodsUsed], names: dict[str, str]) -> list[Version]:
    """Group the calls. One that recorded no defaults is taken to have had its version's first."""
    calls = {call: each for call, each in used.items() if method in each.versions}
    known_defaults: dict[Any, list[Row]] = defaultdict(list)
    for each in calls.values():
        listed = known_defaults[each.versions[method]]
        if method in each.defaults and each.defaults[method] not in listed:
            listed.append(each.defaults[method])
    versions: dict[str, Version] = {}
    for call, each in calls.items():
        version = each.versions[method]
        listed = known_defaults[version]
        defaults = each.defaults.get(method, listed[0] if listed else None)
        label = label_of(version, defaults if len(listed) > 1 else None)
        alone = MethodsUsed({method: version}, {} if defaults is None else {method: defaults})
        group = versions.setdefault(label, Version(label, alone, [], []))
        group.calls.append(call)
        if call in names and names[call] not in group.experiments:
            group.experiments.append(names[call])
    return list(versions.values())


def label_of(version: Any, defaults: Row | None = None) -> str:
    """Shorten a version. `defaults` are given where only they tell it from another."""
    text = str(version)
    label = (digest(text) if "+" in text else text)[:LABEL_LENGTH]
    return label if defaults is None else f"{label}-{digest(sorted(defaults.items()))[:4]}"
