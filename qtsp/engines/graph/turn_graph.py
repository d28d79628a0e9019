"""Lay out the allowed edges of a reduced instance as arcs, each with a heading and a weight.

A turn costs its angle and the weights of its two arcs, as in `qtsp.model.costs`.
"""

import math
from typing import NamedTuple

import numpy as np

from qtsp.engines.lp.pricing import Triples
from qtsp.kernels.arrays import Flags, Floats, Ints, Tour, Vertex
from qtsp.kernels.jit import inline_kernel, kernel
from qtsp.model.edge_costs import END, START
from qtsp.model.edges import degrees_in, edge_list, holds, legs_of, places_in
from qtsp.model.geometry import legs
from qtsp.model.instance import Instance, metric_weights
from qtsp.model.reduction import Reduction


class TurnGraph(NamedTuple):
    """This holds the arcs. Arcs 2e and 2e + 1 are the two directions of edge e."""

    starts: Ints  # where each vertex's arcs begin in `leaving`
    leaving: Ints
    heads: Ints  # where each arc points; its tail is `heads[arc ^ 1]`
    is_fixed: Flags
    half_turns: Floats  # by vertex; it is 0 at the ends of a path
    headings: Floats  # NaN towards a free end
    weights: Floats  # half the length, and any dual
    least: Floats  # a cost that no turn with this arc undercuts


def turn_graph(instance: Instance) -> TurnGraph:
    assert isinstance(instance, Reduction) and instance.allowed_edges is not None
    edges = instance.allowed_edges
    tails = edges.ravel()
    heads = edges[:, ::-1].ravel()
    per_radian, per_length = metric_weights(instance)
    points = instance.coordinates
    headings, lengths = legs(points[tails], points[heads], instance.sphere)
    half_turns = np.full(instance.n, per_radian * math.pi)
    if instance.has_ends:
        half_turns[[END, START]] = headings[tails <= START] = 0.0
        lengths[(tails <= START) & (heads <= START)] = 0.0
    if instance.is_end_free:
        headings[heads == END] = np.nan
        lengths[(tails == END) | (heads == END)] = 0.0
    weights = per_length / 2 * lengths
    return TurnGraph(
        starts=np.append(0, np.cumsum(degrees_in(edges, instance.n))),
        leaving=np.argsort(tails, kind="stable").astype(np.uint32),
        heads=heads.astype(np.uint32),
        is_fixed=np.repeat(holds(edge_list(instance.fixed_edges), edges), 2),
        half_turns=half_turns,
        headings=per_radian * headings,
        weights=weights,
        least=weights,
    )


@inline_kernel
def turn_between(graph: TurnGraph, at: Vertex, one: Vertex, other: Vertex) -> float:
    """Return the cost of the turn between two arcs that leave a vertex."""
    angle = abs(graph.half_turns[at] - abs(graph.headings[one] - graph.headings[other]))
    return (angle if angle > 0 else 0.0) + (graph.weights[one] + graph.weights[other])


def arcs_along(instance: Instance, tour: Tour) -> Ints:
    """Return the two arcs by which a legal tour leaves each vertex."""
    assert instance.allowed_edges is not None
    pairs = legs_of(tour)
    onward = 2 * places_in(instance.allowed_edges, pairs) + (pairs[:, 0] > pairs[:, 1])
    used = np.empty((len(tour), 2), np.uint32)
    used[tour] = np.column_stack([np.roll(onward, 1) ^ 1, onward])
    return used


def triples_of(graph: TurnGraph) -> Triples:
    """List the turns that keep the fixed edges. Their `reduced` costs are the graph's own."""
    starts, arcs, costs = _list_turns(graph)
    return Triples(starts, arcs, costs, graph.heads.astype(np.int64), 0.0)


@kernel
def _list_turns(graph: TurnGraph) -> tuple[Ints, Ints, Floats]:
    n = len(graph.half_turns)
    starts = np.zeros(n + 1, np.int64)
    pairs = []
    for v in range(n):
        arcs = graph.leaving[graph.starts[v] : graph.starts[v + 1]]
        fixed = [arc for arc in arcs if graph.is_fixed[arc]]
        if len(fixed) == 2:
            pairs.append((fixed[0], fixed[1]))
        elif fixed:
            pairs.extend([(fixed[0], arc) for arc in arcs if arc != fixed[0]])
        else:
            for index in range(len(arcs)):
                pairs.extend([(arc, arcs[index]) for arc in arcs[:index]])
        starts[v + 1] = len(pairs)
    listed = np.empty((len(pairs), 2), np.uint32)
    costs = np.empty(len(pairs))
    for triple, (one, other) in enumerate(pairs):
        listed[triple, 0] = one
        listed[triple, 1] = other
        costs[triple] = turn_between(graph, graph.heads[one ^ 1], one, other)
    return starts, listed, costs


def least_at_each(triples: Triples, values: Floats) -> Floats:
    """Return each vertex's least value among those of its triples. Each must have a triple."""
    return np.minimum.reduceat(values, triples.starts[:-1])


def middles_of(triples: Triples) -> Ints:
    return triples.heads[triples.arcs[:, 0] ^ 1]
