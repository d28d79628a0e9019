"""Many points, and grids. Every run has two threads."""

import argparse
import json
import math
import tempfile
from pathlib import Path
from unittest.mock import patch

import numpy as np
from measuring import QTSP, figure, in_own_process, run_parts

import qtsp
from qtsp.model.shapes import unit_edges
from storage.statistics import student_interval

RIGHT_ANGLE = 500 * math.pi
SECONDS_PER_POINT = 1.2e-3
TARGETS = {(10_000, 12): 5270, (100_000, 120): 5220}  # cost per point
SEEDS = (1, 2, 3)


def side_for(n):
    return 500 * math.sqrt(n / 200)


def uniform(n):
    return np.random.default_rng([2027, n]).random((n, 2)) * side_for(n)


def clustered(n):
    rng = np.random.default_rng([2027, n])
    centres = rng.random((n // 100, 2)) * side_for(n)
    return rng.choice(centres, n) + rng.normal(0, side_for(n) / math.sqrt(n), (n, 2))


def saved(folder, n):
    path = Path(folder) / f"uniform{n}.csv"
    np.savetxt(path, uniform(n), "%.3f", ",", header="x,y", comments="")
    return path


def sizes(options):
    """Cost per point of `qtsp solve` under angle-distance, with the whole command's time and MB"""
    usual = [(n, max(3, round(SECONDS_PER_POINT * n))) for n in options.sizes]
    with tempfile.TemporaryDirectory() as folder:
        for n, seconds in [(2000, 0.1), *usual, (100_000, 5), (1_000_000, 5)]:
            flags = ["--metric=angle-distance", "--threads=2", f"--time-limit={seconds}", "--json"]
            wall, mb, output = in_own_process(*QTSP, "solve", saved(folder, n), *flags)
            solved = json.loads(output)
            label = f"{n}, {solved['wall_seconds']:.1f} of {seconds} s; {wall:.1f} s, {mb:.0f} MB"
            figure(label, round(solved["cost"] / n), TARGETS.get((n, seconds)))


def mean_cost(instance, seconds, whole_up_to):
    with patch("qtsp.engines.searches.WHOLE_UP_TO", whole_up_to):
        runs = [qtsp.solve(instance, time_limit=seconds, threads=2, seed=seed) for seed in SEEDS]
    return np.log([run.cost for run in runs])


def beside_the_whole_search(options):
    """Per cent by which windows end above the search on all pairs, with its 95% interval"""
    cases = [("uniform", uniform(1500), 4), ("uniform", uniform(5000), 12)]
    cases.append(("clustered", clustered(5000), 12))
    cases += [(path.stem, path, 8) for path in options.drilling]
    for name, source, seconds in cases:
        for metric in ("angle", "angle-distance"):
            instance = qtsp.read(source, metric)
            excess = mean_cost(instance, seconds, 1000) - mean_cost(instance, seconds, 5000)
            mean, low, high = (100 * (value - 1) for value in student_interval(excess))
            label = f"{name}, {instance.n}, {metric}, {seconds} s: {low:.1f} to {high:.1f}"
            figure(label, round(mean, 1))


def public_grids(options):
    for path in options.grids:
        points = np.unique(qtsp.read(path).points.astype(int), axis=0)
        points -= points.min(axis=0)
        yield qtsp.read(points, name=path.stem).with_edges(unit_edges(points) + 1)


def proofs(options):
    """Seconds in which `exact` proves each public grid"""
    for grid in public_grids(options):
        found = qtsp.solve(grid, "exact", time_limit=120)
        assert found.optimal
        figure(f"{grid.name}, {grid.n}: {found.cost / RIGHT_ANGLE:.0f} turns", found.seconds, 120)


def grids(options):
    """Per cent by which `anneal` ends above the tight bound"""
    gaps = []
    for grid in [*public_grids(options), *qtsp.generate([400, 1200, 2700], seed=2027, kind="grid")]:
        cost = qtsp.solve(grid, time_limit=options.grid_seconds, threads=2).cost / RIGHT_ANGLE
        bound = qtsp.bound(grid, tight=True, time_limit=30).bound / RIGHT_ANGLE
        gaps.append(100 * (cost / bound - 1))
        figure(f"{grid.name}, {grid.n}: {cost:.0f} turns, bound {bound:.0f}", round(gaps[-1], 1))
    figure("mean", np.mean(gaps), 3)


def around_the_search(options):
    """Seconds of whole commands on 100,000 points, beyond a search of one second"""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        points = saved(folder, 100_000)
        spec = folder / "large.toml"
        keys = 'pipelines = ["anneal(seconds=1)"]\nreference = "best"\n'
        spec.write_text(f'{keys}[instances]\nfiles = "{points.name}"\n')
        solve = ["solve", points, "--time-limit=1", f"--out={folder}/tour.csv"]
        commands = {
            "solve --out": (solve, 1),
            "solve --out --plot": ([*solve, f"--plot={folder}/tour.png"], 1),
            "evaluate": (["evaluate", points, folder / "tour.csv"], 0),
            "sweep --inline": (["sweep", spec, "--inline", f"--store={folder}/store"], 1),
            "report": (["report", f"--store={folder}/store", f"--out={folder}/report"], 0),
        }
        for label, (command, search) in commands.items():
            wall, mb, _ = in_own_process(*QTSP, *command)
            figure(f"{label}, {mb:.0f} MB", round(wall - search, 1))


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--grids", type=Path, nargs="*", default=[], help="files of x and y")
    parser.add_argument("--grid-seconds", type=float, default=30)
    parser.add_argument("--drilling", type=Path, nargs="*", default=[], help="TSPLIB files")
    parser.add_argument(
        "--sizes", type=int, nargs="+", default=[200, 1000, 1500, 2000, 5000, 10_000, 100_000]
    )
    run_parts(__doc__, [sizes, beside_the_whole_search, proofs, grids, around_the_search], parser)
