"""Reduce a sparse graph's costs by the smoothed dual ascent of `qtsp.engines.lp.ascent`."""

import numpy as np

from qtsp.engines.graph.turn_graph import TurnGraph, least_at_each, middles_of, triples_of
from qtsp.engines.lp.ascent import balance
from qtsp.engines.lp.pricing import Triples
from qtsp.kernels.arrays import Floats
from qtsp.kernels.deadline import Deadline

TEMPERATURES = (1.0, 0.5, 0.25, 0.125, 0.0625)  # in units of the scale
ROUNDS = 8  # at each temperature
PASSES = 100  # in a round
MAX_WORK = 2e8  # passes times triples, over all rounds
MIN_PASSES = 10


def rough_scale(graph: TurnGraph) -> float:
    """Return what a right angle and the shortest edge at a vertex cost, on average."""
    shortest = np.minimum.reduceat(graph.weights[graph.leaving], graph.starts[:-1])
    return float(graph.half_turns.max() / 2 + 2 * shortest.mean()) or 1.0


def with_duals(graph: TurnGraph, deadline: Deadline) -> tuple[TurnGraph, float]:
    """Return the graph with reduced costs, which rank tours as before, and the scale of those."""
    triples = triples_of(graph)
    middles = middles_of(triples)
    rounds = np.repeat(TEMPERATURES, ROUNDS)
    passes = int(np.clip(MAX_WORK / len(rounds) / len(middles), MIN_PASSES, PASSES))
    duals = np.zeros(len(graph.heads))
    reduced, least = _reduced(triples, middles, duals)
    scale = _scale_of(triples, middles, reduced) or rough_scale(graph)
    for temperature in rounds * scale:
        if deadline.expired:
            break
        shifts = balance(triples._replace(reduced=reduced), temperature, passes)
        duals += np.column_stack([shifts, -shifts]).ravel()
        reduced, least = _reduced(triples, middles, duals)
    of_arcs = np.full(len(duals), np.inf)
    np.minimum.at(of_arcs, triples.arcs.ravel(), np.repeat(reduced, 2))
    tails = graph.heads[np.arange(len(duals)) ^ 1]
    weights = graph.weights + duals - least[tails] / 2
    return graph._replace(weights=weights, least=of_arcs), scale


def _reduced(triples: Triples, middles: Floats, duals: Floats) -> tuple[Floats, Floats]:
    terms = triples.reduced + duals[triples.arcs[:, 0]] + duals[triples.arcs[:, 1]]
    least = least_at_each(triples, terms)
    return terms - least[middles], least


def _scale_of(triples: Triples, middles: Floats, reduced: Floats) -> float:
    """Return the mean reduced cost of a vertex's third best turn, among those with a choice."""
    ranked = reduced[np.lexsort((reduced, middles))]
    counts = np.diff(triples.starts)
    thirds = ranked[triples.starts[:-1] + np.minimum(counts - 1, 2)]
    choices = thirds[thirds > 1e-9 * np.abs(triples.reduced).max()]
    return float(np.median(choices)) if len(choices) else 0.0
