"""Relate a machine's speed to that of the store's first node, to which all times are scaled."""

import math
from collections.abc import Collection

from qtsp.io.formatting import Row
from storage.files.sql import Database

# Speeds closer than this count as equal. One CPU model differs from itself mostly by its load.
ALIKE = 1.05
ALIKE_ON_ONE_MODEL = 1.35


def stored_nodes(database: Database) -> list[Row]:
    return database.query("FROM nodes ORDER BY created").to_pylist()


def time_scale(nodes: Collection[Row], cpu: str, speed: float) -> float:
    """Return what to multiply a machine's seconds by. The `nodes` come oldest first."""
    for other in nodes:
        margin = ALIKE_ON_ONE_MODEL if other["cpu"] == cpu else ALIKE
        if abs(math.log(speed / other["speed"])) < math.log(margin):
            return other["time_scale"]
    return speed / next(iter(nodes))["speed"] if nodes else 1.0
