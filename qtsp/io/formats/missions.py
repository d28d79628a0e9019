"""Read the drone missions of QGroundControl and Mission Planner: .waypoints and .plan."""

from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

from qtsp.errors import InputError
from qtsp.io.text import split_lines
from qtsp.io.values import Place, PointList, coordinate, located

WAYPOINTS = ("16", "82")  # MAVLink's commands for a plain waypoint, and for one on a spline
GLOBAL_FRAMES = ("0", "3", "5", "6", "10", "11")


class Item(NamedTuple):
    """This is one command of a mission, with where it stands in the file."""

    place: str
    slot: int  # the index of its line, or of its entry in a plan
    command: str
    frame: str = ""
    lat: str = ""
    lon: str = ""
    altitude: object = None
    is_home: bool = False
    is_in_a_survey: bool = False

    @property
    def position(self) -> tuple[float, float] | None:
        """Return the longitude and latitude, if this is a waypoint that has them."""
        if self.command not in WAYPOINTS:
            return None
        if self.frame not in GLOBAL_FRAMES:
            raise InputError(
                f"{self.place}: frame {self.frame} does not hold latitude and longitude"
            )
        position = coordinate(self.lon, self.place), coordinate(self.lat, self.place)
        return position if any(position) else None


def is_waypoint_list(text: str) -> bool:
    return text[:100].lstrip().startswith("QGC WPL")


def is_plan(document: Any) -> bool:
    return isinstance(document, dict) and document.get("fileType") == "Plan"


def parse_waypoint_list(text: str) -> PointList:
    items = list(listed_items(text))
    points = _waypoints(items, text)
    for item in items:
        if item.is_home and item.position:
            points.notices.append(
                f"row 0, the home position, is a stop too; remove {item.place} to omit it"
            )
    return points


def listed_items(text: str) -> Iterator[Item]:
    is_first = True
    for slot, line in enumerate(split_lines(text)):
        words = line.split(maxsplit=13)
        if words and words[0] != "QGC" and not words[0].startswith("#"):
            place = f"line {slot + 1}"
            if len(words) not in (11, 12):
                raise InputError(
                    f"{place}: a mission item has 12 values, and this has {len(words)}"
                )
            lat, lon, altitude = words[8:11]
            is_home = is_first and words[0] == "0"
            yield Item(place, slot, words[3], words[2], lat, lon, altitude, is_home)
            is_first = False


def parse_plan(document: Any, text: str) -> PointList:
    try:
        return _waypoints(list(planned_items(document["mission"]["items"])), text)
    except InputError:
        raise
    except (AttributeError, LookupError, TypeError, ValueError, RecursionError) as error:
        raise InputError("is a mission plan without a proper list of items") from error


def planned_items(entries: list[Any]) -> Iterator[Item]:
    for slot, entry in enumerate(entries):
        place = f"item {slot + 1}"
        if "command" in entry:
            numbers = entry["coordinate"] if "coordinate" in entry else [*entry["params"], 0, 0][4:]
            lat, lon = (str(number or 0) for number in numbers[:2])
            altitude = next(iter(numbers[2:]), None)
            command = str(entry["command"])
            yield Item(place, slot, command, str(entry.get("frame", 0)), lat, lon, altitude)
        elif inner := entry.get("TransectStyleComplexItem", {}).get("Items"):
            for item in planned_items(inner):
                yield item._replace(slot=slot, is_in_a_survey=True)
        else:
            yield Item(place, slot, str(entry.get("complexItemType", "unknown")))


def _waypoints(items: list[Item], text: str) -> PointList:
    places = []
    others = Counter[str]()
    for item in items:
        if position := item.position:
            places.append(Place(None, position, {"altitude": item.altitude}))
        else:
            others[item.command + " with no position" * (item.command in WAYPOINTS)] += 1
    kinds = ", ".join(sorted(others))[:200]
    notices = [f"ignored {others.total()} other command(s): {kinds}"] if others else []
    points = located(places, notices, "its navigation waypoints")
    points.mission = text
    return points
