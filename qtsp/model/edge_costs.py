"""Put allowed edges, fixed edges and a path's ends into an array of headings and distances.

A tour that keeps to the edges costs what it did before. Any other pays a penalty, so a bound on
the array is valid for the instance, however low the penalties are.
"""

import numpy as np

from qtsp.kernels.arrays import Costs, Floats, Ints
from qtsp.model.edges import arcs_of, degrees_in

END = 0
START = 1


def free_the_ends(costs: Costs, is_end_free: bool) -> None:
    """Let the closing edge and the turns at it cost nothing, and likewise reaching a free end."""
    if is_end_free:
        costs[:, 0, END] = np.nan
        costs[:, 1, END] = costs[END, 1] = 0.0
    costs[[END, START], 0] = 0.0
    costs[END, 1, START] = costs[START, 1, END] = 0.0


def allow_only(costs: Costs, allowed: Ints, penalty: float) -> None:
    """Charge the penalty at both ends of each other edge."""
    tails, heads = arcs_of(allowed).T
    lengths = costs[tails, 1, heads]
    costs[:, 1] += penalty
    costs[tails, 1, heads] = lengths


def fix(costs: Costs, fixed: Ints, surcharge: float) -> None:
    """Charge the surcharge for each other edge at a vertex that has a fixed one.

    Where there is room for one other edge, the fixed edge pays it back.
    """
    degrees = degrees_in(fixed, len(costs))
    tails, heads = arcs_of(fixed).T
    lengths = costs[tails, 1, heads]
    costs[degrees > 0, 1] += surcharge
    costs[tails, 1, heads] = lengths - surcharge * (degrees[tails] == 1)


def least_penalties(costs: Costs) -> Floats:
    """Return what each vertex charges for an edge that it may not have, or infinity for none."""
    if costs.shape[1] != 2:
        return np.full(len(costs), np.inf)
    charges = np.diagonal(costs[:, 1])  # no vertex may have an edge to itself
    return np.where(charges > 0, charges, np.inf)
