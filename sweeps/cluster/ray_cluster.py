"""Offer the Ray that this process is connected to as a `Cluster`."""

import time
from collections.abc import Callable, Iterable
from typing import Any

from sweeps.cluster.demand import Demand
from sweeps.cluster.nodes import Node, live_nodes
from sweeps.cluster.remote import RemoteCall, ended


class RayCluster:
    """Ray's nodes and tasks, on the machine's own clock."""

    def __init__(self, is_embedded: bool) -> None:
        self.is_embedded = is_embedded
        self._demand = Demand()

    def now(self) -> float:
        return time.monotonic()

    def nodes(self) -> list[Node]:
        return live_nodes()

    def call(
        self, node: str, cpus: int, function: Callable[..., Any], *arguments: Any
    ) -> RemoteCall:
        return RemoteCall(node, cpus, function, *arguments)

    def ended(
        self, calls: Iterable[RemoteCall], seconds: float, gather: float = 0.0
    ) -> list[RemoteCall]:
        return ended(calls, seconds, gather)

    def ask_for(self, cpus: int, beyond: Iterable[str]) -> None:
        self._demand.ask_for(cpus, beyond)
