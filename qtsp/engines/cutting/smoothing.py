"""Raises the smoothed bound on a core, where a vertex weighs its triples by exp(−reduced cost).

All duals move at once, with momentum: an edge's until its two ends agree on its use, and a cut's
until it holds. Single precision is enough, since the bound is then priced afresh.
"""

import math
from typing import NamedTuple

import numpy as np

from qtsp.engines.cutting.core import Core
from qtsp.kernels.arrays import Floats
from qtsp.kernels.jit import kernel, leaf

Single = np.float32
MOMENTUM, EDGE_RATE = Single(0.9), Single(0.7)
FLOOR = Single(2e-4)  # use credited to every edge, so that an idle one does not run away
NEARLY_TIGHT = 0.1


class Ascent(NamedTuple):
    edge_shifts: Floats  # of the duals, in temperatures
    cut_shifts: Floats
    shares: Floats  # the smoothed solution, by slot
    slacks: Floats  # by cut
    value: float  # the smoothed bound, in temperatures above the bound at the start


@kernel
def ascend(core: Core, limits: Floats, cut_duals: Floats, sweeps: int, reach: float) -> Ascent:
    """An edge's dual moves by at most `reach` temperatures, and a cut's by half that."""
    edges, cuts, slots = len(core.heads) // 2, len(limits), len(core.heads) + len(core.reduced)
    edge_shifts, edge_speeds = np.zeros(edges, Single), np.zeros(edges, Single)
    cut_shifts, cut_speeds = np.zeros(cuts, Single), np.zeros(cuts, Single)
    charges, shares, slacks = (
        np.empty(slots, Single),
        np.empty(slots, Single),
        np.empty(cuts, Single),
    )
    rates, far = np.empty(cuts, Single), Single(reach)
    for sweep in range(sweeps + 1):
        _charge(core, edge_shifts, cut_shifts, charges)
        _weigh(core, charges, shares)
        value = _share_out(core, shares, sweep == sweeps)
        _measure_slacks(core, limits, shares, slacks)
        if sweep == sweeps:
            break
        if sweep == 0:
            _set_rates(core, shares, cut_duals, slacks, charges, rates)
        for edge in range(edges):
            here, there = shares[2 * edge], shares[2 * edge + 1]
            _move(
                edge_shifts,
                edge_speeds,
                edge,
                EDGE_RATE * (here - there) / (here + there + FLOOR),
                -far,
                far,
            )
        for cut in range(cuts):
            slack, lowest = (
                max(slacks[cut], Single(-1)),
                max(far / Single(-2), Single(-cut_duals[cut])),
            )
            step = rates[cut] * Single(-2) * slack / (Single(2) + slack)
            _move(cut_shifts, cut_speeds, cut, step, lowest, far / Single(2))
    for cut in range(cuts):
        value -= cut_shifts[cut] * limits[cut]
    return Ascent(edge_shifts, cut_shifts, shares, slacks, value)


@leaf
def _move(
    shifts: Floats, speeds: Floats, row: int, step: Single, low: Single, high: Single
) -> None:
    shift = min(max(shifts[row] + MOMENTUM * speeds[row] + step, low), high)
    speeds[row], shifts[row] = shift - shifts[row], shift


@leaf
def _set_rates(
    core: Core, shares: Floats, duals: Floats, slacks: Floats, loads: Floats, rates: Floats
) -> None:
    """A cut moves slowly if many others move the same fractional arcs."""
    for slot in range(len(loads)):
        loads[slot] = 0
    for cut in range(len(rates)):
        if duals[cut] > 0 or slacks[cut] < NEARLY_TIGHT:
            for slot in core.slots[core.rows[cut] : core.rows[cut + 1]]:
                loads[slot] += 1
    for cut in range(len(rates)):
        crowd, own = 0.0, 1e-6
        for slot in core.slots[core.rows[cut] : core.rows[cut + 1]]:
            doubt = (shares[slot] * (1 - shares[slot]) + 1e-4) * (slot < len(core.heads))
            crowd, own = crowd + doubt * loads[slot], own + doubt
        rates[cut] = 1 / (1 + crowd / own)


@leaf
def _charge(core: Core, edge_shifts: Floats, cut_shifts: Floats, charges: Floats) -> None:
    for edge in range(len(edge_shifts)):
        charges[2 * edge], charges[2 * edge + 1] = edge_shifts[edge], -edge_shifts[edge]
    on_triples = charges[len(core.heads) :]
    for triple in range(len(on_triples)):
        on_triples[triple] = Single(core.reduced[triple])
    for cut in range(len(cut_shifts)):
        shift = cut_shifts[cut]
        if shift != 0:
            for entry in range(np.uintp(core.rows[cut]), np.uintp(core.rows[cut + 1])):
                charges[core.slots[entry]] += core.factors[entry] * shift


@leaf
def _weigh(core: Core, charges: Floats, shares: Floats) -> None:
    on_triples, weights = charges[len(core.heads) :], shares[len(core.heads) :]
    for triple in range(len(weights)):
        on_arcs = charges[core.arcs[triple, 0]] + charges[core.arcs[triple, 1]]
        weights[triple] = on_triples[triple] + on_arcs
    for triple in range(len(weights)):
        weights[triple] = _exp(-weights[triple])


@leaf
def _exp(x: Single) -> Single:
    """exp(x), roughly beyond ±15, as a polynomial, which lets the caller's loop vectorise."""
    x, y = min(max(x, Single(-30)), Single(30)) * Single(1 / 32), Single(1)
    for inverse in (1 / 5, 1 / 4, 1 / 3, 1 / 2, 1.0):
        y = Single(1) + y * x * Single(inverse)
    for _ in range(5):
        y *= y
    return y


@leaf
def _share_out(core: Core, shares: Floats, with_value: bool) -> float:
    """Scale each vertex's weights to a sum of 1, and add them up by arc."""
    weights, value = shares[len(core.heads) :], 0.0
    for arc in range(len(core.heads)):
        shares[arc] = 0
    for v in range(len(core.starts) - 1):
        span, total = range(np.uintp(core.starts[v]), np.uintp(core.starts[v + 1])), Single(0)
        for triple in span:
            total += weights[triple]
        scale = Single(1) / total
        for triple in span:
            weights[triple] = share = weights[triple] * scale
            shares[core.arcs[triple, 0]] += share
            shares[core.arcs[triple, 1]] += share
        if with_value:
            value -= math.log(total)
    return value


@leaf
def _measure_slacks(core: Core, limits: Floats, shares: Floats, slacks: Floats) -> None:
    for cut in range(len(limits)):
        slack = Single(limits[cut])
        for entry in range(np.uintp(core.rows[cut]), np.uintp(core.rows[cut + 1])):
            slack -= core.factors[entry] * shares[core.slots[entry]]
        slacks[cut] = slack
