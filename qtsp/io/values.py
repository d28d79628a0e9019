"""Define what every format yields, and how it reads a number or an id."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple

from qtsp.errors import InputError
from qtsp.io.text import printable
from qtsp.model.checks import Id

_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?", re.ASCII)
MAX_DETAILS = 200  # kinds of them, as each point could have its own
_WHOLE = re.compile(r"-?\d{1,18}", re.ASCII)
Pairs = list[tuple[Id, Id]]


class Place(NamedTuple):
    """This is a point on the sphere."""

    name: object  # or None
    position: tuple[float, float]  # longitude and latitude
    details: Mapping[str, object] = {}  # such as its altitude


@dataclass
class PointList:
    """This is what a reader found in a file, before it becomes an instance."""

    coordinates: list[tuple[float, float]]
    ids: Sequence[Id] | None = None
    sphere: bool = False
    notices: list[str] = field(default_factory=list)
    source: str = "its points"  # where in the file they were found
    columns: dict[str, list[str]] = field(default_factory=dict)  # what else it says of each point
    mission: str | None = None  # the whole text, if it is a drone's mission
    edges: dict[str, Pairs] = field(default_factory=dict)  # the "allowed" and the "fixed"


def to_float(text: str) -> float | None:
    """Read a plain decimal number. Unlike `float`, this takes no "nan", "inf" or "1_000"."""
    text = text.strip().replace("−", "-")
    return float(text) if _NUMBER.fullmatch(text) else None


def to_int(text: str) -> int | None:
    return int(text) if _WHOLE.fullmatch(text.strip()) else None


def coordinate(text: str, place: str, shown: str | None = None) -> float:
    value = to_float(text)
    if value is None or not math.isfinite(value):
        shown = text if shown is None else shown
        problem = f"{shown[:40]!r} is not a finite number" if text else "a coordinate is missing"
        raise InputError(f"{place}: {problem}; correct it or remove the point")
    return value


def as_ids(labels: Sequence[str]) -> list[Id]:
    """Return whole numbers if all labels are written as such, and else the text as it is."""
    numbers = [to_int(label) for label in labels]
    plain = all(str(number) == label for number, label in zip(numbers, labels, strict=True))
    return list(numbers if plain else labels)  # type: ignore[arg-type]


def located(places: Sequence[Place], notices: list[str], source: str) -> PointList:
    """Collect places on the sphere, each with its name or None.

    Names become ids if all are distinct.
    """
    labels = [printable(str(place.name)) for place in places if place.name is not None]
    usable = len(labels) == len(places) and repeated(labels) is None
    if labels and not usable:
        notices.append("ids or names are missing or repeated, so the points are numbered from 1")
    rows = [{"name": None if usable else place.name, **place.details} for place in places]
    positions = [place.position for place in places]
    ids = as_ids(labels) if usable else None
    return PointList(positions, ids, True, notices, source, _as_columns(rows))


def _as_columns(rows: list[dict[str, object]]) -> dict[str, list[str]]:
    names = dict.fromkeys(name for row in rows for name, cell in row.items() if cell is not None)
    return {
        name: ["" if row.get(name) is None else str(row[name]) for row in rows]
        for name in list(names)[:MAX_DETAILS]
    }


def first_kind_with_a_tour(by_kind: Mapping[str, list[Place]], notices: list[str]) -> PointList:
    """Take the first kind of place of which there are three, and mention the other kinds."""
    kinds = [kind for kind, places in by_kind.items() if places]
    chosen = next(
        (kind for kind in kinds if len(by_kind[kind]) >= 3), kinds[0] if kinds else "points"
    )
    places = by_kind.get(chosen, [])
    if len(places) > 3 and places[0][:2] == places[-1][:2]:  # a closed route
        places = places[:-1]
    ignored = [f"ignored {len(by_kind[kind])} {kind}" for kind in kinds if kind != chosen]
    return located(places, ignored + notices, f"its {chosen}")


@contextmanager
def mentioning(notices: list[str]) -> Iterator[None]:
    """Add to a refusal what had been skipped or assumed, as that may well be its cause."""
    try:
        yield
    except InputError as error:
        if new := [notice for notice in notices if notice not in str(error)]:
            raise InputError(f"{error} (note: {'; '.join(new)})") from error
        raise


def repeated(ids: Sequence[Id]) -> Id | None:
    return next((label for label, count in Counter(ids).items() if count > 1), None)
