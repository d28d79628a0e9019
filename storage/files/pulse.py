"""A running sweep or study says how it is doing, in a small file that it keeps rewriting."""

import json
import threading
import time
from contextlib import suppress
from typing import Any

from storage.errors import StoreError
from storage.files.location import Location
from storage.files.schema import Row

FOLDER = "progress"
_OVER = ("ended", "stopped", "failed")
BEAT_SECONDS, SILENT_SECONDS = 2.0, 30.0


class Pulse:
    """The file is also the witness that the store is still the one that was opened."""

    def __init__(self, location: Location, id: str, /, **facts: Any) -> None:
        self._location, self._name = location, f"{FOLDER}/{id}.json"
        self.facts = {"state": "running", "started": time.time(), **facts}
        self._ended = threading.Event()
        self._beater = threading.Thread(target=self._keep_beating, daemon=True)

    def __enter__(self) -> "Pulse":
        for path, earlier in _all(self._location).items():
            if earlier["name"] == self.facts["name"] and earlier["state"] in _OVER:
                self._location.delete(path)
        self.write()
        self._beater.start()
        return self

    def __exit__(self, error_type: type | None, error: BaseException | None, trace: Any) -> None:
        self._ended.set()
        if error is None:
            self.facts |= {"state": "ended"}
        elif isinstance(error, KeyboardInterrupt):
            self.facts |= {"state": "stopped"}
        else:
            self.facts |= {"state": "failed", "message": str(error)}
        self._beater.join(5)
        with suppress(StoreError):
            self.check()
            self.write()

    def check(self) -> None:
        if self._location.read(f"{self._location.root}/{self._name}") is None:
            raise self._location.removed()

    def announce(self) -> None:
        """Write, unless a driver has."""
        text = self._location.read(f"{self._location.root}/{self._name}")
        if text is None or json.loads(text)["state"] == "submitted":
            self.write()

    def write(self) -> None:
        self._location.put(self._name, json.dumps(self.facts | {"updated": time.time()}).encode())

    def _keep_beating(self) -> None:
        while not self._ended.wait(BEAT_SECONDS):
            with suppress(StoreError):
                self.check()
                self.write()


def pulses(location: Location) -> dict[str, Row]:
    """The latest of each name, or the one that runs."""
    found = sorted(_all(location).values(), key=lambda f: (f["state"] == "running", f["started"]))
    return {facts["name"]: facts for facts in found}


def _all(location: Location) -> dict[str, Row]:
    """By path. One that runs but has fallen silent is `lost`."""
    found = {}
    for path in location.listing(FOLDER, "json"):
        with suppress(ValueError, TypeError, KeyError):
            facts = json.loads(location.read(path) or b"")
            if facts["state"] == "running" and time.time() - facts["updated"] > SILENT_SECONDS:
                facts["state"] = "lost"
            if {"name", "origin", "started"} <= facts.keys():
                found[path] = facts
    return found
