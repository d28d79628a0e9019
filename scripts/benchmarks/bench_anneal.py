"""`anneal` against the paper, the best published metaheuristic and the optimum. One core a run."""

import tempfile
from collections import defaultdict
from itertools import product
from pathlib import Path
from statistics import geometric_mean

import numpy as np
from measuring import QTSP, figure, in_own_process, run_parts, with_data_folder
from paper import point_sets, published_values, read_rows, size_of, stored_by_name
from shapes import awkward_shapes

import qtsp
import storage
import sweeps

METRICS = ("angle", "angle-distance")
TARGETS = {1: (1.155, 1.0745), 5: (1.133, 1.0731), 30: (1.126, 1.0729)}
SHORT_TARGETS = {0.1: -1.2, 1: -2.5}
# The paper's strongest pipelines, and two chains of its methods that finish on more points.
RIVALS = ("nns2+m20", "chcl+2opt+m20+m15", "cif+2opt+m20+m15")
RIVALS_TO_1002 = ("lpc2r+m20", "lpp+m20", "nnsl+m20", *RIVALS)


def sweep(options, metric, pipelines, files, **keys):
    instances = {"files": [str(path) for path in files]}
    spec = {"name": "anneal", "metrics": metric, "pipelines": pipelines, "instances": instances}
    return sweeps.run(spec | keys, options.store).summary


def budgets(options):
    """Ratio to the LP bound on point sets 1 and 2 of each size from 105 to 200"""
    files = point_sets(options.data / "pointsets", each=2)
    for index, metric in enumerate(METRICS):
        pipelines = {f"anneal(seconds={seconds:g})": seconds for seconds in options.seconds}
        for row in (
            sweep(options, metric, list(pipelines), files) if metric in options.metrics else ()
        ):
            target = TARGETS.get(pipelines[row["pipeline"]], (None, None))[index]
            figure(f"{metric} {row['pipeline']}", row["ratio"], target)


def short(options):
    """Per cent above the paper's best tours under angle, on its 250 point sets from 80 points"""
    files = point_sets(options.data / "pointsets", range(80, 201, 5))
    best = published_values()
    for seconds in options.short_seconds:
        solutions = {path.stem: qtsp.solve(path, f"anneal(seconds={seconds})") for path in files}
        gaps = [100 * (solution.cost / best[name] - 1) for name, solution in solutions.items()]
        overruns = [100 * (solution.seconds / seconds - 1) for solution in solutions.values()]
        margin = 1.96 * np.std(gaps, ddof=1) / len(gaps) ** 0.5
        figure(f"{seconds:g} s, ± {margin:.2f}", np.mean(gaps), SHORT_TARGETS.get(seconds))
        figure("  per cent over that time: the mean", np.mean(overruns), 30)
        figure("  and the 95th percentile", np.quantile(overruns, 0.95), 30)


def peer(options):
    """The median cost of three seeds in 30 s, beside the genetic algorithm of Pham et al."""
    for row in read_rows(options.data / "peer_hga.csv"):
        files = [options.data.resolve() / f"pointsets/{row['instance']}.tsp"]
        sweep(options, row["metric"], ["anneal(seconds=30)"], files, seeds=[1, 2, 3])
        costs = storage.open(options.store).query(
            "SELECT cost FROM runs WHERE instance = ? AND metric = ? AND pipeline = ?",
            [row["instance"], row["metric"], "anneal(seconds=30)"],
        )
        figure(
            f"{row['instance']} {row['metric']}",
            round(np.median(costs["cost"]), 3),
            float(row["cost"]),
        )


def ratios_by_size(options, metric, pipeline, files):
    """Means over the files, as in the paper."""
    sql = "SELECT instance, ratio FROM runs WHERE metric = ? AND pipeline = ? AND seed = 1"
    by_size = defaultdict(list)
    for name, row in stored_by_name(options.store, files, sql, [metric, pipeline]).items():
        by_size[size_of(name)].append(row["ratio"])
    return {n: geometric_mean(ratios) for n, ratios in by_size.items()}


def optimum(options):
    """Ratio above the optimum's, at each size: the worst size"""
    for metric in METRICS:
        rows = [
            row
            for row in read_rows(options.data / "optimum_over_lp.csv")
            if row["metric"] == metric
        ]
        files = point_sets(options.data / "pointsets", [int(row["n"]) for row in rows])
        pipeline = f"anneal(seconds={options.optimum_seconds:g})"
        sweep(options, metric, [pipeline], files)
        ours = ratios_by_size(options, metric, pipeline, files)
        excess, n = max((ours[int(row["n"])] - float(row["ratio"]), row["n"]) for row in rows)
        figure(f"{metric} {pipeline}, n = {n}", excess, 0.0005)


def shapes(options):
    """Cost relative to lpc2r+m20 at equal time, on five sets of about 200 points of each shape"""
    variants = [awkward_shapes(200, variant) for variant in range(1, 6)]
    for name, metric in product(("clustered", "grid", "oblong", "thin"), options.metrics):
        ratios = [at_equal_time(shapes[name], metric) for shapes in variants]
        figure(f"{name} {metric}", geometric_mean(ratios), 1)
        print("    each:", *(f"{ratio:.5f}" for ratio in ratios), flush=True)


def at_equal_time(points, metric):
    theirs = qtsp.solve(points, "lpc2r+m20", metric=metric, time_limit=60)
    ours = qtsp.solve(points, f"anneal(seconds={theirs.seconds})", metric=metric)
    return round(ours.cost / theirs.cost, 9)


def threads(options):
    """Two threads beside one, for the same tour, on generated instances of 160 to 200 points"""
    shares = []
    for instance in qtsp.generate([160, 180, 200], 3, seed=16):
        one, two = (
            qtsp.solve(instance, "anneal(iterations=4000000)", threads=count) for count in (1, 2)
        )
        shares.append(two.wall_seconds / one.wall_seconds)
    figure("wall time of two threads over one: the median", np.median(shares), 0.6)


def large(options):
    """Cost relative to the best of the paper's pipelines, each within 60 s and 2 GB"""
    ours = "anneal(seconds=58)"
    limits = {"time_limit": 60, "memory_limit": 2048}
    with tempfile.TemporaryDirectory() as folder:
        generated = in_own_process(*QTSP, "generate", "--sizes", 2000, "--out", folder)[2].strip()
        for files, rivals in ((options.large, RIVALS_TO_1002), ([generated], RIVALS)):
            if files:
                sweep(options, options.metrics, [ours, *rivals], files, reference="best", **limits)
        figure("peak MB on 2,000 points", in_own_process(*QTSP, "solve", generated)[1], 2048)
    rows = storage.open(options.store).query(
        "SELECT instance, metric, arg_min(pipeline, cost) FILTER (pipeline <> $1), "
        "min(cost) FILTER (pipeline = $1) / min(cost) FILTER (pipeline <> $1) "
        "FROM runs WHERE time_limit = 60 GROUP BY ALL ORDER BY ALL",
        [ours],
    )
    for *names, ratio in zip(*rows.to_pydict().values(), strict=True):
        figure(" ".join(names), ratio, 1)


if __name__ == "__main__":
    parser = with_data_folder()
    parser.add_argument("--store", default="results/anneal")
    parser.add_argument("--metrics", nargs="+", default=METRICS)
    parser.add_argument("--seconds", type=float, nargs="+", default=[0.02, 0.05, 0.2, 1, 5])
    parser.add_argument("--short-seconds", type=float, nargs="+", default=[0.01, 0.1])
    parser.add_argument("--optimum-seconds", type=float, default=5)
    parser.add_argument(
        "--large",
        type=lambda name: Path(name).resolve(),
        nargs="+",
        default=[],
        help="TSPLIB files",
    )
    run_parts(__doc__, [budgets, short, peer, optimum, shapes, large, threads], parser)
