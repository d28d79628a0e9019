"""Read the store for the pages, one reader at a time, and work nothing out twice."""

import threading
import time
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple, TypeVar

from storage.files.heartbeat import read_heartbeats
from storage.files.location import Location, is_store
from storage.files.schema import SCHEMAS
from storage.files.sql import Database
from storage.states import CallState

Result = TypeVar("Result")
MAX_KEPT = 48
MAX_SMALL_KEPT = 10_000
CACHE_TTL_FACTOR = 16  # times its cost, for which a result is kept while work runs


class _Kept(NamedTuple):
    """This is a result, with the version of the data that it is of."""

    version: Hashable
    stale_at: float
    result: Any


class QueryCache:
    """This keeps what pages have worked out, until the store changes."""

    def __init__(self, location: Location) -> None:
        self.location = location
        self.damage = dict[str, None]()
        self._database = self.new_database()
        self._kept: OrderedDict[Hashable, _Kept] = OrderedDict()
        self._small_kept: OrderedDict[Hashable, _Kept] = OrderedDict()
        self._paid_until = 0.0  # when all the renewals so far have lasted their time
        self.lock = threading.Lock()

    def new_database(self) -> Database:
        return Database(self.location, self.damage.setdefault)

    def version(self) -> Hashable:
        """Return a hash of the store's file names. Files never change, so these identify it."""
        if not is_store(self.location):
            return None
        return hash(frozenset(path for table in SCHEMAS for path in self.location.listing(table)))

    def read(
        self,
        work: Callable[..., Result],
        *arguments: Hashable,
        version: Hashable = ...,
        is_small: bool = False,
    ) -> Result:
        """Return `work(database, *arguments)`, or what it gave for this `version` of its data.

        Far more results are kept if each `is_small`.
        """
        results, most = (self._small_kept, MAX_SMALL_KEPT) if is_small else (self._kept, MAX_KEPT)
        with self.lock:
            key = (work, arguments)
            now = time.monotonic()
            version = self.version() if version is ... else version
            kept = results.get(key)
            if not kept or (
                kept.version != version and (now > kept.stale_at or not self._is_busy())
            ):
                start = time.process_time()
                with self._database.pinned():
                    result = work(self._database, *arguments)
                lifetime = CACHE_TTL_FACTOR * (time.process_time() - start)
                stale_at = now + lifetime
                if kept:  # renewals share one budget, however many pages are open
                    stale_at = self._paid_until = max(now, self._paid_until) + lifetime
                kept = _Kept(version, stale_at, result)
            results[key] = kept
            results.move_to_end(key)
            if len(results) > most:
                results.popitem(last=False)
            return kept.result

    def has_small(self, work: Callable[..., Any], *arguments: Hashable) -> bool:
        """Tell whether a small result has been worked out before, for any version."""
        return (work, arguments) in self._small_kept

    def _is_busy(self) -> bool:
        return any(
            heartbeat["state"] == CallState.RUNNING
            for heartbeat in read_heartbeats(self.location).values()
        )
