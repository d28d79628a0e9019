"""The store as pages read it: one reader at a time, and nothing worked out twice."""

import threading
import time
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple, TypeVar

from storage.files.location import Location, is_store
from storage.files.pulse import pulses
from storage.files.schema import SCHEMAS
from storage.files.sql import Database

Result = TypeVar("Result")
MOST_KEPT = 48
REST = 12  # while work runs, a result is kept for so many times its cost; if dear, for longer


class _Kept(NamedTuple):
    version: Hashable
    stale_at: float
    result: Any


class Source:
    def __init__(self, location: Location) -> None:
        self.location, self.damage = location, dict[str, None]()
        self._database = self.new_database()
        self._kept: OrderedDict[Hashable, _Kept] = OrderedDict()
        self._lock = threading.Lock()

    def new_database(self) -> Database:
        return Database(self.location, self.damage.setdefault)

    def version(self) -> Hashable:
        """Files never change, so their names say what the store holds."""
        if not is_store(self.location):
            return None
        return hash(frozenset(path for table in SCHEMAS for path in self.location.listing(table)))

    def read(
        self, work: Callable[..., Result], *arguments: Hashable, version: Hashable = ...
    ) -> Result:
        """`work(database, *arguments)`, or what it gave for the same `version` of its data."""
        with self._lock:
            key, now = (work, arguments), time.monotonic()
            version = self.version() if version is ... else version
            kept = self._kept.get(key)
            if not kept or (
                kept.version != version and (now > kept.stale_at or not self._is_busy())
            ):
                start = time.process_time()
                with self._database.pinned():
                    result = work(self._database, *arguments)
                cost = time.process_time() - start
                kept = _Kept(version, now + REST * cost * max(1, cost), result)
            self._kept[key] = kept
            self._kept.move_to_end(key)
            if len(self._kept) > MOST_KEPT:
                self._kept.popitem(last=False)
            return kept.result

    def _is_busy(self) -> bool:
        return any(pulse["state"] == "running" for pulse in pulses(self.location).values())
