"""Keep others out, by a file lock where there are any, and else by a lease."""

import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress

from filelock import FileLock, Timeout

from storage.errors import StoreError
from storage.files.location import Location

RENEW_SECONDS = 2.0
LEASE_SECONDS = 15.0


@contextmanager
def file_lock(location: Location, name: str) -> Iterator[bool]:
    """Yield False on S3, and on a file system without locks. Raise `Timeout` if it is taken."""
    with ExitStack() as stack:
        try:
            if location.folder:
                (location.folder / name).parent.mkdir(exist_ok=True)
                stack.enter_context(FileLock(location.folder / name, timeout=0))
            locked = bool(location.folder)
        except Timeout:
            raise
        except (OSError, NotImplementedError):
            locked = False
        yield locked


@contextmanager
def exclusive(location: Location, name: str) -> Iterator[Callable[[], None]]:
    """Hold a name, or raise `Timeout`. The function yielded raises if the hold has been lost."""
    with file_lock(location, name) as locked:
        if locked:
            yield lambda: None
        else:
            with Lease(location, name) as lease:
                yield lease.check


class Lease:
    """This is a file that its holder keeps rewriting.

    It needs only writes and listings that are current.

    A newcomer writes its own file and then lists the others. If one of them is renewed, the name is
    taken. One that stays unchanged for `LEASE_SECONDS` is a dead holder's, and is removed.
    """

    def __init__(self, location: Location, name: str) -> None:
        self._location = location
        self._folder = f"{name}.lease"
        self._name = f"{self._folder}/{uuid.uuid4().hex}.claim"
        self._ended = threading.Event()
        self._lost = False
        self._renewer = threading.Thread(target=self._keep_renewing, daemon=True)

    def __enter__(self) -> "Lease":
        self._path = self._location.put(self._name, b"0")
        self._renewer.start()
        try:
            self._outlast_others()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *error: object) -> None:
        self._ended.set()
        self._renewer.join()
        with suppress(OSError, StoreError):
            self._location.delete(self._path)

    def check(self) -> None:
        if self._lost:
            raise StoreError(
                f"another driver took over in {self._location.name} while this one was stalled"
            )

    def _outlast_others(self) -> None:
        first = self._others()
        end = time.monotonic() + LEASE_SECONDS
        while others := self._others():
            if any(others[path] != first[path] for path in others.keys() & first.keys()):
                raise Timeout(self._folder)
            if time.monotonic() > end:
                if others.keys() - first.keys():
                    raise Timeout(self._folder)
                for path in others:
                    self._location.delete(path)
            time.sleep(RENEW_SECONDS / 10)

    def _others(self) -> dict[str, bytes | None]:
        paths = self._location.listing(self._folder, "claim")
        return {path: self._location.read(path) for path in paths if path != self._path}

    def _keep_renewing(self) -> None:
        while not self._lost and not self._ended.wait(RENEW_SECONDS):
            with suppress(StoreError):  # an outage; others cannot take over during it either
                self._lost = self._location.read(self._path) is None
                if not self._lost:
                    self._location.put(self._name, uuid.uuid4().hex.encode())
