"""Directed tables, and paths beside cycles."""

import csv
import math
from itertools import product
from unittest.mock import patch

import numpy as np
from measuring import figure, run_parts, with_data_folder

import qtsp
from storage.statistics import student_interval

SEEDS = range(1, 11)
ENDS = {"cycle": (None, None), "both ends": (1, 2), "free end": (1, None)}


def public_instances(options):
    folder = options.data / "directed"
    for row in csv.DictReader((folder / "optima.csv").read_text().splitlines()):
        optimum = math.inf if row["optimum"] == "infeasible" else float(row["optimum"])
        yield qtsp.read(folder / f"{row['instance']}.aqtsp"), optimum


def directed_anneal(options):
    """The runs of anneal(seconds=1), of ten, that end at the optimum"""
    for instance, optimum in public_instances(options):
        costs = [qtsp.solve(instance, "anneal(seconds=1)", seed=seed).cost for seed in SEEDS]
        figure(instance.name, costs.count(optimum), at_least=len(SEEDS))


def directed_proofs(options):
    """The CPU seconds of exact, with the two bounds"""
    for instance, optimum in public_instances(options):
        found = qtsp.solve(instance, "exact")
        assert found.cost == optimum and math.isclose(found.bound, optimum, rel_tol=2e-9)
        plain, tight = (qtsp.bound(instance, tight=tight).bound for tight in (False, True))
        figure(f"{instance.name}: {optimum:g}, bounds {plain:g} and {tight:g}", found.seconds, 10)


def paths(options):
    """Per cent by which 100,000 iterations end above the best of them and of a run of 1,000,000"""
    for metric, n, kind in product(("angle", "angle-distance"), (50, 150), ENDS):
        excess = []
        seconds = []
        for points in qtsp.generate([n], count=8, seed=2026):
            instance = points.with_metric(metric).with_ends(*ENDS[kind])
            # On all edges, so that the yardstick does not share a sparse graph's blind spots.
            with patch("qtsp.engines.annealing.search.ALL_EDGES_UP_TO_IF_LONG", n + 1):
                long = qtsp.solve(instance, "anneal(iterations=1000000)", threads=2)
            runs = [qtsp.solve(instance, "anneal(iterations=100000)", seed=s) for s in (1, 2, 3)]
            costs = np.array([run.cost for run in runs])
            excess.append(np.log(costs / min(long.cost, *costs)).mean())
            seconds += [run.seconds for run in runs]
        mean, low, high = (100 * ((value or 1) - 1) for value in student_interval(np.array(excess)))
        label = f"{metric}, {n}, {kind}: {np.mean(seconds):.3f} s, {low:.2f} to {high:.2f}"
        figure(label, round(mean, 2))


if __name__ == "__main__":
    run_parts(__doc__, [directed_anneal, directed_proofs, paths], with_data_folder())
