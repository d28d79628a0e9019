"""The smoothed LP's solution, indexed for those who look for cuts in it."""

from typing import NamedTuple

import numpy as np

from qtsp.engines.cutting.core import Core, grouped
from qtsp.kernels.arrays import Floats, Ints
from qtsp.kernels.jit import kernel

LIGHT = 3e-4  # lighter triples are left out


class Support(NamedTuple):
    """Arcs are numbered as in the core."""

    starts: Ints
    arcs: Ints
    heads: Ints
    y: Floats  # by triple
    x: Floats  # by arc
    by_weight: Ints  # the triples, heaviest first
    firsts: Ints  # where each vertex's arcs start in `leaving`
    leaving: Ints
    partner_starts: Ints  # where each arc's triples start in the next two
    partners: Ints  # the triple's other arc
    partner_y: Floats


def support_of(core: Core, shares: Floats) -> Support:
    x, y = shares[: len(core.heads)], shares[len(core.heads) :]
    kept = np.flatnonzero(y > LIGHT)
    by_weight = kept[np.argsort(-y[kept], kind="stable")]
    return Support(core.starts, core.arcs, core.heads, y, x, by_weight, *_index(core, x, y, kept))


@kernel
def _index(core: Core, x: Floats, y: Floats, kept: Ints) -> tuple[Ints, Ints, Ints, Ints, Floats]:
    tails, used = np.empty(len(x), np.int64), np.empty(len(x), np.int64)
    count = 0
    for arc in range(len(x)):
        tails[count], used[count] = core.heads[arc ^ 1], arc
        count += x[arc] + x[arc ^ 1] > 2 * LIGHT
    firsts, order = grouped(tails[:count], len(core.starts) - 1)
    leaving = np.empty(count, np.int64)
    for place in range(count):
        leaving[place] = used[order[place]]
    ends = np.empty(2 * len(kept), np.int64)
    for end in range(len(ends)):
        ends[end] = core.arcs[kept[end >> 1], end & 1]
    partner_starts, order = grouped(ends, len(x))
    partners, partner_y = np.empty(len(ends), np.uint32), np.empty(len(ends), np.float32)
    for place in range(len(ends)):
        partners[place], partner_y[place] = ends[order[place] ^ 1], y[kept[order[place] >> 1]]
    return firsts, leaving, partner_starts, partners, partner_y
