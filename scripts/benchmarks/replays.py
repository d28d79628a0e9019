"""Replays the tuner's own search code on a table of runs, with no Ray, and scores its fronts.

TABLE is a store made by a sweep in tables/, or a Parquet file with the columns pipeline,
instance, ratio and seconds. SPACE is the tuning spec that goes with it.
"""

import argparse
import json
import time
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np
import optuna
import pyarrow.parquet as pq
from replay_table import Table, replay, reported_log_ratio
from threadpoolctl import threadpool_limits

import storage
from qtsp.cli.output import show
from qtsp.pipelines.pipeline import parse
from tune.planning.plan import make_plans
from tune.search.bayesian.instance_order import spread_by_size
from tune.search.bayesian.search import BayesianSearch
from tune.search.racing.samplers import racing_sampler
from tune.search.racing.search import RacingSearch
from tune.search.scenario import Scenario

SAMPLERS = ("model", "tpe", "nsgaii", "random", "defaults", "smac")


@cache
def load_table(path: Path, spec: Path) -> Table:
    (plan,) = make_plans(spec, None, print)
    runs = pq.read_table(path) if path.is_file() else storage.open(path).query("FROM runs")
    names, rows = np.unique(runs["pipeline"].to_pylist(), return_inverse=True)
    _, columns = np.unique(runs["instance"].to_pylist(), return_inverse=True)
    ratios, seconds = np.full((2, len(names), columns.max() + 1), np.nan)
    ratios[rows, columns] = runs["ratio"]
    seconds[rows, columns] = runs["seconds"]
    sizes = np.full(ratios.shape[1], plan.train[0].n)
    if "n" in runs.column_names:
        sizes[columns] = runs["n"]
    return Table(plan.space, [parse(str(name)) for name in names], sizes, np.log(ratios), seconds)


def one_study(
    path: Path, spec: Path, sampler: str, count: int, budget: float, in_flight: int, seed: int
) -> dict:
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    table = load_table(path, spec)
    drawn = np.random.default_rng(seed).integers(len(table.sizes), size=count)
    instances = drawn[spread_by_size(table.sizes[drawn].tolist())]
    start = time.process_time()
    with threadpool_limits(1):
        rows, claims, spent, runs = front_of(table, instances, sampler, budget, seed, in_flight)
    own = time.process_time() - start
    score = table.score_rows(np.array(claims), rows)
    return score._asdict() | {"spent": spent, "own CPU": own, "runs": runs, "members": len(rows)}


def front_of(table: Table, instances, sampler: str, budget: float, seed: int, in_flight: int = 1):
    """Return the members' rows and claimed log ratios, the CPU seconds spent, and the runs."""
    if sampler == "defaults":  # as if they were known exactly
        rows = [table.row(default.pipeline) for default in table.space.defaults()]
        return rows, table.log_ratios[rows].mean(axis=1), 0, 0
    if sampler == "smac":
        from smac_front import smac_front

        return smac_front(table, instances, budget, seed)
    scenario = Scenario(table.sizes[instances].tolist(), cpu_seconds=budget, seed=seed)
    study = optuna.create_study(directions=["minimize"] * 2, sampler=racing_sampler(sampler, seed))
    search = (BayesianSearch if sampler == "model" else RacingSearch)(study, table.space, scenario)
    summaries = replay(search, table, instances, in_flight)
    front = [each for each in summaries if each.on_front]
    return (
        [table.row(parse(each.pipeline)) for each in front],
        [reported_log_ratio(each) for each in front],
        sum(each.cpu_seconds for each in summaries),
        sum(len(each.seconds) for each in summaries),
    )


def with_error(values) -> str:
    return f"{np.mean(values):.2f} ± {np.std(values, ddof=1) / len(values) ** 0.5:.2f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", type=Path)
    parser.add_argument("space", type=Path)
    parser.add_argument("--samplers", nargs="+", choices=SAMPLERS, default=["model"])
    parser.add_argument("--instances", nargs="+", type=int, default=[64])
    parser.add_argument("--cpu-seconds", nargs="+", type=float, default=[10, 30, 90])
    parser.add_argument(
        "--in-flight", nargs="+", type=int, default=[1], help="runs that the workers take at once"
    )
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--out", type=Path, help="append each set-up's figures, as lines of JSON")
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    choices = options.samplers, options.instances, options.cpu_seconds, options.in_flight
    lines = []
    with ProcessPoolExecutor() as pool:
        for set_up in product(*choices):
            jobs = [pool.submit(one_study, options.table, options.space, *set_up, s) for s in seeds]
            figures = {name: [job.result()[name] for job in jobs] for name in jobs[0].result()}
            head = dict(zip(("sampler", "instances", "budget", "in flight"), set_up, strict=True))
            lines.append(
                head
                | {f"{name} %": with_error(figures[name]) for name in ("loss", "optimism")}
                | {name: f"{np.mean(figures[name]):.1f}" for name in list(figures)[2:]}
            )
            if options.out:
                with options.out.open("a") as out:
                    print(json.dumps({"space": options.space.stem} | head | figures), file=out)
    show(lines)


if __name__ == "__main__":
    main()
