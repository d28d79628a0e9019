"""The tuner off the table: real studies, their overhead, and the demo. replays.py has the rest."""

import argparse
import tempfile
import time
import tomllib
from pathlib import Path

import numpy as np
import optuna
from measuring import figure, run_parts
from replays import load_table, with_error
from threadpoolctl import threadpool_limits

import sweeps
import tune
from sweeps.cluster.connection import connect
from tune.search.model_search import ModelSearch
from tune.search.replay import Table, replay
from tune.search.terms import Terms

EXAMPLES, TABLES = Path(__file__).parents[2] / "examples", Path(__file__).with_name("tables")


def spec_of(path: Path) -> dict:
    return tomllib.loads(path.read_text())


def real_studies(options):
    """Studies of 10 CPU seconds on continuous ranges, followed on the table's instances"""
    space, sweep = (TABLES / f"{options.space}-{kind}.toml" for kind in ("space", "sweep"))
    table, spec, scores, spent = load_table(options.table, space), spec_of(space), [], []
    with connect(None, None), tempfile.TemporaryDirectory() as folder:
        for seed in range(1, options.seeds + 1):
            spec["train"]["generate"]["seed"] = seed
            result = tune.run(spec | {"cpu_seconds": 10, "seed": seed}, f"{folder}/{seed}")
            claims = {row["pipeline"]: row["estimated_ratio"] for row in result.front}
            followed = {key: value for key, value in spec_of(sweep).items() if key != "grid"}
            summary = sweeps.run(followed | {"pipelines": list(claims)}, f"{folder}/new").summary
            columns = [(claims[r["pipeline"]], r["ratio"], r["seconds"]) for r in summary]
            claimed, true, seconds = np.array(columns).T
            scores.append(table.score(np.log(claimed), np.log(true), seconds))
            spent.append(result.cpu_seconds)
    print(
        "  loss",
        with_error([s.loss for s in scores]),
        "optimism",
        with_error([s.optimism for s in scores]),
    )
    figure("loss, per cent", np.mean([score.loss for score in scores]), at_most=0.55)
    figure("most CPU seconds spent", max(spent), at_most=11)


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
        terms = Terms(table.sizes[instances].tolist(), cpu_seconds=budget)
        search = ModelSearch(optuna.create_study(directions=["minimize"] * 2), table.space, terms)
        start = time.process_time()
        with threadpool_limits(1):
            runs = sum(len(standing.seconds) for standing in replay(search, table, instances))
        own = time.process_time() - start
        figure(
            f"{runs} runs: {own:.1f} s, as a share of 50 ms each", own / runs / 0.05, at_most=0.1
        )


def demo(options):
    """The demo's study under ten seeds, judged on its test instances"""
    spec, wins, losses = spec_of(EXAMPLES / "demo-tune.toml"), 0, 0
    with connect(None, None), tempfile.TemporaryDirectory() as folder:
        for seed in range(1, 11):
            result = tune.run(spec | {"seed": seed}, f"{folder}/{seed}")
            wins += result.hypervolume >= result.default_hypervolume
            losses += any((row["gain_high"] or 0) < 0 for row in result.advice)
    figure("seeds whose front has at least the defaults' hypervolume", wins, at_least=9)
    figure("seeds in which a default is shown to beat the advice", losses, at_most=1)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument(
        "table", type=Path, help="the store of tables/SPACE-sweep.toml, made on this machine"
    )
    parser.add_argument("--space", choices=("mixed", "angle"), default="mixed")
    parser.add_argument("--seeds", type=int, default=10)
    run_parts(__doc__, [real_studies, own_cpu, demo], parser)
