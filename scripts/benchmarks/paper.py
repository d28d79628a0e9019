"""The paper's published figures and point sets, for the scripts beside this file."""

import csv
import re
from pathlib import Path
from typing import NamedTuple

import qtsp
import storage

BEST_KNOWN = Path(__file__).parents[2] / "docs/best-known.csv"
PROVED_UP_TO = 75  # points, by the paper
ALL_SIZES = range(5, 201, 5)
PUBLISHED_SIZES = range(105, 201, 5)
PUBLISHED_ROUNDING = 0.01  # the paper's costs have two decimals


class Published(NamedTuple):
    metric: str
    pipeline: str
    ratio: float
    seconds: float


def read_rows(path: Path) -> list[dict[str, str]]:
    lines = path.read_text(encoding="utf-8").splitlines()
    return list(csv.DictReader(line for line in lines if not line.startswith("#")))


def published() -> list[Published]:
    return [
        Published(row["metric"], row["pipeline"], float(row["ratio"]), float(row["seconds"]))
        for row in read_rows(Path(__file__).with_name("published.csv"))
    ]


def published_values(optima_only: bool = False) -> dict[str, float]:
    """The paper's cost for each point set under angle: an optimum, or else its best tour."""
    rows = [row for row in read_rows(BEST_KNOWN) if row["published"]]
    rows = [row for row in rows if not optima_only or size_of(row["instance"]) <= PROVED_UP_TO]
    return {row["instance"]: float(row["published"]) for row in rows}


def point_sets(
    folder: Path, sizes: range | list[int] = PUBLISHED_SIZES, each: int = 10
) -> list[Path]:
    """The first `each` files PointSet_SIZE_NUMBER.tsp of each size."""
    found = []
    for path in sorted(folder.resolve().glob("PointSet_*.tsp")):
        match = re.fullmatch(r"PointSet_(\d+)_(\d+)", path.stem)
        if match and int(match[1]) in sizes and int(match[2]) <= each:
            found.append(path)
    if not found:
        raise SystemExit(f"{folder} holds no PointSet_SIZE_NUMBER.tsp of the sizes {list(sizes)}")
    return found


def size_of(name: str) -> int:
    return int(name.split("_")[1])


def stored_by_name(store: str, files: list[Path], sql: str, values: list) -> dict[str, dict]:
    return by_file_name(storage.open(store).query(sql, values).to_pylist(), files)


def by_file_name(found: list, files: list[Path]) -> dict[str, dict]:
    """The row of each file. A sweep counts 65_6 and its twin 65_1 as one."""
    rows = {row["instance"]: row for row in found}
    first_names: dict[str, str] = {}
    names = {
        one.name: first_names.setdefault(one.content_id, one.name) for one in map(qtsp.read, files)
    }
    return {name: rows[first] for name, first in names.items() if first in rows}
