"""Work out the versions of methods in calls of formats 1 and 2, which did not record them.

A run's key is a hash that covers its methods' versions. So a guess can be tested, by making the key
again. A plug-in whose version no guess fits can still be told from its other versions, as a run
that was repeated has the same id under another key.
"""

import itertools
import json
import re
from collections import defaultdict
from typing import Any

import duckdb

from qtsp.kernels.hashing import digest
from qtsp.pipelines.stages import method_names

Version = int | str  # a program's may end in "+" and a hash of its executables
Used = dict[str, Version]  # by method

# What those formats were written with: these methods, at none but these versions.
_BUILT_IN = re.compile(r"[23]opt|anneal|chc?l?|cif|exact|glass|lens|lp(p|c[12])r?|nns?l?|nns2")
_BUILT_IN_VERSIONS: list[Version] = [1, 2, 3]
_SAMPLES = """
SELECT sweep_id, any_value(run) FROM (
    SELECT sweep_id, pipeline,
        any_value(struct_pack(pipeline, params, key, problem_id, seed, time_limit, solver)) AS run
    FROM stored_runs WHERE sweep_id IN (SELECT unnest(?)) AND params IS NOT NULL GROUP BY ALL)
GROUP BY sweep_id, methods_in(pipeline)
"""
_REPEATED = """
WITH own AS NOT MATERIALIZED (FROM stored_runs WHERE sweep_id IN (SELECT unnest(?))),
changed AS (SELECT hash(id) FROM own GROUP BY ALL HAVING min(hash(key)) <> max(hash(key)))
SELECT DISTINCT sweep_id, pipeline FROM own WHERE hash(id) IN (FROM changed)
QUALIFY key <> arg_max(key, created) OVER (PARTITION BY id)
"""


class LegacyVersions:
    """This reads the old runs once, as no new ones come."""

    def __init__(self) -> None:
        self._calls: list[str] = []
        self._samples: list[tuple[str, dict[str, Any]]] = []
        self._repeated: list[tuple[str, str]] = []

    def infer(
        self, connection: duckdb.DuckDBPyConnection, calls: list[str], recorded: list[Used]
    ) -> dict[str, Used]:
        """Return the versions that each of the old calls used, as far as they can be told.

        `recorded` has those of the newer calls, in order. They are the guesses for plug-ins.
        """
        self._read(connection, calls)
        guesses: dict[str, list[Version]] = defaultdict(list)
        for method, version in dict.fromkeys(pair for each in recorded for pair in each.items()):
            guesses[method].append(version)
        used: dict[str, Used] = {call: {} for call in calls}
        for call, run in self._samples:
            used[call] |= _fitting_versions(run, guesses)
        for call, pipeline in self._repeated:
            for method in _plugins_in(pipeline):
                used[call].setdefault(method, "earlier")
        for call, run in self._samples:
            plugins = _plugins_in(run["pipeline"])
            for method in plugins:
                # With a second plug-in that has no guess, the key says nothing of this one.
                if method not in guesses or all(other in guesses for other in plugins):
                    used[call].setdefault(method, "unknown")
        return used

    def _read(self, connection: duckdb.DuckDBPyConnection, calls: list[str]) -> None:
        if calls == self._calls:
            return
        self._samples = connection.execute(_SAMPLES, [calls]).fetchall()
        with_plugins = {call for call, run in self._samples if _plugins_in(run["pipeline"])}
        if len(with_plugins) > 1:
            self._repeated = connection.execute(_REPEATED, [list(with_plugins)]).fetchall()
        self._calls = calls


def _plugins_in(pipeline: str) -> list[str]:
    return [method for method in method_names(pipeline) if not _BUILT_IN.fullmatch(method)]


def _fitting_versions(run: dict[str, Any], guesses: dict[str, list[Version]]) -> Used:
    """Return the first guess at the versions of a run's methods that gives its key, if any."""
    methods = list(dict.fromkeys(method_names(run["pipeline"])))
    options = [
        _BUILT_IN_VERSIONS if _BUILT_IN.fullmatch(method) else guesses.get(method, [])
        for method in methods
    ]
    for versions in itertools.product(*options):
        guess = dict(zip(methods, versions, strict=True))
        if run["key"] in _keys(run, guess):
            return guess
    return {}


def _keys(run: dict[str, Any], versions: Used) -> list[str]:
    """Make a run's key as those formats did, both for a random pipeline and for a fixed one."""
    params = json.loads(run["params"])
    methods = method_names(run["pipeline"])
    stages = []
    for position, method in enumerate(methods):
        use = methods[: position + 1].count(method)
        prefix = f"{method}#{use}." if use > 1 else f"{method}."
        values = {
            name.removeprefix(prefix): value
            for name, value in params.items()
            if name.startswith(prefix)
        }
        version = versions[method]
        stages.append(
            (method, version.partition("+")[0] if isinstance(version, str) else version, values)
        )
    identity = digest(*stages)
    return [
        digest(f"{run['problem_id']} {identity} {seed} {run['time_limit']} {run['solver']}")
        for seed in (run["seed"], None)
    ]
