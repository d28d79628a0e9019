"""All 400 point sets: `anneal` beside every published method, the tight bound, and `exact`.

Each run has one core. The runs are kept in a store, so the command resumes.
"""

import subprocess
import sys
import tempfile
from collections import defaultdict
from pathlib import Path
from statistics import fmean, median, stdev

from measuring import figure, run_parts, with_data_folder
from paper import (
    ALL_SIZES,
    PROVED_UP_TO,
    PUBLISHED_ROUNDING,
    point_sets,
    published_values,
    read_rows,
    size_of,
    stored_by_name,
)

import storage
import sweeps

PEERS = Path(__file__).with_name("peers.csv")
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


def against_the_paper(options, name, sizes, seeds):
    """Sweep `anneal` under angle with the paper's values as references. Return the rows."""
    files = point_sets(options.data / "pointsets", sizes)
    with tempfile.TemporaryDirectory() as folder:
        reference = Path(folder, "paper.csv")
        lines = (f"{name},{value}\n" for name, value in published_values().items())
        reference.write_text("instance,value\n" + "".join(lines))
        spec = {
            "name": name,
            "pipelines": f"anneal(seconds={options.seconds:g})",
            "seeds": seeds,
            "reference": str(reference),
            "instances": files,
        }
        sweeps.run(spec, options.store, workers=options.workers)
    return storage.open(options.store).by_instance(sweep=name)


def anneal(options):
    """From 80 points on: the README's table of per cent above the paper's best"""
    sizes = [n for n in ALL_SIZES if n > PROVED_UP_TO]
    rows = against_the_paper(options, "larger", sizes, options.seeds)
    command = ["summary", "--store", options.store, "--sweep", "larger", "--by", "instance"]
    command += ["--published", PEERS, "--format", "markdown"]
    table = subprocess.check_output([sys.executable, "-m", "qtsp", *command], text=True)
    print(table[table.index("| Means") :])
    gaps = [row["mean_gap"] for row in rows]
    margin = 1.96 * stdev(gaps) / len(gaps) ** 0.5
    target = min(float(row["best_gap"]) for row in read_rows(PEERS))
    figure(f"mean gap, ± {margin:.2f}, beside the peers' best of ten", fmean(gaps), target)
    sql = "SELECT count(*) FROM runs WHERE cost > reference + ?"
    worse = storage.open(options.store).query(sql, [PUBLISHED_ROUNDING], sweep="larger")
    figure("runs that are worse than the paper's best", worse[0][0].as_py(), 0)
    if (path := options.data / "peer_gaps.csv").exists():
        behind = [
            peer["n"]
            for peer in read_rows(path)
            if fmean(row["mean_gap"] for row in rows if row["n"] == int(peer["n"]))
            > min(float(peer["tabu_mean"]), float(peer["alns_mean"]))
        ]
        figure("sizes at which the mean of ALNS or of tabu search is lower", len(behind), 0)


def small(options):
    """Up to 75 points: how many of the published optima each of three seeds of `anneal` finds"""
    pipeline = f"anneal(seconds={options.seconds:g})"
    sizes = [n for n in ALL_SIZES if n <= PROVED_UP_TO]
    values = published_values(optima_only=True)
    for seed in options.seeds[:3]:
        runs = run(options, "angle", pipeline, sizes, seed)
        found = sum(runs[name]["cost"] <= values[name] + PUBLISHED_ROUNDING for name in values)
        figure(f"seed {seed}: optima found, of {len(values)}", found, at_least=0.98 * len(values))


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
    parser.add_argument(
        "--seeds", type=int, nargs="+", default=list(range(1, 11)), help="of anneal"
    )
    parser.add_argument("--seconds", type=float, default=1, help="of each anneal")
    parser.add_argument("--time-limit", type=float, default=300, help="of each proof")
    parser.add_argument(
        "--metrics", nargs="+", default=("angle", "angle-distance"), help="of bounds and proofs"
    )
    parser.add_argument("--sizes", type=int, nargs="+", help="of bounds and proofs")
    run_parts(__doc__, [anneal, small, proofs, bounds], parser)
