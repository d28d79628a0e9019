"""The nodes that a branch and cut has yet to visit."""

import heapq
import itertools
import math
from typing import NamedTuple

from qtsp.engines.cutting.program import Program
from qtsp.engines.exact.splits import Split

MOST_BYTES = 2**28


class Node(NamedTuple):
    """One side of a split of its parent's program, which it shares with its sibling."""

    bound: float
    program: Program
    split: Split | None
    side: bool

    @property
    def bytes(self) -> int:
        columns, cuts, duals = self.program
        return columns.ends.nbytes + cuts.marks.nbytes + duals.edges.nbytes


class OpenNodes:
    """The lowest bound goes first, so that the overall bound rises. Once they fill their memory,
    that node's subtree is finished depth first.
    """

    def __init__(self) -> None:
        self._heap: list[tuple[float, int, Node]] = []
        self._stack: list[Node] = []
        self._bytes, self._tickets = 0, itertools.count()

    def __bool__(self) -> bool:
        return bool(self._heap or self._stack)

    @property
    def least_bound(self) -> float:
        bounds = [node.bound for node in self._stack] + [entry[0] for entry in self._heap[:1]]
        return min(bounds, default=math.inf)

    def push(self, node: Node) -> None:
        if self._stack or self._bytes > MOST_BYTES:
            self._stack.append(node)
        else:
            heapq.heappush(self._heap, (node.bound, -next(self._tickets), node))
            self._bytes += node.bytes

    def pop(self) -> Node:
        if self._stack:
            return self._stack.pop()
        node = heapq.heappop(self._heap)[2]
        self._bytes -= node.bytes
        return node
