"""Define the LP on some columns and cuts.

Two steps tighten it: new duals, and new cuts.
"""

from typing import NamedTuple

import numpy as np

from qtsp.engines.cutting.box_step import solve_restricted_lp
from qtsp.engines.cutting.cuts import Cuts, chosen, joined
from qtsp.engines.cutting.parity import parity_cuts
from qtsp.engines.cutting.pricing import Columns, Duals, Prices
from qtsp.engines.cutting.restricted_lp import RestrictedLP, restricted_lp_of
from qtsp.engines.cutting.smoothing import Ascent, smoothed_ascent
from qtsp.engines.cutting.subtours import subtour_cuts
from qtsp.engines.cutting.support import support_of
from qtsp.engines.lp.pricing import shift_duals
from qtsp.kernels.arrays import Ints
from qtsp.kernels.deadline import Deadline

WIDTH = 16.0  # in temperatures; the restricted LP leaves out triples of larger reduced cost
REACH = 4.0  # temperatures that a dual may move before the restricted LP is chosen again
MAX_SUBTOUR_TRIES = 16
IDLE_SLACK = 0.02  # a cut with more slack, and no dual, is dropped
STUCK_SLACK = -0.6  # a cut that is violated by more needs a higher temperature


class CutLP(NamedTuple):
    """This is the LP on some columns and cuts, with its present duals."""

    columns: Columns
    cuts: Cuts
    duals: Duals


class Step(NamedTuple):
    """This is an LP with new duals, and the solution that goes with them."""

    lp: CutLP
    restricted: RestrictedLP
    ascent: Ascent
    estimate: float  # of the LP's value: the solution's cost. It proves nothing

    @property
    def is_stuck(self) -> bool:
        """Tell whether a cut needs a far higher dual, as one between distant clusters does."""
        return bool(self.ascent.slacks.min(initial=0) < STUCK_SLACK)


def smooth_step(lp: CutLP, prices: Prices, temperature: float, passes: int) -> Step:
    columns, cuts, duals = lp
    restricted = restricted_lp_of(columns, prices, cuts, temperature, WIDTH)
    ascent = smoothed_ascent(restricted, cuts.rhs, duals.cuts / temperature, passes, REACH)
    y = ascent.primal[len(restricted.heads) :]
    entropy = -float(y @ np.log(y))
    estimate = prices.bound + temperature * (ascent.value + entropy)
    return Step(_shifted(lp, restricted, ascent, temperature), restricted, ascent, estimate)


def exact_step(lp: CutLP, prices: Prices, box: float, deadline: Deadline) -> Step | None:
    """Return the best duals within `box` of these.

    Smoothing only nears them, so it cannot prove a tie.
    """
    columns, cuts, duals = lp
    restricted = restricted_lp_of(columns, prices, cuts, box, WIDTH)
    if not (ascent := solve_restricted_lp(restricted, cuts.rhs, duals.cuts / box, deadline)):
        return None
    estimate = prices.bound + box * ascent.value
    return Step(_shifted(lp, restricted, ascent, box), restricted, ascent, estimate)


def separate(step: Step, patches: int, rng: Ints) -> CutLP:
    """Drop the idle cuts, and add those that the step's solution violates."""
    columns, cuts, duals = step.lp
    keep = (duals.cuts > 0) | (step.ascent.slacks < IDLE_SLACK)
    support = support_of(step.restricted, step.ascent.primal)
    cuts = joined(chosen(cuts, keep), parity_cuts(support, patches, rng))
    if subtours := subtour_cuts(support, min(MAX_SUBTOUR_TRIES, 1 + patches // 5), rng):
        cuts = joined(cuts, subtours)
    cut_duals = np.zeros(len(cuts.rhs))
    cut_duals[: keep.sum()] = duals.cuts[keep]
    return CutLP(columns, cuts, Duals(duals.edges, cut_duals))


def _shifted(lp: CutLP, restricted: RestrictedLP, ascent: Ascent, unit: float) -> CutLP:
    edges = lp.duals.edges.copy()
    shift_duals(edges, restricted.heads, unit * ascent.edge_shifts.astype(float))
    cuts = np.maximum(0, lp.duals.cuts + unit * ascent.cut_shifts.astype(float))
    return lp._replace(duals=Duals(edges, cuts))
