"""The first population: tours that are each melted and cooled on their own."""

import math
import statistics
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from qtsp.engines.annealing.cover import cycles_in
from qtsp.engines.annealing.crew import relay
from qtsp.engines.annealing.furnace import BY_COST, Furnace, Member, typical_cost
from qtsp.engines.annealing.landscape import Landscape, under_tension
from qtsp.engines.annealing.settings import Settings
from qtsp.kernels.arrays import Floats, Ints

MOST_FOUNDERS = 400
PROBES, PROBE_SHARE = 8, 0.1
QUENCH_FROM = 0.92  # of a founder's cooling


class _Founder(NamedTuple):
    member: Member
    cover: Ints  # as the anneal left it
    furnace: Furnace


def found(furnace: Furnace, plane: Floats | None, size: int | None) -> list[Member]:
    """The best `size` of as many anneals and the start. They also refine the furnace's scale."""
    settings, budget, cover = furnace.settings, furnace.budget, furnace.best.neighbours.copy()
    steps, lanes = probe(furnace, cover), 1 if budget.iterations else budget.threads
    size = size or lanes * math.ceil(size_for(lanes * steps, len(cover), settings) / lanes)
    tense = None if plane is None else _tense_landscape(furnace, plane)
    share = settings.founding * (1 - budget.used) / (lanes * math.ceil(size / lanes))
    founders, scales = [furnace.best], []

    def tasks() -> Iterator[Callable[[], _Founder]]:
        for number in range(size):
            if budget.used < 1:
                part = budget.part(share)
                melter = furnace.fork(part, None if number % 2 else tense)
                yield partial(_anneal_founder, melter, furnace.fork(part), cover.copy())

    for member, left, fork in relay(tasks(), budget, lag=max(2, size // 6)):
        cover = left
        furnace.join(fork)
        budget.take(0 if budget.iterations else fork.budget.steps)  # iterations are taken ahead
        if member.cost < math.inf:
            founders.append(member)
            scales.append(typical_cost(furnace.land, member.neighbours))
            furnace.scale = statistics.median(scales)
    return sorted(founders, key=BY_COST)[:size]


def _anneal_founder(melter: Furnace, cooler: Furnace, cover: Ints) -> _Founder:
    cooler.budget.begin()
    melt(melter, cover, 1.0)
    return _Founder(cool(cooler, cover, 1.0), cover, cooler)


def probe(furnace: Furnace, cover: Ints) -> float:
    """Find the instance's scale by short, cool runs. Return the steps that the budget has left."""
    budget, since = furnace.budget, furnace.budget.used
    for _ in range(PROBES):
        furnace.hold(cover, 1.0)
        furnace.scale = typical_cost(furnace.land, cover)
        if budget.used > since + PROBE_SHARE:
            break
    return budget.steps_left(since)


def size_for(steps: float, n: int, settings: Settings) -> int:
    """A larger budget buys more founders and, more slowly, longer ones."""
    factor = settings.founding / settings.founder_length
    return min(MOST_FOUNDERS, max(1, round(factor * steps ** (2 / 3) / n)))


def _tense_landscape(furnace: Furnace, plane: Floats) -> Landscape:
    """A landscape in which length costs extra, so that a tour sheds loops.

    Heat adds loops, and cooling cannot take one away: it saves nothing until its last point
    has left. That traps tours on long, thin point sets.
    """
    (tour,) = cycles_in(furnace.best.neighbours)
    mean_edge = np.hypot(*(plane[tour] - plane[np.roll(tour, 1)]).T).mean()
    per_length = furnace.settings.tension * furnace.scale / mean_edge
    return under_tension(furnace.land, plane, per_length)


def melt(furnace: Furnace, cover: Ints, end: float) -> None:
    since, settings = furnace.budget.used, furnace.settings
    while furnace.budget.used < since + settings.melting * (end - since):
        furnace.hold(cover, settings.melt)


def cool(furnace: Furnace, cover: Ints, end: float) -> Member:
    settings, since, best = furnace.settings, furnace.budget.used, Member(math.inf, cover)
    phases, heats = (0, QUENCH_FROM, 1), (settings.hot, settings.cold, settings.quench)
    while (used := furnace.budget.used) < end:
        heat = float(np.interp((used - since) / (end - since), phases, heats))
        best = min(best, furnace.hold(cover, heat), key=BY_COST)
    return best
