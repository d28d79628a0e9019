"""The paper's published figures and point sets, for the scripts beside this file."""

import csv
import re
from pathlib import Path
from typing import NamedTuple

PUBLISHED_SIZES = range(105, 201, 5)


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
