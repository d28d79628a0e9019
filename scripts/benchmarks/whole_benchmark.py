"""All 400 point sets: `anneal` beside every published method, the tight bound, and `exact`.

Each run has one core. The runs are kept in a store, so the command resumes.
"""

from collections import defaultdict
from statistics import fmean, median, stdev

from measuring import figure, run_parts, with_data_folder
from paper import (
    ALL_SIZES,
    PUBLISHED_ROUNDING,
    point_sets,
    published_values,
    read_rows,
    size_of,
    stored_by_name,
)

import sweeps

PEERS = (
    "tabu_best_of_10",
    "tabu_mean",
    "tabu_seconds",
    "alns_best_of_10",
    "alns_mean",
    "alns_seconds",
)
# Pham, Lau, Hà and Vu (ICAPS 2023), Table 2: per cent above the paper's best, from 80 points on.
GENETIC_BEST_OF_10 = -2.61
GENETIC_MEAN = -1.83
GENETIC_SECONDS = 831
BOUND_SIZES = {"angle": (30, 60, 110, 200), "angle-distance": (60, 110, 200)}
PROOF_SIZES = {"angle": (50, 60, 70), "angle-distance": (75, 100, 120)}
_RUNS = """
SELECT instance, cost, bound, seconds, status FROM runs
WHERE metric = ? AND pipeline = ? AND seed = ? AND time_limit IS NOT DISTINCT FROM ?
"""
_GAPS = """
SELECT instance, min(cost) AS cost, any_value(lp.value) AS lp, any_value(tight.value) AS tight,
       any_value(tight.seconds) AS seconds
FROM runs
JOIN (SELECT problem_id, value FROM reference_values WHERE kind = 'lp') lp USING (problem_id)
JOIN (SELECT problem_id, value, seconds FROM reference_values WHERE kind = 'tight') tight
USING (problem_id) WHERE metric = ? GROUP BY ALL
"""


def run(options, metric, pipeline, sizes, seed=1, **keys):
    """The runs, by point set."""
    files = point_sets(options.data / "pointsets", sizes)
    spec = {"name": "whole", "metrics": metric, "pipelines": [pipeline], "reference": "none"}
    spec |= {"seeds": [seed], "instances": {"files": list(map(str, files))}} | keys
    sweeps.run(spec, options.store, workers=options.workers)
    values = [metric, pipeline, seed, keys.get("time_limit")]
    return stored_by_name(options.store, files, _RUNS, values)


def anneal(options):
    """Under angle: per cent above the paper's best, beside tabu search and ALNS"""
    pipeline = f"anneal(seconds={options.seconds:g})"
    by_seed = [run(options, "angle", pipeline, ALL_SIZES, seed) for seed in options.seeds]
    best = published_values()
    optima = published_values(optima_only=True)
    gaps = defaultdict(list)
    for name in best.keys() - optima.keys():
        cost = fmean(runs[name]["cost"] for runs in by_seed)
        gaps[size_of(name)].append(100 * (cost / best[name] - 1))
    path = options.data / "peer_gaps.csv"
    peers = {int(row["n"]): row for row in read_rows(path)} if path.exists() else {}
    shown = PEERS if peers else ()
    table = {n: [fmean(gaps[n]), *(float(peers[n][key]) for key in shown)] for n in sorted(gaps)}
    table["mean"] = [fmean(column) for column in zip(*table.values(), strict=True)]
    print(*(f"{name:>15}" for name in ("n", "anneal", *shown)))
    for n, row in table.items():
        print(f"{n:>15}", *(f"{value:15.2f}" for value in row))
    print(
        f"  The genetic algorithm: {GENETIC_BEST_OF_10} as the best of ten runs, "
        f"{GENETIC_MEAN} as their mean, "
        f"at {GENETIC_SECONDS} s a run"
    )
    every = [gap for of_size in gaps.values() for gap in of_size]
    margin = 1.96 * stdev(every) / len(every) ** 0.5
    name = f"per cent above the paper's best from 80 points, ± {margin:.2f}"
    figure(name, table["mean"][0], GENETIC_BEST_OF_10)
    for seed, runs in zip(options.seeds, by_seed, strict=True):
        worse = {name for name in best if runs[name]["cost"] > best[name] + PUBLISHED_ROUNDING}
        larger = best.keys() - optima.keys()
        gap = fmean(100 * (runs[name]["cost"] / best[name] - 1) for name in larger)
        figure(f"seed {seed}: that per cent", gap)
        found = len(optima.keys() - worse)
        figure(f"  optima found, of {len(optima)}", found, at_least=0.98 * len(optima))
        figure("  larger point sets that are worse than the paper's", len(worse & larger), 0)


def bounds(options):
    """Per cent by which the best stored tour exceeds each bound, and the share of the gap closed"""
    for metric in options.metrics:
        sizes = options.sizes or BOUND_SIZES[metric]
        by_size = defaultdict(list)
        for reference in ("lp", "tight"):
            run(options, metric, "anneal(iterations=300000)", sizes, reference=reference)
        files = point_sets(options.data / "pointsets", sizes)
        rows = stored_by_name(options.store, files, _GAPS, [metric])
        for name, row in rows.items():
            by_size[size_of(name)].append(row)
        for n, group in sorted(by_size.items()):
            lp, tight = (
                fmean(row["cost"] / row[key] - 1 for row in group) for key in ("lp", "tight")
            )
            closed = [
                (row["tight"] - row["lp"]) / (row["cost"] - row["lp"])
                for row in group
                if row["cost"] > row["lp"] * (1 + 1e-9)
            ] or [1]
            seconds = max(row["seconds"] for row in group)
            print(
                f"  {metric} {n}: LP {lp:.2%}, tight {tight:.2%}; "
                f"closed {fmean(closed):.0%}, and at least {min(closed):.0%}; "
                f"at most {seconds:.1f} s"
            )
        optima = published_values(optima_only=True) if metric == "angle" else {}
        above = [
            n for n in rows.keys() & optima if rows[n]["tight"] > optima[n] + PUBLISHED_ROUNDING
        ]
        figure(f"{metric}: bounds above a published optimum", len(above), 0)


def proofs(options):
    """`exact` at each size: how many it proves, and in how many seconds"""
    optima = published_values(optima_only=True)
    for metric in options.metrics:
        sizes = options.sizes or PROOF_SIZES[metric]
        by_size = defaultdict(list)
        runs = run(options, metric, "exact", sizes, time_limit=options.time_limit)
        proved = {name for name, row in runs.items() if row["status"] == "ok"}
        for name, row in runs.items():
            by_size[size_of(name)].append(row["seconds"] if name in proved else float("inf"))
        for n, times in sorted(by_size.items()):
            done = [seconds for seconds in times if seconds < float("inf")]
            print(
                f"  {metric} {n}: {len(done)} of {len(times)}, "
                f"median {median(times):.1f} s, longest {max(done, default=0):.1f} s"
            )
        shared = proved & optima.keys() if metric == "angle" else set()
        differing = [n for n in shared if abs(runs[n]["cost"] - optima[n]) > PUBLISHED_ROUNDING]
        figure(f"{metric}: of {len(shared)} published optima, those that differ", len(differing), 0)


if __name__ == "__main__":
    parser = with_data_folder()
    parser.add_argument("--store", default="results/whole")
    parser.add_argument("--workers", type=int)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3], help="of anneal")
    parser.add_argument("--seconds", type=float, default=1, help="of each anneal")
    parser.add_argument("--time-limit", type=float, default=300, help="of each proof")
    parser.add_argument(
        "--metrics", nargs="+", default=("angle", "angle-distance"), help="of bounds and proofs"
    )
    parser.add_argument("--sizes", type=int, nargs="+", help="of bounds and proofs")
    run_parts(__doc__, [anneal, proofs, bounds], parser)
