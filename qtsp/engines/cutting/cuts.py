"""Represent a set of cuts, each a sum over vertices that no tour takes above its limit.

A cut marks some arcs, with one sign at each vertex.

- A subtour cut marks the arcs inside a set S. A tour uses at most 2|S| − 2 of them.
- A parity cut marks both arcs of any edges. A vertex counts, with its sign, if it uses exactly one
  marked arc. An even number of vertices do, by the handshake lemma. So if an odd number k of signs
  are positive, the sum is at most k − 1.
"""

from typing import NamedTuple

import numpy as np

from qtsp.kernels.arrays import Flags, Floats, Ints
from qtsp.kernels.jit import inline_kernel
from qtsp.kernels.randomness import GOLDEN_GAMMA, mix

TAIL, CUT, HEAD, SIGN = range(4)  # the columns of `Cuts.coefficients`


class Cuts(NamedTuple):
    """This holds many cuts, as a sparse list of the arcs that they mark."""

    coefficients: Ints  # a row for each marked arc. `joined` sorts them by tail, and then by cut
    rhs: Floats
    is_parity: Flags
    keys: Ints  # hashes, which tell a new cut from a known one


def no_cuts() -> Cuts:
    return Cuts(np.empty((0, 4), np.int32), np.empty(0), np.empty(0, bool), np.empty(0, np.int64))


def chosen(cuts: Cuts, keep: Flags) -> Cuts:
    coefficients = cuts.coefficients.compress(keep[cuts.coefficients[:, CUT]], axis=0)
    coefficients[:, CUT] = (np.cumsum(keep) - 1)[coefficients[:, CUT]]
    return Cuts(coefficients, cuts.rhs[keep], cuts.is_parity[keep], cuts.keys[keep])


def on_arcs(cuts: Cuts, live: Flags) -> Cuts:
    """Return the same cuts, for columns that use only the `live` arcs."""
    keep = live[cuts.coefficients[:, TAIL], cuts.coefficients[:, HEAD]]
    return cuts._replace(coefficients=cuts.coefficients.compress(keep, axis=0))


def joined(old: Cuts, new: Cuts) -> Cuts:
    """Return the old cuts in their places, and after them the new ones that they lack."""
    known = set(old.keys.tolist())
    new = chosen(new, np.array([key not in known for key in new.keys.tolist()], bool))
    new.coefficients[:, CUT] += len(old.rhs)
    coefficients, *others = map(np.concatenate, zip(old, new, strict=True))
    order = np.argsort(coefficients[:, TAIL].astype(np.uint16), kind="stable")
    return Cuts(coefficients.take(order, axis=0), *others)


@inline_kernel
def end_of_part(coefficients: Ints, first: int) -> int:
    """Return where the marks end that share the first one's tail and cut."""
    last = first + 1
    while (
        last < len(coefficients)
        and coefficients[last, CUT] == coefficients[first, CUT]
        and coefficients[last, TAIL] == coefficients[first, TAIL]
    ):
        last += 1
    return last


@inline_kernel
def arc_hash(arc: int) -> int:
    """Hash an arc's number to 40 bits, so that sums of such hashes neither overflow nor collide."""
    return int(np.int64(mix(np.uint64(arc + 1) * GOLDEN_GAMMA) >> np.uint64(24)))
