"""Write an instance in the format that suits its kind."""

import re
from collections.abc import Iterable

import numpy as np

from qtsp.io.formats import tour_csv
from qtsp.io.formats.cost_tables import format_cost_table
from qtsp.io.formats.tsplib import format_points
from qtsp.model.checks import Id
from qtsp.model.instance import Instance

MAX_NAME = 60  # characters, of up to four bytes each


def instance_file(instance: Instance) -> tuple[str, str]:
    """Return the file's suffix and its text."""
    text = format_points(instance) if instance.table is None else format_cost_table(instance)
    return suffix_of(instance), text


def file_with_ids(instance: Instance, suffix: str | None = None) -> tuple[str, str]:
    """Return the same, but in a format that keeps the points' ids."""
    if (suffix or suffix_with_ids(instance)) == ".csv":
        return ".csv", tour_csv.format_tour(instance, np.arange(instance.n))
    return instance_file(instance)


def suffix_with_ids(instance: Instance, further: Iterable[Id] = ()) -> str:
    """Choose CSV if the points have names, unless they have edges, which it cannot hold."""
    are_numbers = all(isinstance(label, int) for label in (*instance.ids, *further))
    is_plain = instance.table is None and not instance.has_edges
    return suffix_of(instance) if are_numbers or not is_plain else ".csv"


def suffix_of(instance: Instance) -> str:
    if instance.table is None:
        return ".tsp"
    return ".aqtsp" if instance.is_directed else ".sqtsp"


class FileNames:
    """Makes relative paths from users' names. They are distinct, and valid on every system."""

    def __init__(self) -> None:
        self._taken: set[str] = set()

    def new(self, name: str, suffix: str = "") -> str:
        parts = [re.sub(r"[^\w.,+=@() -]", "_", part)[:MAX_NAME] for part in name.split("/")]
        stem = "/".join(re.sub(r"^[-. ]|[. ]$|^$", "_", part) for part in parts)
        while (stem + suffix).casefold() in self._taken:
            stem += "_"
        self._taken.add((stem + suffix).casefold())
        return stem + suffix
