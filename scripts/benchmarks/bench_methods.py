"""The speed and accuracy of the command, the bound and the paper's methods."""

import json
import tempfile
import time
from statistics import fmean

import highspy
import numpy as np
from measuring import QTSP, figure, in_own_process, run_parts, with_data_folder
from paper import point_sets, read_rows
from scipy.sparse import coo_array
from shapes import awkward_shapes

import qtsp
import sweeps
from qtsp.pipelines.pipeline import parse


def start_up(options):
    """Start-up, in wall seconds: the best of five"""
    solve = ["solve", options.data / "pointsets/PointSet_200_1.tsp", "--pipeline", "cif"]
    for name, arguments, target in (("--help", ["--help"], 0.5), ("solve cif", solve, 2)):
        figure(name, min(in_own_process(*QTSP, *arguments)[0] for _ in range(5)), target)


def bounds(options):
    """LP bounds against proved ones"""
    rows = read_rows(options.data / "lp_bounds.csv")
    found = [qtsp.bound(point_set(options, row), metric=row["metric"]) for row in rows]
    errors = [abs(f.bound / float(row["bound"]) - 1) for f, row in zip(found, rows, strict=True)]
    figure(f"largest relative error of {len(rows)}", max(errors), 1e-6)


def full_model(options):
    """The bound at n = 200 beside the full model in HiGHS (interior point)"""
    path = options.data / "pointsets/PointSet_200_1.tsp"
    _, megabytes, output = in_own_process(*QTSP, "bound", path, "--json")
    ours = json.loads(output)
    (value, seconds) = solve_full_model(qtsp.read(path))
    figure("our seconds", ours["seconds"])
    figure("our peak MB", megabytes, 500)
    figure("full model's seconds", seconds)
    figure("relative difference", abs(ours["bound"] / value - 1), 1e-6)
    figure("times faster", seconds / ours["seconds"], at_least=30)


def solve_full_model(instance):
    """Every triple is a column. A row per vertex, and a row per edge for its two ends."""
    n = instance.n
    heading = instance.costs[:, 0]
    i = np.arange(n)
    v, u, t = np.nonzero(
        (i[:, None] < i) & (i[:, None, None] != i) & (i[:, None, None] != i[:, None])
    )
    edge = np.zeros((n, n), int)
    edge[np.triu_indices(n, 1)] = n + np.arange(n * (n - 1) // 2)
    edge += edge.T
    rows = np.concatenate([v, edge[v, u], edge[v, t]])
    entries = np.concatenate([np.ones(len(v)), np.sign(u - v), np.sign(t - v)])
    matrix = coo_array((entries, (rows, np.tile(np.arange(len(v)), 3)))).tocsc()
    costs = np.abs(1000 * np.pi - np.abs(heading[v, u] - heading[v, t]))
    highs = highspy.Highs()
    targets = (np.arange(matrix.shape[0]) < n).astype(float)
    for name, value in {
        "output_flag": False,
        "threads": 1,
        "solver": "ipm",
        "run_crossover": "off",
    }.items():
        highs.setOptionValue(name, value)
    highs.addRows(len(targets), targets, targets, 0, np.zeros(len(targets), "i4"), [], [])
    limits = np.zeros(len(v)), np.full(len(v), np.inf)
    highs.addCols(len(v), costs, *limits, matrix.nnz, matrix.indptr, matrix.indices, matrix.data)
    start = time.process_time()
    highs.run()
    return highs.getObjectiveValue(), time.process_time() - start


def optima(options):
    """`exact` against proved optima"""
    errors = []
    seconds = {}
    for row in read_rows(options.data / "optima.csv"):
        solution = qtsp.solve(point_set(options, row), "exact", metric=row["metric"])
        errors.append(abs(solution.cost - float(row["optimum"])) if solution.optimal else np.inf)
        seconds.setdefault(row["metric"], {}).setdefault(len(solution.tour), []).append(
            solution.seconds
        )
    figure(f"largest error of {len(errors)}", max(errors), 1e-3)
    for metric, by_size in seconds.items():
        figure(f"mean seconds, {metric}, n = {max(by_size)}", fmean(by_size[max(by_size)]), 3)


def by_size(options):
    """The paper's series at n = 50 and 120: per cent off the published ratio"""
    optimum = {
        (r["metric"], r["n"]): float(r["ratio"])
        for r in read_rows(options.data / "optimum_over_lp.csv")
    }
    published = read_rows(options.data / "published_by_size.csv")
    for metric, n in [(m, n) for n in ("50", "120") for m in ("angle", "angle-distance")]:
        rows = [row for row in published if (row["metric"], row["n"]) == (metric, n)]
        files = [str(path) for path in point_sets(options.data / "pointsets", [int(n)])]
        spec = {
            "metrics": metric,
            "pipelines": [row["pipeline"] for row in rows],
            "instances": {"files": files},
        }
        with tempfile.TemporaryDirectory() as store:
            ours = {row["pipeline"]: row["ratio"] for row in sweeps.run(spec, store).summary}
        for row in rows:
            ratio = ours[parse(row["pipeline"]).text] / optimum.get((metric, n), 1)
            figure(
                f"{metric} {row['pipeline']} n={n}", 100 * abs(ratio / float(row["ratio"]) - 1), 3
            )


def glass(options):
    """Seconds of cif+m15 on 200 awkward points, under both metrics"""
    for name, points in awkward_shapes(200).items():
        times = [
            qtsp.solve(points, "cif+m15", metric=m).seconds for m in ("angle", "angle-distance")
        ]
        figure(name, max(times))


def point_set(options, row):
    return options.data / f"pointsets/{row['instance']}.tsp"


if __name__ == "__main__":
    run_parts(__doc__, [start_up, bounds, full_model, optima, by_size, glass], with_data_folder())
