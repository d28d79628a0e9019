"""The LP on some columns and cuts, and the two steps that tighten it: new duals, and new cuts."""

from typing import NamedTuple

import numpy as np

from qtsp.engines.cutting.core import Core, core_of
from qtsp.engines.cutting.cuts import Cuts, chosen, joined
from qtsp.engines.cutting.parity import parity_cuts
from qtsp.engines.cutting.pricing import Columns, Duals, Prices
from qtsp.engines.cutting.simplex import solve_core
from qtsp.engines.cutting.smoothing import Ascent, ascend
from qtsp.engines.cutting.subtours import subtour_cuts
from qtsp.engines.cutting.support import support_of
from qtsp.engines.lp.pricing import shift_duals
from qtsp.kernels.arrays import Ints
from qtsp.kernels.deadline import Deadline

WIDTH = 16.0  # triples whose reduced cost is more temperatures than this are left out of the core
REACH = 4.0  # temperatures that a dual may move before the core is chosen again
MOST_SUBTOUR_TRIES = 16
IDLE, FAR_FROM_HOLDING = 0.02, -0.6  # slacks of a cut


class Program(NamedTuple):
    columns: Columns
    cuts: Cuts
    duals: Duals


class Step(NamedTuple):
    """A program with new duals, and the solution that goes with them."""

    program: Program
    core: Core
    ascent: Ascent
    estimate: float  # of the LP's value: the solution's cost. It proves nothing

    @property
    def is_stuck(self) -> bool:
        """Whether a cut needs a far higher dual, as one between distant clusters does."""
        return bool(self.ascent.slacks.min(initial=0) < FAR_FROM_HOLDING)


def smooth_step(program: Program, prices: Prices, temperature: float, sweeps: int) -> Step:
    columns, cuts, duals = program
    core = core_of(columns, prices, cuts, temperature, WIDTH)
    ascent = ascend(core, cuts.limits, duals.cuts / temperature, sweeps, REACH)
    y = ascent.shares[len(core.heads) :]
    entropy = -float(y @ np.log(y))
    estimate = prices.bound + temperature * (ascent.value + entropy)
    return Step(_shifted(program, core, ascent, temperature), core, ascent, estimate)


def exact_step(program: Program, prices: Prices, box: float, deadline: Deadline) -> Step | None:
    """The best duals within `box` of these. Smoothing only nears them, so it cannot prove a tie."""
    columns, cuts, duals = program
    core = core_of(columns, prices, cuts, box, WIDTH)
    if not (ascent := solve_core(core, cuts.limits, duals.cuts / box, deadline)):
        return None
    estimate = prices.bound + box * ascent.value
    return Step(_shifted(program, core, ascent, box), core, ascent, estimate)


def recut(step: Step, patches: int, stream: Ints) -> Program:
    """Drop the idle cuts, and add those that the step's solution violates."""
    columns, cuts, duals = step.program
    keep = (duals.cuts > 0) | (step.ascent.slacks < IDLE)
    support = support_of(step.core, step.ascent.shares)
    cuts = joined(chosen(cuts, keep), parity_cuts(support, patches, stream))
    if subtours := subtour_cuts(support, min(MOST_SUBTOUR_TRIES, 1 + patches // 5), stream):
        cuts = joined(cuts, subtours)
    cut_duals = np.zeros(len(cuts.limits))
    cut_duals[: keep.sum()] = duals.cuts[keep]
    return Program(columns, cuts, Duals(duals.edges, cut_duals))


def _shifted(program: Program, core: Core, ascent: Ascent, unit: float) -> Program:
    edges = program.duals.edges.copy()
    shift_duals(edges, core.heads, unit * ascent.edge_shifts.astype(float))
    cuts = np.maximum(0, program.duals.cuts + unit * ascent.cut_shifts.astype(float))
    return program._replace(duals=Duals(edges, cuts))
