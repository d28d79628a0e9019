"""Define all that scheduling needs of a cluster, so that a simulation can stand in for Ray."""

from collections.abc import Callable, Iterable
from typing import Any, Protocol

from sweeps.cluster.nodes import Node


class Call(Protocol):
    """A function that is called on one node."""

    @property
    def age(self) -> float:
        """Return the seconds since it was made."""

    @property
    def has_started(self) -> bool:
        """Tell whether it has a worker. Asking takes time, until it has."""

    @property
    def seconds_waiting(self) -> float:
        """Return how long it has waited for a worker, or 0 once it has one."""

    @property
    def seconds_running(self) -> float:
        """Return the time since it was first seen to have started."""

    def outcome(self) -> Any:
        """Return the result of a call that has ended, or a `TaskFailure`."""

    def cancel(self) -> None:
        """Withdraw the call. If it runs, its worker is killed."""


class Cluster(Protocol):
    """Nodes that take calls, and a clock."""

    is_embedded: bool  # then it has one node, for which the driver has compiled, and cannot grow

    def now(self) -> float: ...

    def nodes(self) -> list[Node]:
        """Return the nodes that are not known to be dead."""

    def call(self, node: str, cpus: int, function: Callable[..., Any], *arguments: Any) -> Call: ...

    def ended(self, calls: Iterable[Any], seconds: float, gather: float = 0.0) -> list[Any]:
        """Wait so long for a call to end, and `gather` seconds for all. Return those that have."""

    def ask_for(self, cpus: int, beyond: Iterable[str]) -> None:
        """Ask an autoscaler for so many CPUs beyond those of some nodes."""
