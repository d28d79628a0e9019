"""List a cluster's nodes."""

from typing import NamedTuple


class Node(NamedTuple):
    """This is a live node of the cluster."""

    id: str
    host: str
    address: str
    cpus: int

    def __str__(self) -> str:
        return f"{self.host} ({self.address}, id {self.id[:8]})"


def live_nodes() -> list[Node]:
    import ray

    return [
        Node(
            n["NodeID"],
            n["NodeManagerHostname"],
            n["NodeManagerAddress"],
            int(n["Resources"].get("CPU", 0)),
        )
        for n in ray.nodes()
        if n["Alive"]
    ]
