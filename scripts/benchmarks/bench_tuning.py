"""Whether tuning is real, and whether racing and the default sampler earn their place."""

import argparse
import tempfile
from pathlib import Path
from statistics import fmean

from measuring import figure, run_parts, timed

import tune
from storage.analysis.statistics import hypervolume
from sweeps.cluster.connection import connect

EXAMPLES = Path(__file__).parents[2] / "examples"
CORNER = (2.0, 1.0)  # ratio and seconds, beyond all that is useful on these instances
SPEC = {
    "train": {"generate": {"sizes": [120, 160], "count": 8, "seed": 1}},
    "test": {"generate": {"sizes": [120, 160], "count": 8, "seed": 2}},
    "space": {"construct": ["chcl", "nnl"], "improve": ["none", "2opt", "3opt", "lens"]},
}


def five_parameters(options):
    """examples/five-parameters.toml"""
    with tempfile.TemporaryDirectory() as store:
        results = []
        figure(
            "wall seconds",
            timed(lambda: results.append(tune.run(EXAMPLES / "five-parameters.toml", store))),
            600,
        )
    figure("test hypervolume", results[0].hypervolume, at_least=results[0].default_hypervolume)


def lens_thickness(options):
    """examples/lens-thickness.toml"""
    with tempfile.TemporaryDirectory() as store:
        result = tune.run(EXAMPLES / "lens-thickness.toml", store)
    best, (default,) = result.front[-1], result.defaults
    gain = 100 * (1 - best["test_ratio"] / default["test_ratio"])
    figure(f"per cent that {best['pipeline']} gains on test instances", gain, at_least=4)


def set_ups(options):
    """Mean test hypervolume over five seeds"""
    cpu = options.cpu_seconds
    variants = {
        "default": {"cpu_seconds": cpu},
        "default, half the CPU": {"cpu_seconds": cpu / 2},
        "TPE without racing": {"cpu_seconds": cpu, "racing": False},
        "random search": {"cpu_seconds": cpu, "racing": False, "sampler": "random"},
    }
    volumes = {name: [] for name in variants}
    # One store: a run that two studies share has one time, and each study is charged for it.
    with connect(None, None), tempfile.TemporaryDirectory() as store:
        for seed in range(1, 6):
            for name, keys in variants.items():
                front = tune.run(
                    SPEC | keys | {"name": f"{name} {seed}", "seed": seed}, store
                ).front
                volumes[name].append(
                    hypervolume([(r["test_ratio"], r["test_seconds"]) for r in front], CORNER)
                )
    for name, values in volumes.items():
        print(f"  {name}:", *(f"{value:.3f}" for value in values))
    mean = {name: fmean(values) for name, values in volumes.items()}
    figure("default against random search", mean["default"], at_least=mean["random search"])
    figure(
        "half the CPU against no racing",
        mean["default, half the CPU"],
        at_least=mean["TPE without racing"],
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--cpu-seconds", type=float, default=8, help="of each study in set_ups")
    run_parts(__doc__, [five_parameters, lens_thickness, set_ups], parser)
