"""Write a drone's mission back with its waypoints reordered, and all else where it was."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np

from qtsp.errors import InputError
from qtsp.io.formats import geojson, missions
from qtsp.io.formats.longitudes import wrapped
from qtsp.io.formats.mission_rules import check_mission, has_a_longitude
from qtsp.io.formats.missions import Item, number_or_zero
from qtsp.io.text import split_lines
from qtsp.kernels.arrays import Ints
from qtsp.model.instance import Instance

# Ground stations take the first row for the home position, which the vehicle sets when it arms.
_BLANK_HOME = "0\t0\t0\t16\t0\t0\t0\t0\t0\t0\t0\t1"
_COLUMN_TYPES = (int,) * 4 + (float,) * 7 + (int,)
_FIXED_WING = 1  # MAVLink's type of vehicle


def format_waypoint_list(instance: Instance, rows: Ints) -> str:
    text = _mission_text(instance, ".waypoints")
    lines = split_lines(text)
    items = list(missions.listed_items(text))
    _check_layout(instance, missions.version_of(text), items[0])
    comments = _comments_by_slot(lines)
    written = ["QGC WPL 110"] if items[0].is_home else ["QGC WPL 110", _BLANK_HOME]
    pairs = zip(items, _reordered(instance, items, rows), strict=True)
    for number, (old, new) in enumerate(pairs, len(written) - 1):
        words = [*lines[new.slot].split(), "1"][:12]  # a row without autocontinue continues
        words[:2] = str(number), str(int(old.is_current))
        words[8:10] = new.lat, new.lon
        _check_numbers(instance, new, words)
        written += [*comments[new.slot], "\t".join(words)]
    return "\n".join([*written, *comments[len(lines)]]) + "\n"


def format_plan(instance: Instance, rows: Ints) -> str:
    document = geojson.load_json(_mission_text(instance, ".plan"))
    mission = document["mission"]
    entries = mission["items"]
    items = list(missions.planned_items(entries))
    reordered = _reordered(instance, items, rows, mission.get("vehicleType") == _FIXED_WING)
    mission["items"] = []
    for old, new in zip(entries, reordered, strict=True):
        entry = entries[new.slot]
        if new != items[new.slot]:
            entry = _at_its_place(entry, new)
        numbering = {key: value for key, value in old.items() if key == "doJumpId"}
        mission["items"].append(entry | numbering)
    match mission.get("plannedHomePosition"):
        case [_, int() | float() as lon, *_] as home if number_or_zero(lon):
            home[1] = wrapped(lon)
    return json.dumps(document, indent=4) + "\n"


def _mission_text(instance: Instance, suffix: str) -> str:
    text = instance.extras and instance.extras.mission
    if not text:
        raise InputError(
            f"qtsp does not write {suffix} files but from a mission, and {instance.name} is none; "
            "name the tour .csv, .gpx or .kml"
        )
    own = ".waypoints" if missions.is_waypoint_list(text) else ".plan"
    if own != suffix:
        raise InputError(f"{instance.name} is a {own} mission, and can be written back only as one")
    return text


def _reordered(
    instance: Instance, items: list[Item], rows: Ints, is_fixed_wing: bool = False
) -> Iterator[Item]:
    """Yield the items in their new order, each with the coordinates that it is to have."""
    landing = check_mission(instance, items, is_fixed_wing)
    waypoints = [item for item in items if item.position]
    if waypoints[0].is_home and instance.is_path and rows[0]:
        raise InputError(
            f"the home position of {instance.name}, on {waypoints[0].place}, must stay first, "
            f"so start at {instance.ids[0]}"
        )
    if waypoints[0].is_home or instance.start is None:
        rows = np.roll(rows, -int(rows.argmin()))
    moves = {item.slot: waypoints[row] for item, row in zip(waypoints, rows, strict=True)}
    last = waypoints[-1]
    if landing and moves[last.slot] != last:
        moves[landing.slot] = landing._replace(lat=last.lat, lon=last.lon)
    for item in items:
        yield _with_wrapped_longitude(moves.get(item.slot, item))


def _with_wrapped_longitude(item: Item) -> Item:
    lon = number_or_zero(item.lon)
    if has_a_longitude(item) and wrapped(lon) != lon:
        return item._replace(lon=np.format_float_positional(wrapped(lon), trim="-"))
    return item


def _comments_by_slot(lines: list[str]) -> dict[int, list[str]]:
    """Return the comments above each row, which move with it, and those below the last one."""
    comments = {}
    waiting: list[str] = []
    for slot, line in enumerate(map(str.strip, lines)):
        if line.startswith("#"):
            waiting.append(line)
        elif line:
            comments[slot] = waiting
            waiting = []
    return comments | {len(lines): waiting}


def _check_layout(instance: Instance, version: str, first: Item) -> None:
    if version not in ("110", "120"):
        raise InputError(
            f"{instance.name} cannot be written back, as line 1 names neither version 110 nor 120; "
            "save it again from a ground station"
        )
    looks_like_home = first.position and first.frame in missions.SEA_LEVEL_FRAMES
    if version == "110" and looks_like_home and not first.is_home:
        raise InputError(
            f"{instance.name} cannot be written back, as {first.place} may be the home position or "
            "a waypoint; number it 0 if it is home, and else put a home row before it"
        )


def _check_numbers(instance: Instance, item: Item, words: list[str]) -> None:
    for kind, word in zip(_COLUMN_TYPES, words, strict=True):
        try:
            kind(word)
        except ValueError as error:
            wanted = "a whole number" if kind is int else "a number"
            raise InputError(
                f"{instance.name} cannot be written back, as {item.place} has {word!r:.40} where "
                f"ground stations need {wanted}; correct it"
            ) from error


def _at_its_place(entry: dict[str, Any], item: Item) -> dict[str, Any]:
    """Return a copy of a plan's entry with the item's coordinates."""
    key, start = ("coordinate", 0) if "coordinate" in entry else ("params", 4)
    values = list(entry[key])
    values[start : start + 2] = number_or_zero(item.lat), number_or_zero(item.lon)
    return entry | {key: values}
