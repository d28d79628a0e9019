"""A set of cuts, each a sum over vertices that no tour takes above its limit.

A cut marks some arcs, with one sign at each vertex.

- A subtour cut marks the arcs inside a set S. A tour uses at most 2|S| − 2 of them.
- A parity cut marks both arcs of any edges. A vertex counts, with its sign, if it uses exactly one
  marked arc. An even number of vertices do, by the handshake lemma. So if an odd number k of signs
  are positive, the sum is at most k − 1.
"""

from typing import NamedTuple

import numpy as np

from qtsp.kernels.arrays import Flags, Floats, Ints
from qtsp.kernels.jit import leaf

TAIL, CUT, HEAD, SIGN = range(4)  # the columns of `Cuts.marks`


class Cuts(NamedTuple):
    marks: Ints  # a row for each marked arc. `joined` sorts them by tail, and then by cut
    limits: Floats
    is_parity: Flags
    keys: Ints  # hashes, which tell a new cut from a known one


def no_cuts() -> Cuts:
    return Cuts(np.empty((0, 4), np.int32), np.empty(0), np.empty(0, bool), np.empty(0, np.int64))


def chosen(cuts: Cuts, keep: Flags) -> Cuts:
    marks = cuts.marks.compress(keep[cuts.marks[:, CUT]], axis=0)
    marks[:, CUT] = (np.cumsum(keep) - 1)[marks[:, CUT]]
    return Cuts(marks, cuts.limits[keep], cuts.is_parity[keep], cuts.keys[keep])


def on_arcs(cuts: Cuts, live: Flags) -> Cuts:
    """The same cuts, for columns that use only the `live` arcs."""
    keep = live[cuts.marks[:, TAIL], cuts.marks[:, HEAD]]
    return cuts._replace(marks=cuts.marks.compress(keep, axis=0))


def joined(old: Cuts, new: Cuts) -> Cuts:
    """The old cuts in their places, and after them the new ones that they lack."""
    known = set(old.keys.tolist())
    new = chosen(new, np.array([key not in known for key in new.keys.tolist()], bool))
    new.marks[:, CUT] += len(old.limits)
    marks, *others = map(np.concatenate, zip(old, new, strict=True))
    order = np.argsort(marks[:, TAIL].astype(np.uint16), kind="stable")
    return Cuts(marks.take(order, axis=0), *others)


@leaf
def end_of_part(marks: Ints, first: int) -> int:
    """Where the marks end that share the first one's tail and cut."""
    last = first + 1
    while (
        last < len(marks)
        and marks[last, CUT] == marks[first, CUT]
        and marks[last, TAIL] == marks[first, TAIL]
    ):
        last += 1
    return last


@leaf
def scramble(number: int) -> int:
    """A hash whose sums do not collide."""
    z = np.uint64(number + 1) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    return int(np.int64((z ^ (z >> np.uint64(27))) >> np.uint64(24)))
