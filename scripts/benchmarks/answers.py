"""Measures whether a study's answer holds on new instances, for noisy programs.

The targets are those of versus_irace.py, each with four more parameters that it never reads. The
studies have no test instances, so their claims rest on the runs that chose the answer. The script
fails if a figure misses its limit.
"""

import argparse
import math
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path

import numpy as np
from versus_irace import POINTS, TARGETS, Target, prepare, spec_of, with_margin

import qtsp
import storage
import tune
from qtsp.cli.output import show
from storage.catalog.calls import latest_call
from storage.files.location import existing
from storage.files.sql import Database

UNREAD = {
    "unread_a": '"--unread-a " r (0, 1)',
    "unread_b": '"--unread-b " r,log (1, 1000)',
    "unread_c": '"--unread-c " i (1, 50)',
    "unread_d": '"--unread-d " c (x, y, z)',
}
LIMITS = {  # on the mean over all studies, in per cent
    "unread, still changed": 10,
    "gain lost by undoing": 0.3,
    "advice over the answer": 2,
    "error of its claim": 2,
    "the store's advice over the answer": 2,
    "error of that claim": 2,
}


def with_unread_parameters(name: str, folder: Path) -> Target:
    target = Target(name, folder)
    lines = [f"{key} {line}\n" for key, line in UNREAD.items()]
    path = folder / f"{name}-with-unread.txt"
    if not path.exists():
        path.write_text("".join(lines) + target.parameters.read_text())
    target.parameters = path
    return target


@cache
def mean_log_bound(folder: Path) -> float:
    instances = map(qtsp.read, sorted((folder / "new").iterdir()))
    return float(np.mean([math.log(qtsp.bound(instance).bound) for instance in instances]))


def spec_for(target: Target, options: argparse.Namespace, seed: int) -> dict:
    spec = spec_of(target, options.runs, seed) | {"sampler": options.sampler}
    if options.unrepeatable:  # the process id stands in for the clock
        (program,) = spec["programs"]
        script = 'file=$1; shift 2; exec "$0" "$file" $$ "$@"'
        program["command"] = ["sh", "-c", script, *program["command"]]
    if options.front:
        del spec["target_seconds"]
    if options.sizes:
        spec["train"] = {"generate": {"sizes": options.sizes, "count": 20, "seed": 100 + seed}}
        del spec["reference"]
    return spec


def one_study(target: Target, options: argparse.Namespace, seed: int) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        result = tune.run(spec_for(target, options, seed), folder, inline=True)
        store = storage.open(folder, on_note=lambda note: None)
        sizes = (POINTS, POINTS + 1)
        advised = [store.pareto(n=n, study="study")[0] for n in sizes]
        of_the_store = [store.pareto(n=n)[0] for n in sizes]
        details = latest_call(Database(existing(folder), print), "study", "study")["details"]
    answer = min(result.by_size, key=lambda row: (abs(row["n"] - POINTS), row["ratio"]))
    origins = {twin["pipeline"]: text for text, twin in details["simplified"]["twins"].items()}
    tuned = origins.get(answer["pipeline"], answer["pipeline"])

    @cache
    def truth(pipeline: str) -> float:
        return target.log_cost(target.switches(pipeline)) - mean_log_bound(target.folder)

    def excess(rows: list) -> float:
        return np.mean([truth(row["pipeline"]) for row in rows]) - truth(answer["pipeline"])

    def error(rows: list) -> float:
        return np.mean([abs(math.log(row["ratio"]) - truth(row["pipeline"])) for row in rows])

    return {
        "gain": -math.expm1(truth(answer["pipeline"]) - truth(target.name)),
        "unread, still changed": np.mean([key in answer["pipeline"] for key in UNREAD]),
        "gain lost by undoing": math.exp(-truth(target.name))
        * (math.exp(truth(answer["pipeline"])) - math.exp(truth(tuned))),
        "advice over the answer": excess(advised),
        "error of its claim": error(advised),
        "its claim over the truth": math.log(advised[0]["ratio"]) - truth(advised[0]["pipeline"]),
        "the store's advice over the answer": excess(of_the_store),
        "error of that claim": error(of_the_store),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--targets", nargs="+", choices=TARGETS, default=list(TARGETS))
    parser.add_argument("--runs", type=int, default=300)
    parser.add_argument("--sampler", default="model")
    parser.add_argument("--unrepeatable", action="store_true", help="Have runs ignore their seed.")
    parser.add_argument("--front", action="store_true", help="Tune for a front, not for one time.")
    parser.add_argument("--sizes", nargs="+", type=int, help="Train on these, not on one size.")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=1)
    options = parser.parse_args()
    folder = options.folder.absolute()
    prepare(folder)
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    studies = {}
    with ProcessPoolExecutor() as pool:
        for name in options.targets:
            work = partial(one_study, with_unread_parameters(name, folder), options)
            studies[name] = list(pool.map(work, seeds))
    every = [study for some in studies.values() for study in some]
    columns = studies | {"all": every}
    rows = [
        {"per cent": figure}
        | {
            name: with_margin(100 * np.array([study[figure] for study in some]), digits=2)
            for name, some in columns.items()
        }
        for figure in every[0]
    ]
    show(rows, "markdown")
    means = {figure: 100 * np.mean([study[figure] for study in every]) for figure in LIMITS}
    sys.exit(any(means[figure] > limit for figure, limit in LIMITS.items()))


if __name__ == "__main__":
    main()
