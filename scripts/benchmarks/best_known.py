"""Checks docs/best-known.csv, our best tour and bound for each point set, or improves it."""

import argparse
import csv
import math
import random
from pathlib import Path

from paper import ALL_SIZES, BEST_KNOWN, by_file_name, point_sets, read_rows, size_of

import qtsp
import storage

METRICS = ("angle", "angle-distance")
ROUNDING = 1e-4  # the table has four decimals
DRIFT = 0.002  # other library versions may lead the tight bound to other cuts


def faults(row: dict[str, str], folder: Path, with_bound: bool) -> list[str]:
    instance = qtsp.read(folder / f"{row['instance']}.tsp", row["metric"])
    cost = float(row["cost"])
    bound = float(row["bound"])
    optimal = row["optimal"] == "yes"
    actual = qtsp.evaluate(instance, [int(stop) for stop in row["tour"].split()])
    found = [f"its tour costs {actual}"] if abs(actual - cost) > ROUNDING else []
    if bound > cost or optimal != (bound == cost):
        found.append("its bound does not fit its cost")
    if with_bound:
        again = qtsp.solve(instance, "exact") if optimal else qtsp.bound(instance, tight=True)
        if again.bound < bound - (ROUNDING if optimal else DRIFT * bound):
            found.append(f"its bound comes out as {again.bound}")
    return found


def check(folder: Path, bounds: int) -> None:
    rows = read_rows(BEST_KNOWN)
    sample = set(random.sample(range(len(rows)), min(bounds, len(rows))))
    found = [
        f"{row['instance']} {row['metric']}: {fault}"
        for index, row in enumerate(rows)
        for fault in faults(row, folder, index in sample)
    ]
    print(f"{len(rows)} tours and {len(sample)} bounds checked, {len(found)} fault(s)")
    if found:
        raise SystemExit("\n".join(found))


def improve(folder: Path, store: str) -> None:
    """Take each cheaper tour and higher bound from a store, as `qtsp best` gives them."""
    table = {(row["metric"], row["instance"]): row for row in read_rows(BEST_KNOWN)}
    best = storage.open(store).best()
    for metric in METRICS:
        rows = [row for row in best if row["metric"] == metric]
        for name, new in by_file_name(rows, point_sets(folder, ALL_SIZES)).items():
            blank = {"instance": name, "metric": metric, "cost": "inf", "bound": "0"}
            row = table.setdefault((metric, name), blank | {"optimal": "no", "tour": ""})
            if new["cost"] < float(row["cost"]) - ROUNDING:
                row |= {"cost": f"{new['cost']:.4f}", "tour": " ".join(map(str, new["tour"]))}
            bound = max(float(row["bound"]), math.floor((new["bound"] or 0) / ROUNDING) * ROUNDING)
            row["bound"] = row["cost"] if new["is_proved"] else f"{bound:.4f}"
            row["optimal"] = "yes" if row["bound"] == row["cost"] else "no"
    order = sorted(table, key=lambda key: (key[0], size_of(key[1]), len(key[1]), key[1]))
    with BEST_KNOWN.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(table[order[0]]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(table[key] for key in order)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pointsets", type=Path, help="the folder of the paper's point sets")
    parser.add_argument(
        "--bounds", type=int, default=0, help="prove so many random rows' bounds again"
    )
    parser.add_argument("--improve", metavar="STORE", help="first take in this store's results")
    options = parser.parse_args()
    if options.improve:
        improve(options.pointsets, options.improve)
    check(options.pointsets, options.bounds)
