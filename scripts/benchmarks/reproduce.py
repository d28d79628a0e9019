"""Runs the 114 metric and pipeline pairs of the paper's appendix, and prints ours beside theirs.

Stop it at any time; the same command resumes.
"""

import argparse
import sys
from pathlib import Path

import typer
from paper import PUBLISHED_SIZES, point_sets, published

from qtsp.cli.output import Format, notice, show
from qtsp.errors import QtspError
from qtsp.pipelines.pipeline import parse
from sweeps.options import RunOptions
from sweeps.progress import watched
from sweeps.specs.plan import make_plan
from sweeps.sweep import execute


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/reproduce", description=__doc__)
    parser.add_argument("pointsets", nargs="?", type=Path, help="the folder of PointSet_*.tsp")
    parser.add_argument("--per-size", type=int, help="point sets of each size (10; generated: 1)")
    parser.add_argument("--sizes", type=int, nargs="+", default=list(PUBLISHED_SIZES))
    parser.add_argument("--store", default="results/reproduction")
    parser.add_argument("--workers", type=int)
    parser.add_argument("--format", type=Format, default=Format.table, choices=list(Format))
    options = parser.parse_args()

    ours = {}
    setting = RunOptions(options.store, workers=options.workers)
    instances = choose_instances(options.pointsets, options.sizes, options.per_size)
    for metric in ("angle", "angle-distance"):
        pipelines = [row.pipeline for row in published() if row.metric == metric]
        spec = {"name": f"paper-{metric}", "metrics": metric, "pipelines": pipelines}
        plan = make_plan(spec | {"instances": instances}, None, notice)
        with watched() as observer:
            summary = execute(plan, setting, observer).summary
        ours |= {(metric, row["pipeline"]): row for row in summary}
    show(
        [beside(row, ours[row.metric, parse(row.pipeline).text]) for row in published()],
        options.format,
    )
    if failed := sum(row["failed"] for row in ours.values()):
        sys.exit(f"{failed} runs failed; see qtsp status --store {options.store}")


def choose_instances(folder: Path | None, sizes: list[int], per_size: int | None) -> dict:
    if folder is None:
        notice("no folder given, so the instances are generated, not the paper's")
        return {"generate": {"sizes": sizes, "count": per_size or 1}}
    files = point_sets(folder, sizes, per_size or 10)
    if sizes != list(PUBLISHED_SIZES) or len(files) != 200:
        notice(f"these are {len(files)} point sets, not the 200 behind the published figures")
    return {"files": [str(path) for path in files]}


def beside(theirs, ours: dict) -> dict:
    ratio = ours["ratio"]
    seconds = ours["seconds"]
    return {
        "metric": theirs.metric,
        "pipeline": theirs.pipeline,
        "ratio": ratio,
        "published": theirs.ratio,
        "difference": ratio and f"{ratio / theirs.ratio - 1:+.2%}",
        "seconds": seconds,
        "published seconds": f"{theirs.seconds:.1f}",
        "times faster": seconds and round(theirs.seconds / seconds),
    }


if __name__ == "__main__":
    try:
        main()
    except QtspError as error:
        sys.exit(f"error: {error}")
    except typer.Exit as interruption:
        sys.exit(interruption.exit_code)
