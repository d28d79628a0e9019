"""Let one process hold a name, on any storage whose writes and listings are current."""

import random
import re
import threading
import time
import uuid
from collections.abc import Callable
from contextlib import suppress

from filelock import Timeout

from storage.errors import StoreError
from storage.files.location import Location

RENEW_SECONDS = 2.0
LEASE_SECONDS = 15.0
POLL_SECONDS = 0.2
MAX_ATTEMPTS = 10
_random = random.SystemRandom()  # drivers with one seed must pause differently
_RELEASED = b"released"
_EPOCH = re.compile(r"/(\d+)-\w+\.claim$")


class Lease:
    """This is a claim, a file that its holder keeps rewriting.

    Each claim has an epoch, which serves as a fencing token. A newcomer waits until the claims of
    the latest epoch are released, or have stayed unchanged for `LEASE_SECONDS`. It then writes a
    claim of the next epoch, and holds the name unless it finds another that is as late. Then it
    releases its own and begins again after a random pause, so that one of several newcomers wins.

    The latest claim is never deleted. So a holder that was only stalled always finds that it has
    been succeeded, whatever it has written meanwhile, and nothing rests on the right to delete.
    """

    def __init__(
        self,
        location: Location,
        name: str,
        lock_id: str | None = None,
        on_wait: Callable[[], None] = lambda: None,
    ) -> None:
        """`lock_id` names a file lock that we hold. Whoever else has claimed under it is dead."""
        self._location = location
        self._folder = f"{name}.lease"
        self._lock_id = lock_id
        self._on_wait = on_wait
        self._latest: int | None = None  # the epoch whose holders have been outlasted
        self._ended = threading.Event()
        self._renewer = threading.Thread(target=self._keep_renewing, daemon=True)

    def __enter__(self) -> "Lease":
        for attempt in range(1, MAX_ATTEMPTS + 1):
            if self._latest is None:
                outlast_holders([self])
            if self._claim():
                self._renewer.start()
                return self
            time.sleep(_random.uniform(0, attempt * POLL_SECONDS))
        raise Timeout(self._folder)

    def __exit__(self, *error: object) -> None:
        self._ended.set()
        self._renewer.join()
        self._release()

    def check(self) -> None:
        """Raise if there is a successor. If not, any successor will see all our writes so far."""
        if any(_epoch_of(path) > self.epoch for path in self._claims()):
            raise StoreError(
                f"another driver took over in {self._location.name} while this one was stalled"
            )

    def renew(self) -> str:
        return self._location.put(self._name, f"{self._lock_id} {uuid.uuid4().hex}".encode())

    def forget_predecessors(self) -> None:
        """Delete their claims. Call this once nothing that they may still write can do harm."""
        for path in self._earlier:
            self._location.delete(path)

    def _claim(self) -> bool:
        """Write a claim of the next epoch. Keep it only if no other is as late."""
        assert self._latest is not None
        self.epoch = self._latest + 1
        self._latest = None
        self._name = f"{self._folder}/{self.epoch}-{uuid.uuid4().hex}.claim"
        own = self.renew()
        is_ours = False
        try:
            self._earlier = [path for path in self._claims() if path != own]
            # Such a predecessor may only be stalled, and write again before its next `check`.
            self.has_unreleased_predecessor = bool(self._unreleased(self._earlier))
            is_ours = all(_epoch_of(path) < self.epoch for path in self._earlier)
        finally:
            if not is_ours:
                self._release()
        return is_ours

    def _release(self) -> None:
        with suppress(StoreError):
            self._location.put(self._name, _RELEASED)

    def _begin_to_watch(self) -> bool:
        """Note the claims of the latest epoch, and tell whether any has a holder."""
        claims = self._claims()
        self._latest = max(map(_epoch_of, claims), default=0)
        self._watched = self._unreleased([one for one in claims if _epoch_of(one) == self._latest])
        return bool(self._watched)

    def _is_still_held(self) -> bool:
        """Tell whether a watched claim is unreleased. Raise `Timeout` at a sign of life."""
        now = self._unreleased(list(self._watched))
        if not now.items() <= self._watched.items():
            raise Timeout(self._folder)
        return bool(now)

    def _claims(self) -> list[str]:
        return list(self._location.files(self._folder, "claim"))

    def _unreleased(self, paths: list[str]) -> dict[str, bytes]:
        """Return the content of each of these claims whose holder may be alive."""
        contents = {path: self._location.read(path) for path in paths}
        return {
            path: content
            for path, content in contents.items()
            if content and content != _RELEASED and not self._is_dead(content)
        }

    def _is_dead(self, claim: bytes) -> bool:
        return self._lock_id is not None and claim.startswith(self._lock_id.encode())

    def _keep_renewing(self) -> None:
        while not self._ended.wait(RENEW_SECONDS):
            with suppress(StoreError):  # an outage; `check` tells whether it cost the lease
                self.renew()


def outlast_holders(leases: list[Lease]) -> None:
    """Wait for the holders of some leases together, and raise `Timeout` if one is alive."""
    held = [lease for lease in leases if lease._begin_to_watch()]
    if held:
        held[0]._on_wait()
    waited = 0.0
    while held and waited < LEASE_SECONDS:
        began = time.monotonic()
        time.sleep(POLL_SECONDS)
        held = [lease for lease in held if lease._is_still_held()]
        # A slow look may span an outage, in which the holder could not renew.
        waited += min(time.monotonic() - began, RENEW_SECONDS / 2)


def _epoch_of(path: str) -> int:
    """Return a claim's epoch. That of a claim in a store of format 2 is 0."""
    found = _EPOCH.search(path)
    return int(found[1]) if found else 0
