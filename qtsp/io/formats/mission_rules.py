"""Decide whether a mission flies the same with its waypoints in another order.

The rules follow MAVLink's command set, and the sources of ArduPilot and PX4. They look at the
instance's ends and never at a tour, so that a mission can be refused before it is solved.
"""

import math

from qtsp.errors import InputError
from qtsp.io.formats.missions import (
    GLOBAL_FRAMES,
    SEA_LEVEL_FRAMES,
    WAYPOINTS,
    Item,
    number_or_zero,
)
from qtsp.io.values import to_float
from qtsp.model.instance import Instance


def _commands(*numbers: int) -> frozenset[str]:
    return frozenset(map(str, numbers))


# MAVLink's commands by what they do, and QGroundControl's names of its landing patterns.
_LAND = "21"
_CONTINUE = "30"  # on the present course, to another altitude
_YAW = "115"
_TRIGGER_DISTANCE = "206"
_TRANSITION = "3000"
_TAKE_OFFS = _commands(22, 84)
_LANDINGS = _commands(21, 85)
_RETURNS = _commands(20) | {"fwLandingPattern", "vtolLandingPattern"}
_LANDING_MARKS = _commands(188, 189)  # a failsafe joins the mission at these
_STAYS = _commands(17, 18, 19, 31, 94)  # loitering, and setting down a payload
_CONDITIONS = _commands(112, 113, 114, 115)  # they last until the next waypoint at most
_JUMPS = _commands(177, 224, 300, 601)
_REGIONS = _commands(80, 201)  # of interest, which may be given by a waypoint's number
# These change a setting or end a recording, and do the same after any waypoint.
_WINDING_UP = _commands(178, 197, 206, 2001, 2501, 3000)
_CAMERA = _commands(200, 202, 203, 214, 530, 531, 532, 534, 2000, 2003, 2500, 2502, 2503)
_GIMBAL = _commands(195, 196, 198, 204, 205, 1000, 1001)
_ACTUATORS = _commands(181, 182, 183, 184, 187, 208, 211, 216, 223, 400, 42600)
_OTHERS = _commands(30, 83, 93, 179, 194, 207, 210, 212, 215, 600)  # waits, settings and a tag

_FLIGHTS = _TAKE_OFFS | _LANDINGS | _STAYS | set(WAYPOINTS)
_WITH_A_PLACE = _FLIGHTS | _LANDING_MARKS | _REGIONS | _commands(179, 195)
_KNOWN = _WITH_A_PLACE.union(
    _RETURNS, _CONDITIONS, _WINDING_UP, _CAMERA, _GIMBAL, _ACTUATORS, _OTHERS
)
_FRAMES = (*GLOBAL_FRAMES, "2")  # ArduPilot reads the frame of commands without a place as global


def has_a_longitude(item: Item) -> bool:
    return item.is_home or (item.command in _WITH_A_PLACE and item.frame in _FRAMES)


def check_mission(instance: Instance, items: list[Item], is_fixed_wing: bool) -> Item | None:
    """Refuse a mission that some tour of the instance would change in more than its order.

    Returns:
        The landing that has no place of its own, if it needs that of the last waypoint.
    """
    items = [item for item in items if item.position or not item.is_home]
    movable = [index for index, item in enumerate(items) if item.position and not item.is_home]
    before = items[: movable[0]]
    waypoints = items[movable[0] : movable[-1] + 1]
    after = items[movable[-1] + 1 :]
    for item in items:
        _check_anywhere(instance, item)
    for item in [*waypoints[1:], *after]:
        if item.is_current:
            fault = "is marked as current, so that the waypoints before it are skipped"
            raise _refusal(instance, item, fault, "To fly them all, clear that mark")
    _check_waypoints(instance, waypoints)
    _check_beginning(instance, before)
    for item in after:
        if item.command == _CONTINUE or (item.command == _YAW and item.param(4)):
            raise _refusal(instance, item, f"{_has(item)}, which goes by the heading before it")
    if instance.is_path and instance.end == instance.ids[-1]:
        return None
    return _check_ending(instance, waypoints, after, is_fixed_wing)


def _check_anywhere(instance: Instance, item: Item) -> None:
    if item.is_in_a_survey:
        raise _refusal(instance, item, "is a survey, which sets its own order")
    if item.command in _JUMPS:
        raise _refusal(instance, item, f"is a jump (command {item.command})")
    if item.command not in _KNOWN:
        raise _refusal(instance, item, f"{_has(item)}, whose effect qtsp does not know")
    if item.command in _REGIONS and item.param(1) == 2:
        raise _refusal(instance, item, "points the camera at a waypoint by its number")
    if item.command in _FLIGHTS and item.frame not in _FRAMES:
        raise _refusal(instance, item, f"has the frame {item.frame:.40}, which is not global")


def _check_waypoints(instance: Instance, waypoints: list[Item]) -> None:
    for item in waypoints:
        if not item.position and item.command in WAYPOINTS:
            fault = "is a waypoint with no place, which means wherever the vehicle then is"
            raise _refusal(instance, item, fault, "Give it a latitude and a longitude")
        if not item.position:
            cure = "Move it before the first waypoint or after the last"
            raise _refusal(instance, item, f"{_has(item)} between waypoints", cure)
    # If none has an altitude, as on a rover, then all keep the same one in any order.
    frames = {item.frame for item in waypoints}
    if len(frames) == 1 and not any(map(_altitude, waypoints)):
        return
    for item in waypoints:
        if not _altitude(item):
            fault = "has no altitude but 0, so a copter keeps that of the waypoint before it"
            raise _refusal(instance, item, fault, "Give it its altitude")


def _check_beginning(instance: Instance, before: list[Item]) -> None:
    for item in before:
        if item.command in _RETURNS | _LANDING_MARKS:
            raise _refusal(instance, item, f"{_has(item)}, so the waypoints are part of a landing")
    has_home_as_a_stop = any(item.is_home for item in before)
    if not has_home_as_a_stop and instance.start in (None, instance.ids[0]):
        return  # the first waypoint stays first
    for item in reversed(before):
        if item.command in _FLIGHTS:
            return
        if item.command in _CONDITIONS:
            raise _refusal(instance, item, f"{_has(item)}, which holds until the first waypoint")


def _check_ending(
    instance: Instance, waypoints: list[Item], after: list[Item], is_fixed_wing: bool
) -> Item | None:
    """Check what follows the waypoints, until the vehicle's place no longer depends on them."""
    cure = f"Keep the last waypoint last, with --start {instance.ids[0]} --end {instance.ids[-1]}"
    for index, item in enumerate(after):
        takes_a_picture = item.command == _TRIGGER_DISTANCE and item.param(3)
        if item.command in _WINDING_UP | _LANDING_MARKS and not takes_a_picture:
            continue
        if item.command == _LAND and is_fixed_wing:
            raise _refusal(instance, item, "lands on the line from the last waypoint", cure)
        if item.command in _RETURNS or _is_self_contained(item):
            return None
        if item.command not in _LANDINGS:
            raise _refusal(instance, item, f"{_has(item)} at the last waypoint", cure)
        if obstacle := _why_not_from_elsewhere(item, waypoints, after[:index]):
            raise _refusal(instance, item, f"lands at the last waypoint, and {obstacle}", cure)
        return item
    return None


def _is_self_contained(item: Item) -> bool:
    """Tell whether an item leaves the vehicle at a place and an altitude of its own."""
    if not _has_a_place(item):
        return False
    return item.command in _LANDINGS or (item.command in _STAYS and bool(_altitude(item)))


def _why_not_from_elsewhere(landing: Item, waypoints: list[Item], between: list[Item]) -> str:
    """Say what stands against giving a landing coordinates, to fly there from any waypoint."""
    last = waypoints[-1]
    if number_or_zero(landing.lat) or number_or_zero(landing.lon):
        return "has only one of its coordinates"
    # ArduPlane takes an altitude of 0 for the present one only while there are no coordinates.
    means_sea_level = landing.frame in SEA_LEVEL_FRAMES and not _altitude(landing)
    if means_sea_level or landing.frame not in GLOBAL_FRAMES:
        return f"would mean something else with coordinates, in the frame {landing.frame}"
    if any(item.command == _TRANSITION for item in between):
        return "follows a VTOL transition there"
    # A copter flies level to a landing's coordinates, and must not arrive lower than it did.
    if any(item.frame != last.frame or _altitude(item) < _altitude(last) for item in waypoints):
        return "from another one the vehicle could arrive there too low"
    return ""


def _has_a_place(item: Item) -> bool:
    texts = (item.lat, item.lon)
    return None not in map(to_float, texts) and any(map(number_or_zero, texts))


def _altitude(item: Item) -> float:
    """Return the altitude in whole centimetres, which is how ArduPilot stores it."""
    return math.modf(100 * number_or_zero(item.altitude))[1]


def _has(item: Item) -> str:
    return f"has the command {item.command:.40}"


def _refusal(instance: Instance, item: Item, fault: str, cure: str = "") -> InputError:
    opening = f"{cure}, or name" if cure else "Name"
    return InputError(
        f"{instance.name} cannot be written back, as it depends on the waypoints' order: "
        f"{item.place} {fault}. {opening} the tour .csv, .gpx or .kml"
    )
