"""`anneal` against the paper, the best published metaheuristic and the optimum. One core a run."""

import tempfile
from collections import defaultdict
from itertools import product
from pathlib import Path
from statistics import geometric_mean

import numpy as np
from measuring import QTSP, figure, in_own_process, run_parts, with_data_folder
from paper import point_sets, read_rows
from shapes import awkward_shapes

import qtsp
import storage
import sweeps

METRICS = ("angle", "angle-distance")
TARGETS = {1: (1.155, 1.0745), 5: (1.133, 1.0731), 30: (1.126, 1.0729)}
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
    for place, metric in enumerate(METRICS):
        pipelines = {f"anneal(seconds={seconds:g})": seconds for seconds in options.seconds}
        for row in (
            sweep(options, metric, list(pipelines), files) if metric in options.metrics else ()
        ):
            target = TARGETS.get(pipelines[row["pipeline"]], (None, None))[place]
            figure(f"{metric} {row['pipeline']}", row["ratio"], target)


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
    """Means over the files, as in the paper. A sweep counts 65_6 and its twin 65_1 as one."""
    runs = storage.open(options.store).query(
        "SELECT instance, ratio FROM runs WHERE metric = ? AND pipeline = ? AND seed = 1",
        [metric, pipeline],
    )
    by_name = dict(zip(*runs.to_pydict().values(), strict=True))
    first_names, by_size = {}, defaultdict(list)
    for instance in map(qtsp.read, files):
        name = first_names.setdefault(instance.content_id, instance.name)
        by_size[instance.n].append(by_name[name])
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


def large(options):
    """Cost relative to the best of the paper's pipelines, each within 60 s and 2 GB"""
    ours, limits = "anneal(seconds=58)", {"time_limit": 60, "memory_limit": 2048}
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
    parser.add_argument("--seconds", type=float, nargs="+", default=[0.2, *TARGETS])
    parser.add_argument("--optimum-seconds", type=float, default=5)
    parser.add_argument(
        "--large",
        type=lambda name: Path(name).resolve(),
        nargs="+",
        default=[],
        help="TSPLIB files",
    )
    run_parts(__doc__, [budgets, peer, optimum, shapes, large], parser)
