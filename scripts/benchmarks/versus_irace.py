"""Tunes programs with qtsp and with irace, and compares their answers on new instances.

It needs a C compiler and irace 4 (conda-forge's r-irace). Each tuner gets the same parameter file
and the same training instances. Every answer is saved in FOLDER, and a second call makes only those
that are missing.
"""

import argparse
import json
import shlex
import subprocess
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from irace_runs import Tuned, tune_with_irace
from scipy import stats

import qtsp
import tune
from qtsp.cli.output import show
from qtsp.io.formats.tsplib import format_points
from qtsp.pipelines.pipeline import parse
from qtsp.pipelines.plugins.declarations import Program

HERE = Path(__file__).absolute().parent
EXAMPLE = HERE.parents[1] / "examples/local-search"
TARGETS = {
    "search": (EXAMPLE / "search.c", EXAMPLE / "parameters.txt"),
    "ants": (HERE / "targets/ants.c", HERE / "targets/ants.txt"),
    "ruin": (HERE / "targets/ruin.c", HERE / "targets/ruin.txt"),
    "genetic": (HERE / "targets/genetic.c", HERE / "targets/genetic.txt"),
}
TUNERS = ("qtsp", "irace")
POINTS = 50
TRAINING_INSTANCES = 64
NEW_INSTANCES = 200
AMPLE_SECONDS = 1.0  # the targets do a fixed amount of work, in a few milliseconds


class Target:
    """This is a program, built once for each tuner's way of calling it."""

    def __init__(self, name: str, folder: Path) -> None:
        self.name = name
        self.folder = folder
        source, self.parameters = TARGETS[name]
        self.program = folder / name
        self.runner = folder / f"{name}-for-irace"
        for path, flags in ((self.program, []), (self.runner, ["-DFOR_IRACE"])):
            if not path.exists():
                subprocess.run(["cc", "-O2", *flags, "-o", path, source, "-lm"], check=True)

    @property
    def declaration(self) -> dict:
        command = [str(self.program), "{instance}", "{seed}", "{params}"]
        return {"name": self.name, "command": command, "params_file": str(self.parameters)}

    def switches(self, pipeline: str) -> list[str]:
        method = Program(**self.declaration).declare(self.folder)
        (stage,) = parse(pipeline, qtsp.methods([method])).stages
        return method.function.switches(stage.values)

    def log_cost(self, switches: list[str]) -> float:
        """Return a configuration's mean log cost on the new instances."""
        costs = [
            float(subprocess.check_output([self.runner, "1", "1", str(seed), path, *switches]))
            for seed, path in enumerate(sorted((self.folder / "new").iterdir()))
        ]
        return float(np.log(costs).mean())


def spec_of(target: Target, runs: int, seed: int) -> dict:
    return {
        "name": "study",
        "runs": runs,
        "target_seconds": AMPLE_SECONDS,
        "seed": seed,
        "yardstick": False,
        "programs": [target.declaration],
        "train": {"files": [str(target.folder / "train/*.tsp")]},
        "reference": str(target.folder / "references.csv"),
        "space": {"construct": [target.name]},
    }


def tune_with_qtsp(target: Target, runs: int, seed: int) -> Tuned:
    spec = spec_of(target, runs, seed)
    with tempfile.TemporaryDirectory() as store:
        start = time.process_time()
        (answer,) = tune.run(spec, store, inline=True).front
        seconds = time.process_time() - start
    return Tuned(target.switches(answer["pipeline"]), seconds)


def write_references(folder: Path) -> None:
    """Compute the LP bounds ahead, since `inline` would count them as the tuner's own time."""
    instances = map(qtsp.read, sorted((folder / "train").iterdir()))
    lines = [f"{instance.name},{qtsp.bound(instance).bound}\n" for instance in instances]
    (folder / "references.csv").write_text("instance,value\n" + "".join(lines))


def answer_of(target: Target, tuner: str, runs: int, seed: int) -> dict:
    path = target.folder / f"{target.name}-{tuner}-{runs}-{seed}.json"
    if not path.exists():
        if tuner == "qtsp":
            tuned = tune_with_qtsp(target, runs, seed)
        else:
            train = target.folder / "train"
            tuned = tune_with_irace(target.parameters, target.runner, train, runs, seed)
        path.write_text(json.dumps(tuned._asdict() | {"log_cost": target.log_cost(tuned.switches)}))
        print(path.stem, shlex.join(tuned.switches), flush=True)
    return json.loads(path.read_text())


def comparison(target: Target, ours: list[dict], theirs: list[dict]) -> dict:
    """Compare the gains over the defaults in per cent, with Welch's interval over the seeds."""
    default = target.log_cost(target.switches(target.name))
    gains = [
        -100 * np.expm1([answer["log_cost"] - default for answer in answers])
        for answers in (ours, theirs)
    ]
    low, high = stats.ttest_ind(*gains, equal_var=False).confidence_interval()
    seconds = [np.mean([answer["cpu_seconds"] for answer in answers]) for answers in (ours, theirs)]
    return {
        "gain, qtsp": with_margin(gains[0]),
        "gain, irace": with_margin(gains[1]),
        "difference": f"{gains[0].mean() - gains[1].mean():+.1f} ({low:+.1f} to {high:+.1f})",
        "own CPU s, qtsp": f"{seconds[0]:.1f}",
        "own CPU s, irace": f"{seconds[1]:.1f}",
    }


def with_margin(values: np.ndarray, digits: int = 1) -> str:
    margin = stats.t.ppf(0.975, len(values) - 1) * stats.sem(values)
    return f"{values.mean():z.{digits}f} ± {margin:.{digits}f}"


def write_instances(folder: Path, count: int, seed: int) -> None:
    if not folder.exists():
        folder.mkdir(parents=True)
        for instance in qtsp.generate([POINTS], count=count, seed=seed):
            (folder / f"{instance.name}.tsp").write_text(format_points(instance))


def prepare(folder: Path) -> None:
    write_instances(folder / "train", TRAINING_INSTANCES, seed=1)
    write_instances(folder / "new", NEW_INSTANCES, seed=2)
    write_references(folder)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--targets", nargs="+", choices=TARGETS, default=list(TARGETS))
    parser.add_argument("--runs", nargs=2, type=int, default=(1000, 8000), metavar=TUNERS)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=1)
    options = parser.parse_args()
    folder = options.folder.absolute()
    prepare(folder)
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    rows = []
    with ProcessPoolExecutor() as pool:
        for target in (Target(name, folder) for name in options.targets):
            ours, theirs = (
                list(pool.map(partial(answer_of, target, tuner, runs), seeds))
                for tuner, runs in zip(TUNERS, options.runs, strict=True)
            )
            rows.append({"target": target.name} | comparison(target, ours, theirs))
    show(rows, "markdown")


if __name__ == "__main__":
    main()
