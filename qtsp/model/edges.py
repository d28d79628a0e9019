"""Work with lists of undirected edges.

A list is an array with a row for each edge. Its lower vertex comes first, and the rows are sorted
and distinct.
"""

from typing import NamedTuple

import numpy as np

from qtsp.kernels.arrays import Flags, Ints

NO_EDGES: Ints = np.empty((0, 2), np.int64)
NO_VERTEX = -1
_KEY_BITS = 32


class Adjacency(NamedTuple):
    """This holds the neighbours of each vertex v, as `heads[starts[v] : starts[v + 1]]`."""

    starts: Ints
    heads: Ints


def edge_list(*pairs: Ints | None) -> Ints:
    """Return the list of the edges in some arrays of pairs."""
    joined = np.concatenate([NO_EDGES, *(each for each in pairs if each is not None)])
    keys = np.unique(_keys(joined))
    return np.column_stack([keys >> _KEY_BITS, keys & (2**_KEY_BITS - 1)])


def holds(edges: Ints, pairs: Ints) -> Flags:
    """Tell for each pair, in either order, whether it is an edge of the list."""
    if not len(edges):
        return np.zeros(len(pairs), bool)
    nearest = edges[np.minimum(places_in(edges, pairs), len(edges) - 1)]
    return _keys(nearest) == _keys(pairs)


def places_in(edges: Ints, pairs: Ints) -> Ints:
    """Return the row of the list at which each pair stands, or would stand."""
    return np.searchsorted(_keys(edges), _keys(pairs))


def _keys(pairs: Ints) -> Ints:
    one, other = pairs.astype(np.int64).T
    return np.minimum(one, other) << _KEY_BITS | np.maximum(one, other)


def legs_of(order: Ints, is_closed: bool = True) -> Ints:
    """Return the pairs of vertices that follow each other in a cycle or a path."""
    pairs = np.column_stack([order, np.roll(order, -1)])
    return pairs if is_closed else pairs[:-1]


def arcs_of(edges: Ints) -> Ints:
    """Return each edge in both directions."""
    return np.concatenate([edges, edges[:, ::-1]])


def degrees_in(edges: Ints, n: int) -> Ints:
    return np.bincount(edges.ravel(), minlength=n)


def adjacency_of(edges: Ints, n: int) -> Adjacency:
    tails, heads = arcs_of(edges).T
    starts = np.append(0, np.cumsum(degrees_in(edges, n)))
    return Adjacency(starts, heads[np.argsort(tails, kind="stable")])


def edges_among(adjacency: Adjacency, vertices: Ints) -> Ints:
    """Return the edges between some sorted vertices, which are numbered anew from zero."""
    starts, heads = adjacency
    degrees = starts[vertices + 1] - starts[vertices]
    tails = np.repeat(np.arange(len(vertices)), degrees)
    offsets = starts[vertices] - (np.cumsum(degrees) - degrees)
    others = heads[offsets[tails] + np.arange(len(tails))]
    pairs = np.column_stack([tails, np.searchsorted(vertices, others)])
    return edge_list(pairs[np.isin(others, vertices)])


def neighbour_rows(edges: Ints, n: int, width: int) -> Ints:
    """Return a row of `width` neighbours for each vertex, padded with `NO_VERTEX`."""
    starts, heads = adjacency_of(edges, n)
    tails = np.repeat(np.arange(n), np.diff(starts))
    rows = np.full((n, width), NO_VERTEX)
    rows[tails, np.arange(len(heads)) - starts[tails]] = heads
    return rows


def pieces_of(edges: Ints, n: int) -> Ints:
    """Number the connected pieces of a graph, and return each vertex's."""
    from scipy.sparse import coo_array, csgraph  # slow to import, and few instances need it

    matrix = coo_array((np.ones(len(edges), bool), tuple(edges.T.astype(np.int32))), (n, n))
    return csgraph.connected_components(matrix, directed=False)[1]
