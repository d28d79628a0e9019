"""Hold the nodes that a branch and cut has yet to visit."""

import heapq
import itertools
import math
from typing import NamedTuple

from qtsp.engines.cutting.cut_lp import CutLP
from qtsp.engines.exact.branch_and_cut.branching import Branch

MAX_BYTES = 2**28


class TreeNode(NamedTuple):
    """This is one side of a branch of its parent's LP, which it shares with its sibling."""

    bound: float
    lp: CutLP
    branch: Branch | None
    side: bool

    @property
    def bytes(self) -> int:
        columns, cuts, duals = self.lp
        return columns.ends.nbytes + cuts.coefficients.nbytes + duals.edges.nbytes


class OpenNodes:
    """This is the queue of open nodes.

    The lowest bound goes first, so that the overall bound rises. Once they fill their memory, that
    node's subtree is finished depth first.
    """

    def __init__(self) -> None:
        self._heap: list[tuple[float, int, TreeNode]] = []
        self._stack: list[TreeNode] = []
        self._bytes = 0
        self._tickets = itertools.count()

    def __bool__(self) -> bool:
        return bool(self._heap or self._stack)

    @property
    def least_bound(self) -> float:
        bounds = [node.bound for node in self._stack] + [bound for bound, _, _ in self._heap[:1]]
        return min(bounds, default=math.inf)

    def push(self, node: TreeNode) -> None:
        if self._stack or self._bytes > MAX_BYTES:
            self._stack.append(node)
        else:
            heapq.heappush(self._heap, (node.bound, -next(self._tickets), node))
            self._bytes += node.bytes

    def pop(self) -> TreeNode:
        if self._stack:
            return self._stack.pop()
        _, _, node = heapq.heappop(self._heap)
        self._bytes -= node.bytes
        return node
