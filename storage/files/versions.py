"""Find which stored runs are of an outdated version of a method, so that no figure blends two.

A call is one `qtsp sweep` or `qtsp tune`. It uses one version of each method, and records them in
its row of `sweeps`. The current version of a method is that of the latest call that used it.
"""

import json
from collections import defaultdict
from collections.abc import Mapping

import duckdb

from storage.files.legacy_versions import LegacyVersions, Version

_CALLS = """
SELECT sweep_id, any_value(method_versions) FROM stored_sweeps
WHERE sweep_id IS NOT NULL GROUP BY ALL ORDER BY max(created)
"""


class Versions:
    """These are the versions of a store's methods. The caller's `own` count as the latest."""

    def __init__(self, in_use: Mapping[str, Version]) -> None:
        self._in_use = dict(in_use)
        self._legacy = LegacyVersions()

    def outdated_calls(self, connection: duckdb.DuckDBPyConnection) -> dict[str, list[str]]:
        """Return, for each method that has some, the ids of calls that used another version."""
        stored = dict(connection.sql(_CALLS).fetchall())
        used = {call: json.loads(text or "{}") for call, text in stored.items()}
        legacy = [call for call, text in stored.items() if text is None]
        if legacy and (self._in_use or len(stored) > 1):
            used |= self._legacy.infer(connection, legacy, [*used.values(), self._in_use])
        current: dict[str, Version] = {}
        for versions in [*used.values(), self._in_use]:
            current |= versions
        outdated = defaultdict(list)
        for call, versions in used.items():
            for method, version in versions.items():
                if version != current[method]:
                    outdated[method].append(call)
        return dict(outdated)
