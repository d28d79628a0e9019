"""Declare the heuristics that round the LP's solution and merge the pieces (section 5)."""

from dataclasses import replace
from enum import Enum, auto
from functools import partial

import numpy as np

from qtsp.engines.integer.merging import merge_optimally, warm_up_merging
from qtsp.engines.lp.approximate_duals import warm_up_sparse_graph
from qtsp.engines.lp.relaxation import MAX_N, ROUGH_SECONDS, Relaxation, relax, relax_fixed
from qtsp.engines.moves.insertion import cheapest_insertion, complete
from qtsp.engines.moves.linked_list import NONE, components
from qtsp.kernels.arrays import Flags, Ints, Tour
from qtsp.kernels.deadline import Deadline
from qtsp.model.context import LP_KEY, Context, valid_bound
from qtsp.model.method import Method, construction
from qtsp.model.param import Param

FALLBACK_SECONDS = 0.2  # of insertion, on `MAX_N` points
PARAMS = {
    "rho": Param(0.5, 0, 1, tune=(0.2, 0.9), help="edges with a larger LP value are kept"),
    "rounding": Param(
        "threshold",
        choices=("threshold", "random"),
        help="`random` keeps an edge with its LP value as the probability, and ignores `rho`",
    ),
}


class Merging(Enum):
    """This says what the LP's solution is rounded to, and how the pieces are merged."""

    PATHS = auto()
    ALL_AT_ONCE = auto()  # paths and cycles
    PATHS_THEN_CYCLES = auto()


class Rounded:
    """These are the edges kept so far.

    No vertex gets more than two (C1), and perhaps no cycle (C2).
    """

    def __init__(self, n: int, allow_cycles: bool) -> None:
        self.edges: list[tuple[int, int]] = []
        self.neighbours: Ints = np.full((n, 2), NONE)
        self._other_end = list(range(n))
        self._allow_cycles = allow_cycles

    def offer(self, u: int, v: int) -> None:
        full = self.neighbours[u, 1] != NONE or self.neighbours[v, 1] != NONE
        if full or v in self.neighbours[u] or (self._other_end[u] == v and not self._allow_cycles):
            return
        self.edges.append((u, v))
        for end, other in ((u, v), (v, u)):
            self.neighbours[end, int(self.neighbours[end, 0] != NONE)] = other
        one = self._other_end[u]
        other = self._other_end[v]
        self._other_end[one] = other
        self._other_end[other] = one

    @property
    def isolated(self) -> int:
        return int((self.neighbours[:, 0] == NONE).sum())

    @property
    def can_be_completed(self) -> bool:
        """Tell whether the LP stays feasible: the open vertices must be able to form cycles."""
        paths, _ = components(len(self.neighbours), self.edges)
        return self.isolated + sum(map(len, paths)) >= 3


def round_and_merge(
    context: Context, rho: float, rounding: str, *, merging: Merging, rerun: bool
) -> Tour:
    """Round the LP, merge the pieces, and insert the points that are left.

    At a time limit, insertion completes what there is, in time that was kept for it.
    """
    kept = min(context.deadline.remaining / 4, FALLBACK_SECONDS * (context.n / MAX_N) ** 2)
    context.deadline.charge(kept)
    cycle = _merged(context, rho, rounding, merging, rerun)
    was_cut_short = context.deadline.expired
    context.deadline.charge(-kept)
    unlimited = replace(context, deadline=Deadline())  # a fifth of a second at most
    tours = [] if cycle is None else [complete(unlimited, cycle)]
    tours += [cheapest_insertion(unlimited)] if was_cut_short or cycle is None else []
    return min(tours, key=context.cost) if was_cut_short else tours[0]


def _merged(
    context: Context, rho: float, rounding: str, merging: Merging, rerun: bool
) -> Ints | None:
    """Return one cycle through the points that the rounded edges touch, if there are any."""
    solution = relax(context)
    context.bound = valid_bound(context, solution.bound)
    has_cycles = merging is not Merging.PATHS
    collect = partial(_round, context, solution, rho, rounding, has_cycles, rerun)
    shareable = rounding == "threshold"  # lpc1 and lpc2 round alike
    edges = (
        context.memoised(f"{LP_KEY} rounded {rho} {has_cycles} {rerun}", collect)
        if shareable
        else collect()
    )
    paths, cycles = components(context.n, edges)
    if not paths and not cycles:
        return None
    if merging is Merging.PATHS_THEN_CYCLES and paths and cycles:
        closed = merge_optimally(context, paths, [])
        paths = []
        cycles = [closed, *cycles] if len(closed) > 2 else cycles
    return merge_optimally(context, paths, cycles)


def _round(
    context: Context, solution: Relaxation, rho: float, rounding: str, cycles: bool, rerun: bool
) -> list[tuple[int, int]]:
    """Round; with `rerun`, fix the edges and solve again until no more points get an edge."""
    rounded = Rounded(context.n, cycles)
    while True:
        isolated = rounded.isolated
        for u, v in _by_value(solution, _passes(context, solution, rho, rounding)):
            rounded.offer(u, v)
        if not rerun or rounded.isolated == isolated or not rounded.can_be_completed:
            return rounded.edges
        solution = relax_fixed(context, rounded.neighbours, solution)


def _passes(context: Context, solution: Relaxation, rho: float, rounding: str) -> Flags:
    if rounding == "random":
        return solution.x > context.rng.random(len(solution.x))
    return solution.x > rho + 1e-9  # many values are exactly one half


def _by_value(solution: Relaxation, passes: Flags) -> list[list[int]]:
    edges = np.sort(solution.edges[passes], axis=1)
    x = solution.x[passes].round(9)
    return edges[np.lexsort((edges[:, 1], edges[:, 0], -x))].tolist()


def _variant(name: str, summary: str, merging: Merging, *, rerun: bool) -> Method:
    return construction(
        name,
        summary=summary,
        params=PARAMS,
        random=lambda values: values["rounding"] == "random",
        uses_solver=True,
        uses_lp=True,
        rehearsals=(warm_up_merging, warm_up_sparse_graph),
        max_n=MAX_N,
        rough_seconds=ROUGH_SECONDS,
    )(partial(round_and_merge, merging=merging, rerun=rerun))


lpp = _variant(
    "lpp",
    "Round the LP to paths, merge them optimally, insert the rest.",
    Merging.PATHS,
    rerun=False,
)
lppr = _variant(
    "lppr", "`lpp`, solving the LP again with the rounded edges fixed.", Merging.PATHS, rerun=True
)
lpc1 = _variant(
    "lpc1",
    "Round the LP to paths and cycles, and merge all at once.",
    Merging.ALL_AT_ONCE,
    rerun=False,
)
lpc1r = _variant("lpc1r", "`lpc1` with reruns.", Merging.ALL_AT_ONCE, rerun=True)
lpc2 = _variant(
    "lpc2",
    "Round the LP to paths and cycles; merge paths, then cycles.",
    Merging.PATHS_THEN_CYCLES,
    rerun=False,
)
lpc2r = _variant("lpc2r", "`lpc2` with reruns.", Merging.PATHS_THEN_CYCLES, rerun=True)
