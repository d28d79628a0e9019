"""Read the drone missions of QGroundControl and Mission Planner: .waypoints and .plan."""

from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

from qtsp.errors import InputError
from qtsp.io.text import split_lines
from qtsp.io.values import PointList, coordinate

WAYPOINTS = ("16", "82")  # MAVLink's commands for a plain waypoint, and for one on a spline
GLOBAL_FRAMES = ("0", "3", "5", "6", "10", "11")


class Item(NamedTuple):
    """This is one command of a mission, with where it stands in the file."""

    place: str
    command: str
    frame: str
    lat: str
    lon: str


def is_waypoint_list(text: str) -> bool:
    return text[:100].lstrip().startswith("QGC WPL")


def is_plan(document: Any) -> bool:
    return isinstance(document, dict) and document.get("fileType") == "Plan"


def parse_waypoint_list(text: str) -> PointList:
    items = []
    home = []
    for number, line in enumerate(split_lines(text), 1):
        words = line.split(maxsplit=13)
        if words and words[0] != "QGC" and not words[0].startswith("#"):
            if len(words) not in (11, 12):
                raise InputError(
                    f"line {number}: a mission item has 12 values, and this has {len(words)}"
                )
            items.append(Item(f"line {number}", words[3], words[2], words[8], words[9]))
            if words[0] == "0" and _waypoints(items[-1:]).coordinates:
                home = [f"row 0, the home position, is a stop too; remove line {number} to omit it"]
    points = _waypoints(items)
    points.notices += home
    return points


def parse_plan(document: Any) -> PointList:
    try:
        return _waypoints(list(_items(document["mission"]["items"])))
    except InputError:
        raise
    except (AttributeError, LookupError, TypeError, ValueError, RecursionError) as error:
        raise InputError("is a mission plan without a proper list of items") from error


def _items(entries: list[Any]) -> Iterator[Item]:
    for number, entry in enumerate(entries, 1):
        if "command" in entry:
            lat, lon = (
                entry["coordinate"][:2] if "coordinate" in entry else [*entry["params"], 0, 0][4:6]
            )
            yield Item(
                f"item {number}",
                *map(str, (entry["command"], entry.get("frame", 0), lat or 0, lon or 0)),
            )
        elif inner := entry.get("TransectStyleComplexItem", {}).get("Items"):
            yield from _items(inner)  # a survey
        else:
            yield Item(f"item {number}", str(entry.get("complexItemType", "unknown")), "", "", "")


def _waypoints(items: list[Item]) -> PointList:
    places = []
    others = Counter[str]()
    for item in items:
        if item.command not in WAYPOINTS:
            others[item.command] += 1
        elif item.frame not in GLOBAL_FRAMES:
            raise InputError(
                f"{item.place}: frame {item.frame} does not hold latitude and longitude"
            )
        elif any(place := (coordinate(item.lon, item.place), coordinate(item.lat, item.place))):
            places.append(place)
        else:
            others[f"{item.command} with no position"] += 1
    kinds = ", ".join(sorted(others))[:200]
    notices = [f"ignored {others.total()} other command(s): {kinds}"] if others else []
    return PointList(places, None, True, notices, "its navigation waypoints")
