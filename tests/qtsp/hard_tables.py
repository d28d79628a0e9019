"""Random tables that strain double precision, and a check of our proofs by exhaustive search."""

import numba
import numpy as np

import qtsp
from qtsp.solving import bound_within, deadline_after

SUMMING = 1e-14  # the relative error of adding up a tour's costs
OPTIMAL = 1.2e-9  # what the manual means by "optimal"
MAX_DENSE_POINTS = 16  # beyond it, exhaustive search needs most turns to be forbidden


def symmetric(costs):
    i, _, k = np.ogrid[: len(costs), : len(costs), : len(costs)]
    return np.where(i < k, costs, costs.transpose(2, 1, 0))


def hard_table(seed, max_points):
    """Return `costs[i, j, k]` at some scale, with up to 85% of the entries outsized."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(4, max_points + 1))
    shape = (n, n, n)
    ordinary = [
        rng.integers(1, 100, shape),
        rng.random(shape),
        rng.integers(0, 3, shape),
        10 ** rng.uniform(-3, 3, shape),
    ][rng.integers(4)]
    scale = 10.0 ** rng.choice([-15, -12, -6, 0, 0, 0, 6, 15])
    huge = 10.0 ** rng.choice([6, 9, 12, 14.3, 18, 30, 100])
    outsized = [
        np.full(shape, huge),
        huge * (1 + rng.random(shape)),
        10 ** rng.uniform(6, 100, shape),
        10.0 ** rng.choice([6, 18, 100], shape),
    ][rng.choice([0, 0, 0, 1, 2, 3])]
    shares = [0, 0.01, 0.1, 0.5, 0.7, 0.85, 0.85] if n <= MAX_DENSE_POINTS else [0.75, 0.8, 0.85]
    is_outsized = rng.random(shape) < rng.choice(shares)
    return symmetric(np.where(is_outsized, outsized * rng.choice([1, scale]), ordinary * scale))


@numba.njit
def _least_below(costs, limit):
    """Try every tour from point 0, but for those whose start shows that they reach `limit`."""
    n = len(costs)
    cheapest = np.full(n, np.inf)
    for i in range(n):
        for j in range(n):
            for k in range(n):
                if i != j and j != k and i != k:
                    cheapest[j] = min(cheapest[j], costs[i, j, k])
    path = np.zeros(n, np.int64)
    paid = np.zeros(n)
    used = np.zeros(n, np.bool_)
    depth = 1
    while depth:
        used[path[depth]] = False
        path[depth] += 1
        while path[depth] < n and used[path[depth]]:
            path[depth] += 1
        if path[depth] == n:
            path[depth] = 0
            depth -= 1
            continue
        last = path[depth]
        used[last] = True
        if depth > 1:
            paid[depth] = paid[depth - 1] + costs[path[depth - 2], path[depth - 1], last]
        if paid[depth] >= limit:
            continue
        if depth == n - 1:
            closing = costs[path[depth - 1], last, 0] + costs[last, 0, path[1]]
            limit = min(limit, paid[depth] + closing)
            continue
        to_come = cheapest[0] + cheapest[last]
        for point in range(1, n):
            if not used[point]:
                to_come += cheapest[point]
        if paid[depth] + to_come < limit:
            depth += 1
    return limit


def cost_of(costs, ids):
    tour = np.array(ids) - 1
    assert sorted(tour) == list(range(len(costs)))
    return costs[np.roll(tour, 1), tour, np.roll(tour, -1)].sum()


def optimum_of(costs, known_tour):
    return _least_below(costs, cost_of(costs, known_tour))


def faults_on(costs, pipelines=("exact",)):
    """List what is false or missing in our answers for a table."""
    instance = qtsp.read(costs)
    solutions = {name: qtsp.solve(instance, name) for name in (*pipelines, "lpc2+2opt", "cif")}
    optimum = optimum_of(costs, solutions[pipelines[0]].tour)
    bounds = {name: solution.bound or 0 for name, solution in solutions.items()}
    bounds["lp"] = qtsp.bound(instance).bound
    bounds["tight"] = qtsp.bound(instance, tight=True).bound
    known = solutions["cif" if len(costs) % 2 else pipelines[0]]  # as `solve --bound` does
    bounds["tight, beside a tour"] = bound_within(
        instance, deadline_after(None), True, known.cost
    ).bound
    faults = [
        f"{name} gives the bound {bound!r}, above the optimum {optimum!r}"
        for name, bound in bounds.items()
        if not 0 <= bound <= optimum * (1 + SUMMING)
    ]
    for name, solution in solutions.items():
        if abs(solution.cost - cost_of(costs, solution.tour)) > SUMMING * solution.cost:
            faults.append(f"{name} misstates the cost of its tour")
        if solution.optimal and solution.cost > optimum * (1 + OPTIMAL):
            faults.append(f"{name} calls {solution.cost!r} optimal, and not {optimum!r}")
        if name in pipelines and not solution.optimal:
            faults.append(f"{name} proves nothing: {solution.bound!r} ≤ {solution.cost!r}")
    return faults
