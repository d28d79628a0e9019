"""Let a running sweep or study say how it is doing, in a small file that it keeps rewriting."""

import json
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from qtsp.io.formatting import Row
from qtsp.kernels.hashing import digest
from storage.errors import StoreError
from storage.files.lease import LEASE_SECONDS
from storage.files.location import Location
from storage.states import CallState

FOLDER = "progress"
_OVER = (CallState.ENDED, CallState.STOPPED, CallState.FAILED)
BEAT_SECONDS = 2.0
SILENT_SECONDS = 30.0
UNBEGUN_SECONDS = 600.0  # for which a job may stay submitted
MAX_READINGS = 4
_REQUIRED = {"name", "origin", "state", "started", "updated"}


class Heartbeat:
    """This rewrites a call's file from a thread.

    The file is also the witness that the store is still the one that was opened.
    """

    def __init__(self, location: Location, id: str, /, **facts: Any) -> None:
        self._location = location
        self._name = f"{FOLDER}/{id}.json"
        self.facts = {"state": CallState.RUNNING, "started": time.time(), **facts}
        self._ended = threading.Event()
        self._beater = threading.Thread(target=self._keep_beating, daemon=True)

    def __enter__(self) -> "Heartbeat":
        for path, earlier in _all(self._location).items():
            if _owner(earlier) == _owner(self.facts) and earlier["state"] in _OVER:
                self._location.delete(path)
        self.write()
        self._beater.start()
        return self

    def __exit__(self, error_type: type | None, error: BaseException | None, trace: Any) -> None:
        self._ended.set()
        if error is None:
            self.facts |= {"state": CallState.ENDED}
        elif isinstance(error, KeyboardInterrupt):
            self.facts |= {"state": CallState.STOPPED}
        else:
            self.facts |= {"state": CallState.FAILED, "message": str(error)}
        self._beater.join(5)
        with suppress(StoreError):
            self.check()
            self.write()

    def check(self) -> None:
        if self._location.read(f"{self._location.root}/{self._name}") is None:
            raise self._location.removed()

    def announce(self) -> None:
        """Write, unless a driver has."""
        facts = _read(self._location, f"{self._location.root}/{self._name}")
        if facts is None or facts["state"] == CallState.SUBMITTED:
            self.write()

    def write(self) -> None:
        self._location.put(self._name, json.dumps(self.facts | {"updated": time.time()}).encode())

    def _keep_beating(self) -> None:
        while not self._ended.wait(BEAT_SECONDS):
            with suppress(StoreError):
                self.check()
                self.write()


def read_heartbeats(
    location: Location, on_damage: Callable[[str], None] | None = None
) -> dict[tuple[str, str], Row]:
    """Return the latest heartbeat of each name and origin."""
    in_order = sorted(_all(location, on_damage).values(), key=lambda facts: facts["updated"])
    return {_owner(facts): facts for facts in in_order}


def running(location: Location) -> list[Row]:
    """Return the heartbeats of the calls that are running, or have only just been killed."""
    return [facts for facts in _all(location).values() if facts["state"] == CallState.RUNNING]


def is_alive(location: Location, name: str, origin: str, on_wait: Callable[[], None]) -> bool:
    """Tell whether an experiment is submitted or running. A killed one shows by its silence."""
    first = facts = read_heartbeats(location).get((name, origin), {})
    is_told = False
    while facts == first and _is_beating(facts):
        if not is_told and time.time() - facts["updated"] > 2 * BEAT_SECONDS:
            on_wait()
            is_told = True
        time.sleep(BEAT_SECONDS / 10)
        facts = read_heartbeats(location).get((name, origin), {})
    return _is_beating(facts) or facts.get("state") == CallState.SUBMITTED


def copy_heartbeat(source: Location, old: str, target: Location, new: str, origin: str) -> None:
    """Tell the target how an experiment's latest call ended. One that has not counts as stopped."""
    if facts := read_heartbeats(source).get((old, origin)):
        state = CallState.STOPPED if facts["state"] == CallState.RUNNING else facts["state"]
        kept = {key: facts.get(key) for key in sorted({*_REQUIRED, "share"})}
        data = json.dumps(kept | {"name": new, "state": state}).encode()
        target.put(f"{FOLDER}/{digest(new, origin)}.json", data)


def delete_heartbeats(location: Location, name: str, origin: str) -> None:
    for path, facts in _all(location).items():
        if _owner(facts) == (name, origin) and not _is_beating(facts):
            location.delete(path)


def _is_beating(facts: Row) -> bool:
    is_running = facts.get("state") == CallState.RUNNING
    return is_running and abs(time.time() - facts["updated"]) < LEASE_SECONDS


def _owner(facts: Row) -> tuple[str, str]:
    return facts["name"], facts["origin"]


def _all(location: Location, on_damage: Callable[[str], None] | None = None) -> dict[str, Row]:
    """Return every heartbeat by its path. One that has been silent for too long is `lost`."""
    by_path = {}
    for path in location.listing(FOLDER, "json"):
        if facts := _read(location, path, on_damage):
            silence = time.time() - facts["updated"]
            if facts["state"] == CallState.RUNNING and silence > SILENT_SECONDS:
                facts["state"] = CallState.LOST
            elif facts["state"] == CallState.SUBMITTED and silence > UNBEGUN_SECONDS:
                facts["state"] = CallState.LOST
                facts["message"] = "its driver has not begun; `ray job status` says why"
            by_path[path] = facts
    return by_path


def _read(
    location: Location, path: str, on_damage: Callable[[str], None] | None = None
) -> Row | None:
    """Return a heartbeat, unless it is gone or damaged.

    On S3, Arrow asks for a file's size and then for that many bytes. A file that is rewritten in
    between comes cut short, so we read it again.
    """
    for _ in range(MAX_READINGS):
        if (text := location.read(path)) is None:
            return None
        with suppress(ValueError):
            facts = json.loads(text)
            if _is_a_heartbeat(facts):
                return facts
    if on_damage:
        on_damage(f"skipping the damaged file {path}, so a sweep or study may seem to have ended")
    return None


def _is_a_heartbeat(facts: Any) -> bool:
    if not isinstance(facts, dict) or not facts.keys() >= _REQUIRED:
        return False
    return all(isinstance(facts[key], int | float) for key in ("started", "updated"))
