"""Keep what a driver knows of one node: its load, its recent failures, and whether it may work."""

from collections.abc import Callable
from dataclasses import dataclass

from sweeps.cluster.nodes import Node
from sweeps.cluster.provenance import Worker
from sweeps.cluster.remote import OtherCode

FIRST_REST_SECONDS = 10.0  # each further rest in a row is twice as long
MAX_REST_SECONDS = 600.0
HELD_SECONDS = 10.0  # for how long CPUs that we did not get are taken to be another job's


@dataclass(eq=False)
class NodeState:
    """This is a node, which is ready for work, or is resting, or awaits the end of a probe."""

    node: Node
    now: Callable[[], float]
    is_ready: bool = False
    load: int = 0  # our tasks there, running or waiting
    worker: Worker | None = None  # from its last probe
    other_code: OtherCode | None = None
    failures: int = 0  # in a row
    slow_tasks: int = 0  # in a row
    has_succeeded: bool = False
    rests: int = 0  # in a row
    fault: str | None = None  # why it was last rested, until it works well again
    blocked_since: float | None = None  # since when none of our tasks has got a CPU there
    is_taken: bool = False  # it is blocked, though it has passed a probe
    _rested_until: float = 0.0
    _held: int = 0
    _held_until: float = 0.0

    @property
    def is_resting(self) -> bool:
        return self.now() < self._rested_until

    @property
    def is_trusted(self) -> bool:
        """Tell whether its last run succeeded."""
        return self.has_succeeded and not self.failures

    @property
    def held(self) -> int:
        """Return how many of its CPUs other jobs seem to hold."""
        return self._held if self.now() < self._held_until else 0

    @property
    def seems_shared(self) -> bool:
        return bool(self.held) or self.blocked_since is not None

    @property
    def pressure(self) -> float:
        """Return the tasks for each CPU. The half breaks ties in favour of larger nodes."""
        held = self.held if self.blocked_since is None else self.node.cpus
        return (self.load + held + 0.5) / self.node.cpus

    def room(self, depth: int) -> int:
        """Return how many more tasks it takes, at `depth` tasks for each CPU."""
        return max(0, depth * self.node.cpus - self.held - self.load)

    def rest(self, fault: str) -> None:
        """Take it out of work for a while. It returns through a probe."""
        seconds = min(FIRST_REST_SECONDS * 2**self.rests, MAX_REST_SECONDS)
        self._rested_until = self.now() + seconds
        self.rests += 1
        self.fault = fault
        self.is_ready = False
        self._unblock()

    def note_success(self) -> None:
        self.failures = 0
        self.has_succeeded = True
        self._unblock()
        if not self.slow_tasks:
            self.rests = 0
            self.fault = None

    def note_running(self, running: int, is_any_kept_waiting: bool) -> None:
        """Learn from the count of our running tasks how many CPUs are not to be had."""
        unused = max(0, self.node.cpus - running)
        if is_any_kept_waiting:
            self._held = unused
            self._held_until = self.now() + HELD_SECONDS
        self._held = min(self._held, unused)
        if running:
            self._unblock()
        elif is_any_kept_waiting and self.blocked_since is None:
            self.blocked_since = self.now()

    def _unblock(self) -> None:
        self.blocked_since = None
        self.is_taken = False
        self._held = min(self._held, self.node.cpus - 1)
