"""Holds `exact`, both bounds and `optimal` against exhaustive search, on many hard tables."""

import argparse
import sys
import time
import warnings
from pathlib import Path

sys.path.append(str(Path(__file__).parents[2]))
from tests.qtsp.hard_tables import faults_on, hard_table

MAX_PULP_POINTS = 10


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", type=int, default=2000)
    parser.add_argument("--points", type=int, default=22, help="the largest size")
    parser.add_argument("--seed", type=int, default=1000, help="of the first table")
    parser.add_argument("--verbose", action="store_true", help="print each table's size and time")
    options = parser.parse_args()
    warnings.simplefilter("error", RuntimeWarning)
    count = 0
    for seed in range(options.seed, options.seed + options.tables):
        start = time.monotonic()
        costs = hard_table(seed, options.points)
        pipelines = ["exact", "exact(engine=pulp)"] if len(costs) <= MAX_PULP_POINTS else ["exact"]
        for fault in faults_on(costs, pipelines):
            print(f"seed {seed}, {len(costs)} points: {fault}", flush=True)
            count += 1
        if options.verbose:
            print(f"seed {seed}, {len(costs)} points, {time.monotonic() - start:.2f} s", flush=True)
    print(f"{options.tables:,} tables, {count} fault(s)")
    sys.exit(bool(count))


if __name__ == "__main__":
    main()
