"""Heuristics that round the LP's solution to paths and cycles, and merge them (section 5)."""

from dataclasses import replace
from functools import partial

import numpy as np

from qtsp.engines.integer.merging import merge_optimally, rehearse_merging
from qtsp.engines.lp.relaxation import MAX_N, ROUGH_SECONDS, Relaxation, relax, relax_fixed
from qtsp.engines.lp.rough_duals import rehearse_sparse_graph
from qtsp.engines.moves.chains import NONE, components
from qtsp.engines.moves.insertion import cheapest_insertion, complete
from qtsp.kernels.arrays import Flags, Ints, Tour
from qtsp.kernels.deadline import Deadline
from qtsp.model.context import Context, valid_bound
from qtsp.model.method import Method, Param, construction

FALLBACK_SECONDS = 0.2  # of insertion, on `MAX_N` points
PARAMS = {
    "rho": Param(0.5, 0, 1, tune=(0.2, 0.9), help="edges with a larger LP value are kept"),
    "rounding": Param(
        "threshold",
        choices=("threshold", "random"),
        help="`random` keeps an edge with its LP value as the probability, and ignores `rho`",
    ),
}


class Rounded:
    """The edges kept so far. No vertex gets more than two (C1), and perhaps no cycle (C2)."""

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
        one, other = self._other_end[u], self._other_end[v]
        self._other_end[one], self._other_end[other] = other, one

    @property
    def isolated(self) -> int:
        return int((self.neighbours[:, 0] == NONE).sum())

    @property
    def can_be_completed(self) -> bool:
        """Whether the LP stays feasible: the open vertices must be able to close into cycles."""
        paths, _ = components(len(self.neighbours), self.edges)
        return self.isolated + sum(map(len, paths)) >= 3


def round_and_merge(
    context: Context, rho: float, rounding: str, *, merges: int, rerun: bool
) -> Tour:
    """`merges` is 0 for paths alone, 1 to merge paths and cycles at once, 2 to do it in turn.

    At a time limit, insertion completes what there is, in time that was kept for it.
    """
    kept = min(context.deadline.remaining / 4, FALLBACK_SECONDS * (context.n / MAX_N) ** 2)
    context.deadline.charge(kept)
    cycle = _merged(context, rho, rounding, merges, rerun)
    was_cut_short = context.deadline.expired
    context.deadline.charge(-kept)
    own = replace(context, deadline=Deadline())  # a fifth of a second at most
    tours = [] if cycle is None else [complete(own, cycle)]
    tours += [cheapest_insertion(own)] if was_cut_short or cycle is None else []
    return min(tours, key=context.cost) if was_cut_short else tours[0]


def _merged(context: Context, rho: float, rounding: str, merges: int, rerun: bool) -> Ints | None:
    """One cycle through the points that the rounded edges touch, if there are any."""
    solution = relax(context)
    context.bound = valid_bound(context, solution.bound)
    collect = partial(_round, context, solution, rho, rounding, merges > 0, rerun)
    shareable = rounding == "threshold"  # lpc1 and lpc2 round alike
    edges = (
        context.shared(f"lp rounded {rho} {merges > 0} {rerun}", collect)
        if shareable
        else collect()
    )
    paths, cycles = components(context.n, edges)
    if not paths and not cycles:
        return None
    if merges == 2 and paths and cycles:
        closed = merge_optimally(context, paths, [])
        paths, cycles = [], [closed, *cycles] if len(closed) > 2 else cycles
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
    edges, x = np.sort(solution.edges[passes], axis=1), solution.x[passes].round(9)
    return edges[np.lexsort((edges[:, 1], edges[:, 0], -x))].tolist()


def _variant(name: str, summary: str, merges: int, rerun: bool) -> Method:
    return construction(
        name,
        summary=summary,
        params=PARAMS,
        random=lambda values: values["rounding"] == "random",
        uses_solver=True,
        uses_lp=True,
        rehearsals=(rehearse_merging, rehearse_sparse_graph),
        max_n=MAX_N,
        rough_seconds=ROUGH_SECONDS,
    )(partial(round_and_merge, merges=merges, rerun=rerun))


lpp = _variant("lpp", "Round the LP to paths, merge them optimally, insert the rest.", 0, False)
lppr = _variant("lppr", "`lpp`, solving the LP again with the rounded edges fixed.", 0, True)
lpc1 = _variant("lpc1", "Round the LP to paths and cycles, and merge all at once.", 1, False)
lpc1r = _variant("lpc1r", "`lpc1` with reruns.", 1, True)
lpc2 = _variant("lpc2", "Round the LP to paths and cycles; merge paths, then cycles.", 2, False)
lpc2r = _variant("lpc2r", "`lpc2` with reruns.", 2, True)
