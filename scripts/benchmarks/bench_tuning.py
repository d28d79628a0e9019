"""The tuner off the table: real studies, their overhead, and the demo. replays.py has the rest."""

import argparse
import os
import secrets
import sys
import tempfile
import time
import tomllib
from contextlib import ExitStack
from itertools import product
from pathlib import Path
from unittest.mock import patch

import numpy as np
import optuna
from measuring import figure, run_parts
from replay_table import Table, replay
from replays import front_of, load_table, with_error
from threadpoolctl import threadpool_limits

import sweeps
import tune
from qtsp.pipelines.pipeline import parse
from storage.statistics import pareto_indices
from sweeps.cluster import launch
from sweeps.cluster.connection import connect
from sweeps.cluster.environment import LOOPBACK
from sweeps.cluster.ray_compat import forget_token
from sweeps.cluster.reaper import reap
from tune.search.bayesian.search import BayesianSearch
from tune.search.scenario import Scenario

EXAMPLES = Path(__file__).parents[2] / "examples"
TABLES = Path(__file__).with_name("tables")
AXES = ("ratio", "seconds")
NEW_SEED = 9004
QUICK = 0.005  # seconds
SLOW_CLOCK = "import time; real = time.process_time; time.process_time = lambda: 2 * real()"


def spec_of(path: Path) -> dict:
    return tomllib.loads(path.read_text())


def studies(options, address=None) -> list[tune.TuneResult]:
    spec = spec_of(TABLES / f"{options.space}-space.toml")
    results = []
    with connect(address, None), tempfile.TemporaryDirectory() as folder:
        for seed in range(1, options.seeds + 1):
            spec["train"]["generate"]["seed"] = seed
            results.append(tune.run(spec | {"cpu_seconds": 10, "seed": seed}, f"{folder}/{seed}"))
    return results


def studies_on_unequal_nodes(options) -> list[tune.TuneResult]:
    """Two nodes, on one of which the CPU clock counts double, as at half speed."""
    with tempfile.TemporaryDirectory() as site, ExitStack() as stack:
        Path(site, "sitecustomize.py").write_text(SLOW_CLOCK)
        stack.enter_context(patch.dict(os.environ, LOOPBACK, RAY_AUTH_TOKEN=secrets.token_hex()))
        stack.callback(forget_token)
        forget_token()
        stack.callback(reap, (head := launch.start_head(None, 0, 0, cpus=1)).folder)
        with patch.dict(os.environ, PYTHONPATH=os.pathsep.join([site, *sys.path])):
            stack.callback(reap, launch.join(head.address, cpus=1).folder)
        return studies(options, head.address)


def follow(
    options, pipelines: set[str], instance_seed: int | None = None
) -> tuple[dict[str, Table], dict[str, dict]]:
    """Two yardsticks, and the truth. The table's front runs again beside these pipelines, so
    that all are timed alike. So do its quick pipelines, whose order in time is the least sure.
    """
    table = load_table(options.table, TABLES / f"{options.space}-space.toml")
    times = table.seconds.mean(axis=1)
    rows = {*pareto_indices(table.log_ratios.mean(axis=1), times), *np.flatnonzero(times < QUICK)}
    swept = {table.pipelines[row].text for row in rows}
    sweep = spec_of(TABLES / f"{options.space}-sweep.toml") | {"grid": []}
    if instance_seed:
        sweep["instances"]["generate"]["seed"] = instance_seed
    with tempfile.TemporaryDirectory() as folder:
        summary = sweeps.run(sweep | {"pipelines": sorted(pipelines | swept)}, folder).summary
    truth = {row["pipeline"]: row for row in summary}

    def table_of(texts: list[str]) -> Table:
        ratios, seconds = (np.array([[truth[text][key]] for text in texts]) for key in AXES)
        return Table(table.space, [*map(parse, texts)], table.sizes[:1], np.log(ratios), seconds)

    return {"the table": table_of(list(swept)), "all pipelines seen": table_of(list(truth))}, truth


def real_studies(options):
    """Studies of 10 CPU seconds on continuous ranges, followed on the table's instances"""
    groups = {"equal nodes": studies(options), "unequal nodes": studies_on_unequal_nodes(options)}
    fronts = [result.front for results in groups.values() for result in results]
    tables, truth = follow(options, {row["pipeline"] for front in fronts for row in front})
    for (label, results), (yardstick, table) in product(groups.items(), tables.items()):
        scores = []
        for result in results:
            true, seconds = ([truth[r["pipeline"]][key] for r in result.front] for key in AXES)
            claimed = np.log([row["estimated_ratio"] for row in result.front])
            scores.append(table.score(claimed, np.log(true), np.array(seconds)))
        losses, optimisms = zip(*scores, strict=True)
        print(f"  {label}: loss {with_error(losses)}, optimism {with_error(optimisms)}")
        figure(f"loss to {yardstick}, per cent", np.mean(losses), at_most=0.55)
    spent = max(result.cpu_seconds for results in groups.values() for result in results)
    figure("most CPU seconds spent", spent, at_most=11)


def beside_replays(options):
    """Replays and real studies of 10 CPU seconds, all followed on the same new instances"""
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    table = load_table(options.table, TABLES / f"{options.space}-space.toml")
    fronts = {"replays": [], "real studies": []}  # each has its members' claimed log ratios
    on_the_table = []
    for seed in range(1, options.seeds + 1):
        instances = np.random.default_rng(seed).integers(len(table.sizes), size=64)
        with threadpool_limits(1):
            rows, claims, _, _ = front_of(table, instances, "model", 10, seed)
        on_the_table.append(table.score_rows(np.array(claims), rows).loss)
        texts = [table.pipelines[row].text for row in rows]
        fronts["replays"].append(dict(zip(texts, claims, strict=True)))
    print(f"  replays, on the instances that they drew from: loss {with_error(on_the_table)}")
    for result in studies(options):
        claims = {row["pipeline"]: np.log(row["estimated_ratio"]) for row in result.front}
        fronts["real studies"].append(claims)
    members = {text for group in fronts.values() for front in group for text in front}
    tables, truth = follow(options, members, NEW_SEED)
    for (yardstick, best), (label, group) in product(tables.items(), fronts.items()):
        losses = []
        for front in group:
            true, seconds = np.array([[truth[text][key] for key in AXES] for text in front]).T
            losses.append(best.score(np.array(list(front.values())), np.log(true), seconds).loss)
        print(f"  {label}: loss to {yardstick} {with_error(losses)}")


def own_cpu(options):
    """The search's own CPU, on the table with its runs stretched to a mean of about 50 ms"""
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    table = load_table(options.table, TABLES / f"{options.space}-space.toml")
    seconds = table.seconds**0.3
    table = Table(
        table.space, table.pipelines, table.sizes, table.log_ratios, 0.05 * seconds / seconds.mean()
    )
    instances = np.random.default_rng(1).integers(len(table.sizes), size=1000)
    for budget in (10, 50, 500, 5000):
        scenario = Scenario(table.sizes[instances].tolist(), cpu_seconds=budget)
        search = BayesianSearch(
            optuna.create_study(directions=["minimize"] * 2), table.space, scenario
        )
        start = time.process_time()
        with threadpool_limits(1):
            runs = sum(len(summary.seconds) for summary in replay(search, table, instances))
        own = time.process_time() - start
        figure(
            f"{runs} runs: {own:.1f} s, as a share of 50 ms each", own / runs / 0.05, at_most=0.1
        )


def demo(options):
    """The demo's study under ten seeds, judged on its test instances"""
    spec = spec_of(EXAMPLES / "demo-tune.toml")
    wins = 0
    losses = 0
    with connect(None, None), tempfile.TemporaryDirectory() as folder:
        for seed in range(1, 11):
            result = tune.run(spec | {"seed": seed}, f"{folder}/{seed}")
            wins += result.hypervolume >= result.default_hypervolume
            losses += any((row["gain_high"] or 0) < 0 for row in result.advice)
    figure("seeds whose front has at least the defaults' hypervolume", wins, at_least=9)
    figure("seeds in which a default is shown to beat the advice", losses, at_most=1)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("table", type=Path, help="the store of tables/SPACE-sweep.toml")
    parser.add_argument("--space", choices=("mixed", "angle"), default="mixed")
    parser.add_argument("--seeds", type=int, default=10)
    run_parts(__doc__, [real_studies, beside_replays, own_cpu, demo], parser)
