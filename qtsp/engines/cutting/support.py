"""Index the smoothed LP's solution, for the separation of cuts."""

from typing import NamedTuple

import numpy as np

from qtsp.engines.cutting.restricted_lp import RestrictedLP, grouped
from qtsp.kernels.arrays import Floats, Ints
from qtsp.kernels.jit import kernel

LIGHT = 3e-4  # lighter triples are left out


class Support(NamedTuple):
    """This is the solution's support graph. Arcs are numbered as in the restricted LP."""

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


def support_of(restricted: RestrictedLP, primal: Floats) -> Support:
    x = primal[: len(restricted.heads)]
    y = primal[len(restricted.heads) :]
    kept = np.flatnonzero(y > LIGHT)
    by_weight = kept[np.argsort(-y[kept], kind="stable")]
    return Support(
        restricted.starts,
        restricted.arcs,
        restricted.heads,
        y,
        x,
        by_weight,
        *_index(restricted, x, y, kept),
    )


@kernel
def _index(
    restricted: RestrictedLP, x: Floats, y: Floats, kept: Ints
) -> tuple[Ints, Ints, Ints, Ints, Floats]:
    """List the arcs that leave each vertex, and the triples that each arc is in."""
    tails = np.empty(len(x), np.int64)
    used = np.empty(len(x), np.int64)
    count = 0
    for arc in range(len(x)):
        tails[count] = restricted.heads[arc ^ 1]
        used[count] = arc
        count += x[arc] + x[arc ^ 1] > 2 * LIGHT
    firsts, order = grouped(tails[:count], len(restricted.starts) - 1)
    leaving = np.empty(count, np.int64)
    for index in range(count):
        leaving[index] = used[order[index]]
    ends = np.empty(2 * len(kept), np.int64)
    for end in range(len(ends)):
        ends[end] = restricted.arcs[kept[end >> 1], end & 1]
    partner_starts, order = grouped(ends, len(x))
    partners = np.empty(len(ends), np.uint32)
    partner_y = np.empty(len(ends), np.float32)
    for index in range(len(ends)):
        partners[index] = ends[order[index] ^ 1]
        partner_y[index] = y[kept[order[index] >> 1]]
    return firsts, leaving, partner_starts, partners, partner_y
