"""Write a drone's mission back with its waypoints reordered, and all else where it was.

A command between two waypoints, such as one that takes a picture, may belong to either of them or
to the leg between. So a mission that has one is refused, and never guessed at.
"""

import json
import re

import numpy as np

from qtsp.errors import InputError
from qtsp.io.formats import geojson
from qtsp.io.formats.missions import Item, is_waypoint_list, listed_items, planned_items
from qtsp.io.text import split_lines
from qtsp.kernels.arrays import Ints
from qtsp.model.instance import Instance

# MAVLink's commands, and QGroundControl's names of its patterns.
_JUMPS = ("177", "601")
_LANDINGS = ("20", "21", "85", "189", "fwLandingPattern", "vtolLandingPattern")
# These change a setting or end a recording, and do the same after any waypoint.
_WINDING_UP = ("178", "197", "206", "2001", "2501", "3000")
_NUMBERING = re.compile(r"\s*\S+\s+\S+")  # a line's sequence number, and its mark as the current


def format_waypoint_list(instance: Instance, rows: Ints) -> str:
    text = _mission_text(instance, ".waypoints")
    lines = split_lines(text)
    reordered = lines.copy()
    for slot, source in _moves(instance, list(listed_items(text)), rows):
        reordered[slot] = _numbering(lines[slot]) + lines[source][len(_numbering(lines[source])) :]
    return "\n".join(reordered).rstrip("\n") + "\n"


def format_plan(instance: Instance, rows: Ints) -> str:
    document = geojson.load_json(_mission_text(instance, ".plan"))
    entries = document["mission"]["items"]
    reordered = entries.copy()
    for slot, source in _moves(instance, list(planned_items(entries)), rows):
        numbering = {key: value for key, value in entries[slot].items() if key == "doJumpId"}
        reordered[slot] = entries[source] | numbering
    document["mission"]["items"] = reordered
    return json.dumps(document, indent=4) + "\n"


def _mission_text(instance: Instance, suffix: str) -> str:
    text = instance.extras and instance.extras.mission
    if not text:
        raise InputError(
            f"qtsp does not write {suffix} files but from a mission, and {instance.name} is none; "
            "name the tour .csv, .gpx or .kml"
        )
    own = ".waypoints" if is_waypoint_list(text) else ".plan"
    if own != suffix:
        raise InputError(f"{instance.name} is a {own} mission, and can be written back only as one")
    return text


def _numbering(line: str) -> str:
    match = _NUMBERING.match(line)
    assert match
    return match[0]


def _moves(instance: Instance, items: list[Item], rows: Ints) -> list[tuple[int, int]]:
    """Return each waypoint's slot, with the slot of the waypoint that is to take it."""
    waypoints = [item for item in items if item.position]
    _refuse_what_depends_on_the_order(instance, items)
    if waypoints[0].is_home and instance.is_path and rows[0]:
        raise InputError(
            f"the home position of {instance.name} must stay first, so start at {instance.ids[0]}"
        )
    if waypoints[0].is_home or instance.start is None:
        rows = np.roll(rows, -int(rows.argmin()))
    return [(item.slot, waypoints[row].slot) for item, row in zip(waypoints, rows, strict=True)]


def _refuse_what_depends_on_the_order(instance: Instance, items: list[Item]) -> None:
    movable = [index for index, item in enumerate(items) if item.position and not item.is_home]
    has_landed = False
    for index, item in enumerate(items):
        has_landed |= index > movable[-1] and item.command in _LANDINGS
        if item.is_in_a_survey:
            fault = f"item {item.slot + 1} is a survey, which sets its own order"
        elif item.command in _JUMPS:
            fault = f"{item.place} is a jump (command {item.command})"
        elif movable[0] < index < movable[-1] and not item.position:
            fault = f"{item.place} has the command {item.command:.40} between waypoints"
        elif index > movable[-1] and not has_landed and item.command not in _WINDING_UP:
            fault = f"{item.place} has the command {item.command:.40} at the last waypoint"
        else:
            continue
        raise InputError(
            f"{instance.name} cannot be written back, as it depends on the waypoints' order: "
            f"{fault}. Remove that, or name the tour .csv, .gpx or .kml"
        )
