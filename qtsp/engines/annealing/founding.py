"""The first population: tours that are each melted and cooled on their own."""

import itertools
import math
import statistics

import numpy as np

from qtsp.engines.annealing.cover import cycles_in
from qtsp.engines.annealing.furnace import BY_COST, Furnace, Member, typical_cost
from qtsp.engines.annealing.landscape import under_tension
from qtsp.kernels.arrays import Floats, Ints
from qtsp.kernels.randomness import below

MOST_FOUNDERS = 400
PROBES, PROBE_SHARE = 8, 0.1
QUENCH_FROM = 0.92  # of a founder's cooling


def found(furnace: Furnace, plane: Floats | None, size: int | None) -> list[Member]:
    """The best `size` of as many anneals and the start. They also refine the furnace's scale."""
    settings, cover = furnace.settings, furnace.best.neighbours.copy()
    steps = _probe(furnace, cover)
    size = size or _size_for(steps, len(cover), settings.founding / settings.founder_length)
    melters = [furnace] if plane is None else [_tense_twin(furnace, plane), furnace]
    since, founders, scales = furnace.budget.used, [furnace.best], []
    ends = np.linspace(since, since + settings.founding * (1 - since), size + 1)[1:]
    for end, melter in zip(ends, itertools.cycle(melters)):
        melter.scale = furnace.scale
        _melt(melter, cover, end)
        if (founder := _cool(furnace, cover, end)).cost < math.inf:
            founders.append(founder)
            scales.append(typical_cost(furnace.land, founder.neighbours))
            furnace.scale = statistics.median(scales)
    return sorted(founders, key=BY_COST)[:size]


def _probe(furnace: Furnace, cover: Ints) -> float:
    """Find the instance's scale by short, cool runs. Return the steps that the budget has left."""
    budget, since = furnace.budget, furnace.budget.used
    for _ in range(PROBES):
        furnace.hold(cover, 1.0)
        furnace.scale = typical_cost(furnace.land, cover)
        if budget.used > since + PROBE_SHARE:
            break
    return budget.steps * (1 - budget.used) / max(budget.used - since, 1e-12)


def _size_for(steps: float, n: int, factor: float) -> int:
    """A larger budget buys more founders and, more slowly, longer ones."""
    return min(MOST_FOUNDERS, max(1, round(factor * steps ** (2 / 3) / n)))


def _tense_twin(furnace: Furnace, plane: Floats) -> Furnace:
    """A furnace in which length costs extra, so that a tour sheds loops.

    Heat adds loops, and cooling cannot take one away: it saves nothing until its last point
    has left. That traps tours on long, thin point sets.
    """
    (tour,) = cycles_in(furnace.best.neighbours)
    mean_edge = np.hypot(*(plane[tour] - plane[np.roll(tour, 1)]).T).mean()
    per_length = furnace.settings.tension * furnace.scale / mean_edge
    land = under_tension(furnace.land, plane, per_length)
    return Furnace(land, tour, furnace.budget, furnace.settings, below(furnace.stream, 2**31))


def _melt(furnace: Furnace, cover: Ints, end: float) -> None:
    since, settings = furnace.budget.used, furnace.settings
    while furnace.budget.used < since + settings.melting * (end - since):
        furnace.hold(cover, settings.melt)


def _cool(furnace: Furnace, cover: Ints, end: float) -> Member:
    settings, since, best = furnace.settings, furnace.budget.used, Member(math.inf, cover)
    phases, heats = (0, QUENCH_FROM, 1), (settings.hot, settings.cold, settings.quench)
    while (used := furnace.budget.used) < end:
        heat = float(np.interp((used - since) / (end - since), phases, heats))
        best = min(best, furnace.hold(cover, heat), key=BY_COST)
    return best
