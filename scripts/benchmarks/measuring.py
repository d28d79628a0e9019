"""What the benchmarks share: choosing parts, timing, and printing a figure beside its target."""

import argparse
import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

from sweeps.cluster.provenance import machine

QTSP = [sys.executable, "-m", "qtsp"]


def run_parts(
    description: str, parts: list[Callable], parser: argparse.ArgumentParser | None = None
) -> None:
    """Call the parts named on the command line, or all, with the parsed options."""
    by_name = {part.__name__: part for part in parts}
    parser = parser or argparse.ArgumentParser()
    parser.description = description
    parser.add_argument("--only", nargs="+", choices=list(by_name), default=list(by_name))
    options = parser.parse_args()
    print(machine()["cpu"])
    for name in options.only:
        print(f"\n{by_name[name].__doc__}", flush=True)
        by_name[name](options)


def with_data_folder() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser()
    parser.add_argument("data", type=Path, help="the folder that docs/benchmarks.md describes")
    return parser


def figure(
    name: str, value: float, at_most: float | None = None, at_least: float | None = None
) -> None:
    status = ""
    if at_most is not None:
        status = f"target ≤ {at_most:.9g}: {'met' if value <= at_most else 'MISSED'}"
    if at_least is not None:
        status = f"target ≥ {at_least:.9g}: {'met' if value >= at_least else 'MISSED'}"
    print(f"  {name:<58}{value:>14.8g}  {status}", flush=True)


def timed(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def in_own_process(*command: object) -> tuple[float, float, str]:
    """A command's wall seconds, peak MB (of its largest process) and output."""
    start = time.perf_counter()
    child = subprocess.Popen(list(map(str, command)), stdout=subprocess.PIPE, text=True)
    output = child.stdout.read()
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise SystemExit(f"{command} failed")
    return time.perf_counter() - start, usage.ru_maxrss / 1024, output
