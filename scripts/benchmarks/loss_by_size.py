"""Measures what a user gives up by following real studies, at sizes that they did not see.

Studies and true values are kept in FOLDER, and a second call makes only those that are missing.
"""

import argparse
import gc
import tomllib
from pathlib import Path
from typing import NamedTuple

import numpy as np
from measuring import figure, run_parts
from replay_table import BUDGETS
from replays import with_error

import qtsp
import storage
import sweeps
import tune
from sweeps.cluster.connection import connect

TABLES = Path(__file__).with_name("tables")
UNSEEN = {35: 96, 70: 48, 140: 32}  # sizes, and how many new instances give the truth there
OVERRUN = 1.25  # times the budget
NEW_SEED = 9003
# Only `anneal` at its default of 3 s takes longer. It would add budgets that are easy to serve.
MAX_SECONDS = 1.0
QUICK_SECONDS = 0.005
QUICK_INSTANCES = 384
LONE_INSTANCES = 40
# Only differences count, so the quick pipelines' mean cost can stand for an instance's reference.
_TRUTH = """
WITH levels AS (
    SELECT instance, geomean(cost) AS level FROM runs WHERE list_contains($1, pipeline) GROUP BY ALL
)
SELECT pipeline, geomean(cost / level) AS ratio, avg(seconds) AS seconds
FROM runs JOIN levels USING (instance) WHERE list_contains($2, pipeline) GROUP BY ALL
"""


class Followed(NamedTuple):
    """This is the result of following one front, over all budgets, in per cent."""

    loss: float
    overruns: float


def spec_of(name: str) -> dict:
    return tomllib.loads((TABLES / f"sizes-{name}.toml").read_text())


def study_stores(options, name: str, **keys) -> list[Path]:
    stores = []
    for seed in range(options.first_seed, options.first_seed + options.seeds):
        spec = spec_of("space") | keys | {"seed": seed}
        spec["train"]["generate"]["seed"] = seed
        stores.append(options.folder / f"{name}-{seed}")
        if not stores[-1].exists():
            tune.run(spec, stores[-1])
    return stores


def truth_at(options, n: int, fronts: list[list[dict]]) -> dict[str, dict]:
    """Run a grid and all the fronts' members on new instances.

    The quick ones vary most, and the best of many would be a lucky one, so they get more instances.
    """
    store = options.folder / f"truth-{n}"

    def sweep(spec: dict, count: int) -> list[dict]:
        instances = {"generate": {"sizes": [n], "count": count, "seed": NEW_SEED}}
        return sweeps.run(spec | {"instances": instances, "reference": "none"}, store).summary

    spec = spec_of("sweep")
    spec["pipelines"] += sorted({row["pipeline"] for front in fronts for row in front})
    summary = sweep(spec, UNSEEN[n])
    quick = [row["pipeline"] for row in summary if row["seconds"] < QUICK_SECONDS]
    sweep(spec | {"grid": [], "pipelines": quick}, QUICK_INSTANCES)
    measured = [row["pipeline"] for row in summary]
    rows = storage.open(store).query(_TRUTH, [quick, measured]).to_pylist()
    truth = {row["pipeline"]: row for row in rows}
    for pipeline, seconds in lone_seconds(quick, n).items():
        truth[pipeline]["seconds"] = seconds
    return truth


def lone_seconds(pipelines: list[str], n: int) -> dict[str, float]:
    """Time quick pipelines as a user meets them, each run on another instance than the last.

    In a sweep, a run follows its near relatives on the same instance, which can halve its time.
    """
    instances = qtsp.generate([n], LONE_INSTANCES, seed=NEW_SEED)
    times = {pipeline: [] for pipeline in pipelines}
    for part in (instances[::2], instances[1::2]):  # in two rounds, as a machine's speed drifts
        for pipeline in pipelines:
            gc.freeze()  # or a pass over all loaded code would be charged to some run
            times[pipeline] += [qtsp.solve(one, pipeline).seconds for one in part]
    return {pipeline: float(np.mean(seconds)) for pipeline, seconds in times.items()}


def follow(front: list[dict], truth: dict[str, dict]) -> Followed:
    """Take the best member that claims to fit each budget, or else the quickest.

    Advice that beats all that truly fits, by taking too long, gets no credit for it.
    """
    ratios, seconds = _columns(truth.values())
    budgets = np.geomspace(1.5 * seconds.min(), 2 * seconds[ratios.argmin()], BUDGETS)[:, None]
    best = np.where(seconds <= budgets, ratios, np.inf).min(axis=1)
    front = sorted(front, key=lambda row: row["seconds"])
    claimed_ratios, claimed_seconds = _columns(front)
    true_ratios, true_seconds = _columns(truth[row["pipeline"]] for row in front)
    advised = np.where(claimed_seconds <= budgets, claimed_ratios, np.inf).argmin(axis=1)
    return Followed(
        loss=100 * (true_ratios[advised] - best).clip(0).mean(),
        overruns=100 * (true_seconds[advised] > OVERRUN * budgets[:, 0]).mean(),
    )


def _columns(rows) -> tuple[np.ndarray, np.ndarray]:
    ratios, seconds = np.array([(row["ratio"], row["seconds"]) for row in rows]).T
    return np.log(ratios), seconds


def retimed(front: list[dict], truth: dict[str, dict]) -> list[dict]:
    """Scale a front's times by their median error. A shared machine's speed drifts by as much."""
    factor = np.median([truth[row["pipeline"]]["seconds"] / row["seconds"] for row in front])
    return [row | {"seconds": factor * row["seconds"]} for row in front]


def report(options, stores: list[Path], n: int) -> list[Followed]:
    opened = [storage.open(store, on_note=lambda note: None) for store in stores]
    fronts = [store.pareto(max_seconds=MAX_SECONDS, n=n) for store in opened]
    truth = truth_at(options, n, fronts)
    followed = [follow(front, truth) for front in fronts]
    losses, overruns = zip(*followed, strict=True)
    steady = [follow(retimed(front, truth), truth).loss for front in fronts]
    print(
        f"  {n} points: loss {with_error(losses)}, overruns {with_error(overruns)}; "
        f"loss without each study's common error in time {with_error(steady)}",
        flush=True,
    )
    return followed


def by_size(options):
    """Studies of 40 CPU seconds on 25 to 200 points, followed at three other sizes"""
    with connect(None, None):
        stores = study_stores(options, "study")
        loss, overruns = np.mean([report(options, stores, n) for n in UNSEEN], axis=(0, 1))
    figure("loss, per cent", loss, at_most=0.7)
    figure("overruns, per cent", overruns, at_most=5)


def limits(options):
    """`solve` with those studies' stores, on random sizes and limits from 10 ms to 1 s"""
    with connect(None, None):
        stores = study_stores(options, "study")
    rng = np.random.default_rng(1)
    shares = []
    for number in range(options.solves):
        n = round(25 * 8 ** rng.random())
        limit = 0.01 * 100 ** rng.random()
        (instance,) = qtsp.generate([n], seed=NEW_SEED + number)
        solution = qtsp.solve(instance, store=stores[number % len(stores)], time_limit=limit)
        shares.append(solution.wall_seconds / limit)
    figure("limits kept, per cent", 100 * np.mean(np.array(shares) <= 1), at_least=95)
    figure("longest run, over its limit", max(shares))


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--solves", type=int, default=200)
    run_parts(__doc__, [by_size, limits], parser)
