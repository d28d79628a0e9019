"""Read the drone missions of QGroundControl and Mission Planner: .waypoints and .plan."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

from qtsp.errors import InputError
from qtsp.io.text import split_lines
from qtsp.io.values import Place, PointList, coordinate, located, to_float

WAYPOINTS = ("16", "82")  # MAVLink's commands for a plain waypoint, and for one on a spline
GLOBAL_FRAMES = ("0", "3", "5", "6", "10", "11")
SEA_LEVEL_FRAMES = ("0", "5")  # those of them whose altitudes are above sea level
_HOMES = ("0", "16", "179")  # the commands that ground stations put in the home row


class Item(NamedTuple):
    """One command of a mission, with where it stands in the file."""

    place: str
    slot: int  # the index of its line, or of its entry in a plan
    command: str
    frame: str = ""
    lat: str = ""
    lon: str = ""
    altitude: object = None
    is_home: bool = False
    is_in_a_survey: bool = False
    params: tuple[object, ...] = ()  # the four values before the latitude
    is_current: bool = False  # the flight is to begin here

    def param(self, number: int) -> float:
        """Return a parameter by MAVLink's number, from 1 to 4. One that is not set is 0."""
        return number_or_zero(self.params[number - 1]) if number <= len(self.params) else 0.0

    @property
    def position(self) -> tuple[float, float] | None:
        """Return the longitude and latitude, if this is a waypoint that has them."""
        if self.command not in WAYPOINTS:
            return None
        if self.frame not in GLOBAL_FRAMES:
            raise InputError(
                f"{self.place}: frame {self.frame} does not hold latitude and longitude"
            )
        if not self.lon and not self.lat:
            return None
        position = coordinate(self.lon, self.place), coordinate(self.lat, self.place)
        return position if any(position) else None


def number_or_zero(value: object) -> float:
    """Read a value of an item. Null, NaN and whatever else is no finite number give 0."""
    number = to_float(str(value))
    return number if number and math.isfinite(number) else 0.0


def version_of(text: str) -> str:
    """Return the last word of a waypoint list's heading, such as "110"."""
    return text.lstrip().partition("\n")[0].split()[-1]


def is_waypoint_list(text: str) -> bool:
    return text[:100].lstrip().startswith("QGC WPL")


def is_plan(document: Any) -> bool:
    return isinstance(document, dict) and document.get("fileType") == "Plan"


def parse_waypoint_list(text: str) -> PointList:
    items = list(listed_items(text))
    points = _waypoints(items, text)
    if items and not items[0].is_home:
        points.notices.append("has no home row; a mission that is written back gets a blank one")
    elif items and items[0].position:
        points.notices.append("row 0, the home position, is a stop too, with the id 1")
    return points


def listed_items(text: str) -> Iterator[Item]:
    may_be_home = version_of(text) != "120"  # which has no home row
    for slot, line in enumerate(split_lines(text)):
        words = line.split(maxsplit=13)
        if words and words[0] != "QGC" and not words[0].startswith("#"):
            place = f"line {slot + 1}"
            if len(words) not in (11, 12):
                raise InputError(
                    f"{place}: a mission item has 12 values, and this has {len(words)}"
                )
            lat, lon, altitude = words[8:11]
            is_home = may_be_home and words[0] == "0" and words[3] in _HOMES
            item = Item(place, slot, words[3], words[2], lat, lon, altitude, is_home)
            yield item._replace(params=tuple(words[4:8]), is_current=bool(number_or_zero(words[1])))
            may_be_home = False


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
            lat, lon = ("" if number is None else str(number) for number in numbers[:2])
            altitude = next(iter(numbers[2:]), None)
            command = str(entry["command"])
            frame = str(entry.get("frame", 0))
            params = tuple(entry.get("params") or [entry.get(f"param{n}") for n in (1, 2, 3, 4)])
            yield Item(place, slot, command, frame, lat, lon, altitude, params=params[:4])
        elif inner := entry.get("TransectStyleComplexItem", {}).get("Items"):
            for item in planned_items(inner):
                yield item._replace(place=place, slot=slot, is_in_a_survey=True)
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
    notices = [f"{others.total()} other command(s) are no stops: {kinds}"] if others else []
    points = located(places, notices, "its navigation waypoints")
    points.mission = text
    return points
