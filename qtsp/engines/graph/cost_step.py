"""Find the step by which the costs of a graph's tours differ, if they have one, as on a grid."""

import math
from typing import NamedTuple

import numpy as np

from qtsp.engines.graph.turn_graph import TurnGraph, least_at_each, middles_of
from qtsp.engines.lp.pricing import Triples
from qtsp.kernels.arrays import Floats

MAX_DIVISIONS = 12  # of a half turn
MAX_ERROR = 1e-9  # of a half turn, over a whole tour
MARGIN = 1e-6  # of a step, by which a computed bound may be too high


class CostStep(NamedTuple):
    """This says that each tour costs `offset` and a whole number of `step`, to within `error`."""

    offset: float = 0.0
    step: float = 0.0
    error: float = 0.0

    def rounded(self, bound: float) -> float:
        """Raise a lower bound to the next cost that a tour can have."""
        if not self.step or not math.isfinite(bound):
            return bound
        steps = math.ceil((bound - self.error - self.offset) / self.step - MARGIN)
        return max(bound, self.offset + steps * self.step - self.error)


def cost_step(graph: TurnGraph, triples: Triples, is_plane_cycle: bool) -> CostStep:
    """Try each whole fraction of a half turn.

    The left and right turns of a cycle in the plane differ by whole revolutions. So if all angles
    are multiples of one, and all edges equally long, they add up to an even multiple.
    """
    n = len(graph.half_turns)
    half_turn = float(graph.half_turns.max())
    least = least_at_each(triples, triples.reduced)
    lengths = np.full(n, 2 * graph.weights[0])
    options = [(lengths, 2), (least, 1)] if is_plane_cycle else [(least, 1)]
    for base, multiple in options if half_turn else ():
        excess = triples.reduced - base[middles_of(triples)]
        for divisions in range(1, MAX_DIVISIONS + 1):
            unit = half_turn / divisions
            error = n * _distance_from_multiples(excess, unit)
            if multiple == 2:
                error += 2 * n * float(np.ptp(graph.weights))
            if error <= MAX_ERROR * half_turn:
                return CostStep(math.fsum(base.tolist()), multiple * unit, error)
    return CostStep()


def _distance_from_multiples(values: Floats, unit: float) -> float:
    return float(np.abs(values - unit * np.round(values / unit)).max())
