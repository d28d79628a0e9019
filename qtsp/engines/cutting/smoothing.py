"""Raise the smoothed bound of a restricted LP. A vertex weighs its triples by exp(−reduced cost).

All duals move at once, with momentum: an edge's until its two ends agree on its use, and a cut's
until it holds. Single precision is enough, since the bound is then priced afresh.

`lp.ascent` does the same without cuts, and stays apart: its duals are updated in double precision
and by another rule, and the tours of the methods that round the LP depend on them.
"""

import math
from typing import NamedTuple

import numpy as np

from qtsp.engines.cutting.restricted_lp import RestrictedLP
from qtsp.kernels.arrays import Floats
from qtsp.kernels.jit import inline_kernel, kernel

Single = np.float32
MOMENTUM = Single(0.9)
EDGE_RATE = Single(0.7)
FLOOR = Single(2e-4)  # use credited to every edge, so that an idle one does not run away
NEARLY_TIGHT = 0.1


class Ascent(NamedTuple):
    """This is the outcome of an ascent: how the duals move, and the solution there."""

    edge_shifts: Floats  # of the duals, in temperatures
    cut_shifts: Floats
    primal: Floats  # the smoothed solution, by slot
    slacks: Floats  # by cut
    value: float  # the smoothed bound, in temperatures above the bound at the start


@kernel
def smoothed_ascent(
    restricted: RestrictedLP, rhs: Floats, cut_duals: Floats, passes: int, reach: float
) -> Ascent:
    """Move the duals uphill for so many passes.

    An edge's dual moves by at most `reach` temperatures, and a cut's by half that.
    """
    edges = len(restricted.heads) // 2
    cuts = len(rhs)
    slots = len(restricted.heads) + len(restricted.reduced)
    edge_shifts = np.zeros(edges, Single)
    edge_speeds = np.zeros(edges, Single)
    cut_shifts = np.zeros(cuts, Single)
    cut_speeds = np.zeros(cuts, Single)
    charges = np.empty(slots, Single)
    primal = np.empty(slots, Single)
    slacks = np.empty(cuts, Single)
    rates = np.empty(cuts, Single)
    far = Single(reach)
    for passes_done in range(passes + 1):
        _charge(restricted, edge_shifts, cut_shifts, charges)
        _weigh(restricted, charges, primal)
        value = _share_out(restricted, primal, passes_done == passes)
        _measure_slacks(restricted, rhs, primal, slacks)
        if passes_done == passes:
            break
        if passes_done == 0:
            _set_rates(restricted, primal, cut_duals, slacks, charges, rates)
        for edge in range(edges):
            here = primal[2 * edge]
            there = primal[2 * edge + 1]
            _move(
                edge_shifts,
                edge_speeds,
                edge,
                EDGE_RATE * (here - there) / (here + there + FLOOR),
                -far,
                far,
            )
        for cut in range(cuts):
            slack = max(slacks[cut], Single(-1))
            lowest = max(far / Single(-2), Single(-cut_duals[cut]))
            step = rates[cut] * Single(-2) * slack / (Single(2) + slack)
            _move(cut_shifts, cut_speeds, cut, step, lowest, far / Single(2))
    for cut in range(cuts):
        value -= cut_shifts[cut] * rhs[cut]
    return Ascent(edge_shifts, cut_shifts, primal, slacks, value)


@inline_kernel
def _move(
    shifts: Floats, speeds: Floats, row: int, step: Single, low: Single, high: Single
) -> None:
    shift = min(max(shifts[row] + MOMENTUM * speeds[row] + step, low), high)
    speeds[row] = shift - shifts[row]
    shifts[row] = shift


@inline_kernel
def _set_rates(
    restricted: RestrictedLP,
    primal: Floats,
    duals: Floats,
    slacks: Floats,
    loads: Floats,
    rates: Floats,
) -> None:
    """Set each cut's step size. It is small if many other cuts move the same fractional arcs."""
    for slot in range(len(loads)):
        loads[slot] = 0
    for cut in range(len(rates)):
        if duals[cut] > 0 or slacks[cut] < NEARLY_TIGHT:
            for slot in restricted.slots[restricted.rows[cut] : restricted.rows[cut + 1]]:
                loads[slot] += 1
    for cut in range(len(rates)):
        load = 0.0
        variance = 1e-6
        for slot in restricted.slots[restricted.rows[cut] : restricted.rows[cut + 1]]:
            arc_variance = (primal[slot] * (1 - primal[slot]) + 1e-4) * (
                slot < len(restricted.heads)
            )
            load = load + arc_variance * loads[slot]
            variance = variance + arc_variance
        rates[cut] = 1 / (1 + load / variance)


@inline_kernel
def _charge(
    restricted: RestrictedLP, edge_shifts: Floats, cut_shifts: Floats, charges: Floats
) -> None:
    for edge in range(len(edge_shifts)):
        charges[2 * edge] = edge_shifts[edge]
        charges[2 * edge + 1] = -edge_shifts[edge]
    on_triples = charges[len(restricted.heads) :]
    for triple in range(len(on_triples)):
        on_triples[triple] = Single(restricted.reduced[triple])
    for cut in range(len(cut_shifts)):
        shift = cut_shifts[cut]
        if shift != 0:
            for entry in range(np.uintp(restricted.rows[cut]), np.uintp(restricted.rows[cut + 1])):
                charges[restricted.slots[entry]] += restricted.factors[entry] * shift


@inline_kernel
def _weigh(restricted: RestrictedLP, charges: Floats, primal: Floats) -> None:
    on_triples = charges[len(restricted.heads) :]
    weights = primal[len(restricted.heads) :]
    for triple in range(len(weights)):
        on_arcs = charges[restricted.arcs[triple, 0]] + charges[restricted.arcs[triple, 1]]
        weights[triple] = on_triples[triple] + on_arcs
    for triple in range(len(weights)):
        weights[triple] = _exp(-weights[triple])


@inline_kernel
def _exp(x: Single) -> Single:
    """Approximate exp(x) by a polynomial, which lets the caller's loop vectorise.

    Beyond ±15 it is only rough.
    """
    x = min(max(x, Single(-30)), Single(30)) * Single(1 / 32)
    y = Single(1)
    for inverse in (1 / 5, 1 / 4, 1 / 3, 1 / 2, 1.0):
        y = Single(1) + y * x * Single(inverse)
    for _ in range(5):
        y *= y
    return y


@inline_kernel
def _share_out(restricted: RestrictedLP, primal: Floats, with_value: bool) -> float:
    """Scale each vertex's weights to a sum of 1, and add them up by arc."""
    weights = primal[len(restricted.heads) :]
    value = 0.0
    for arc in range(len(restricted.heads)):
        primal[arc] = 0
    for v in range(len(restricted.starts) - 1):
        span = range(np.uintp(restricted.starts[v]), np.uintp(restricted.starts[v + 1]))
        total = Single(0)
        for triple in span:
            total += weights[triple]
        scale = Single(1) / total
        for triple in span:
            weights[triple] = share = weights[triple] * scale
            primal[restricted.arcs[triple, 0]] += share
            primal[restricted.arcs[triple, 1]] += share
        if with_value:
            value -= math.log(total)
    return value


@inline_kernel
def _measure_slacks(restricted: RestrictedLP, rhs: Floats, primal: Floats, slacks: Floats) -> None:
    for cut in range(len(rhs)):
        slack = Single(rhs[cut])
        for entry in range(np.uintp(restricted.rows[cut]), np.uintp(restricted.rows[cut + 1])):
            slack -= restricted.factors[entry] * primal[restricted.slots[entry]]
        slacks[cut] = slack
