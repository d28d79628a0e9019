"""Find the cuts that a solution of a graph's LP violates, as rows over its triples."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from qtsp.engines.cutting.cuts import CUT, HEAD, SIGN, TAIL
from qtsp.engines.cutting.parity import parity_cuts
from qtsp.engines.cutting.restricted_lp import RestrictedLP
from qtsp.engines.cutting.support import support_of
from qtsp.engines.lp.pricing import Triples
from qtsp.kernels.arrays import Flags, Floats, Ints
from qtsp.model.edges import pieces_of, places_in

THRESHOLDS = (1e-6, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)
VIOLATION = 0.01
MAX_PATCHES = 300


class Cut(NamedTuple):
    """This says that a tour's triples, times these factors, add up to at most `limit`."""

    triples: Ints
    factors: Floats
    limit: float
    edges: Ints  # those that a subtour cut counts; a parity cut has none


class Separator:
    """This finds the cuts of one graph."""

    def __init__(self, edges: Ints, triples: Triples, on_arcs: Any) -> None:
        """`on_arcs` is a sparse matrix with a row for each arc, which marks its triples."""
        self._edges = edges
        self._triples = triples
        self._on_arcs = on_arcs
        self._n = len(triples.starts) - 1

    def subtour_cuts(self, x: Floats) -> list[Cut]:
        """Ask for two edges across the boundary of each piece that the heavier edges make."""
        boundaries = {each.tobytes(): each for each in self._light_boundaries(x)}
        return [self._subtour_cut(boundary) for boundary in boundaries.values()]

    def _light_boundaries(self, x: Floats) -> Iterator[Ints]:
        for threshold in THRESHOLDS:
            pieces = pieces_of(self._edges[x > threshold], self._n)[self._edges]
            crossing = np.flatnonzero(pieces[:, 0] != pieces[:, 1])
            sides = pieces[crossing]
            weights = np.bincount(sides.ravel(), np.repeat(x[crossing], 2))
            for piece in np.flatnonzero(weights < 2 - VIOLATION):
                yield crossing[(sides == piece).any(axis=1)]

    def _subtour_cut(self, boundary: Ints) -> Cut:
        triples, counts = np.unique(self._on_arcs[2 * boundary].indices, return_counts=True)
        return Cut(triples, -counts.astype(float), -2.0, boundary)

    def parity_cuts(self, x: Floats, y: Floats, rng: Ints) -> list[Cut]:
        """Find the parity cuts of `qtsp.engines.cutting.cuts`."""
        triples = self._triples
        none = np.empty(0, np.uint32)
        restricted = RestrictedLP(
            triples.starts, triples.arcs, y, triples.heads.astype(np.uint32), none, none, none
        )
        support = support_of(restricted, np.append(np.repeat(x, 2), y).astype(np.float32))
        cuts = parity_cuts(support, min(self._n, MAX_PATCHES), rng)
        marks = cuts.coefficients
        pairs = marks[:, [TAIL, HEAD]]
        arcs = 2 * places_in(self._edges, pairs) + (pairs[:, 0] > pairs[:, 1])
        return [
            self._parity_cut(arcs, marks[:, SIGN], marks[:, CUT] == cut, limit)
            for cut, limit in enumerate(cuts.rhs.tolist())
        ]

    def _parity_cut(self, arcs: Ints, signs: Ints, is_own: Flags, limit: float) -> Cut:
        """Count each triple that has exactly one marked arc, with its vertex's sign."""
        rows = self._on_arcs[arcs[is_own]]
        factors = np.repeat(signs[is_own], np.diff(rows.indptr)).astype(float)
        triples, firsts, counts = np.unique(rows.indices, return_index=True, return_counts=True)
        return Cut(triples[counts == 1], factors[firsts[counts == 1]], limit, arcs[:0])
