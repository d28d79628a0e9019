"""Mission files for tests, and an interpreter that flies them. It uses none of qtsp's code."""

import json
import math
from typing import NamedTuple

from pymavlink import mavwp

from tests.helpers import write

WAYPOINT, LOITER, RETURN, LAND, TAKE_OFF, CONTINUE, SPLINE = 16, 19, 20, 21, 22, 30, 82
VTOL_LAND, DELAY, PAYLOAD, DISTANCE, YAW, JUMP, SPEED = 85, 93, 94, 114, 115, 177, 178
SET_HOME, SERVO, LAND_START, REGION, PHOTO, TRIGGER = 179, 183, 189, 201, 203, 206
TRANSITION, SCRIPT = 3000, 42702
GROUND = 400  # metres above sea level, everywhere


class Row(NamedTuple):
    command: int
    lat: float | None = 0
    lon: float | None = 0
    altitude: float | None = 0
    frame: int = 3
    params: tuple = (0, 0, 0, 0)
    autocontinue: int = 1
    current: int = 0


HOME = Row(WAYPOINT, 46.999, 7.999, GROUND, 0, current=1)


def save(path, rows, **settings):
    """Write the rows as they are, so a waypoint list has a home row only if they do."""
    if path.suffix == ".plan":
        items = [
            {
                "type": "SimpleItem",
                "command": row.command,
                "frame": row.frame,
                "params": [*row.params, row.lat, row.lon, row.altitude],
                "autoContinue": bool(row.autocontinue),
                "doJumpId": number,
            }
            for number, row in enumerate(rows, 1)
        ]
        return write(path, json.dumps({"fileType": "Plan", "mission": {"items": items} | settings}))
    lines = ["QGC WPL 110"]
    for number, row in enumerate(rows, int(rows[0].current == 0)):
        values = [number, row.current, row.frame, row.command, *row.params]
        values += [row.lat, row.lon, row.altitude, row.autocontinue]
        lines.append("\t".join("nan" if value is None else str(value) for value in values))
    return write(path, "\n".join(lines) + "\n")


def load(path):
    """Return the rows that a ground station would send, which are those after the home row."""
    if path.suffix == ".plan":
        items = json.loads(path.read_text())["mission"]["items"]
        assert [item["doJumpId"] for item in items] == list(range(1, len(items) + 1))
        return [
            Row(
                item["command"],
                *item["params"][4:],
                item["frame"],
                tuple(item["params"][:4]),
                int(item["autoContinue"]),
            )
            for item in items
        ]
    loader = mavwp.MAVWPLoader()
    loader.load(str(path))
    home, *rows = map(_from_message, loader.wpoints)
    assert (home.command, home.frame) == (WAYPOINT, 0)
    return rows


def _from_message(item):
    values = (item.x, item.y, item.z, item.param1, item.param2, item.param3, item.param4)
    lat, lon, altitude, *params = (None if math.isnan(value) else value for value in values)
    return Row(
        item.command, lat, lon, altitude, item.frame, tuple(params), item.autocontinue, item.current
    )


class Flight:
    """What a copter does on a mission: its visits to waypoints, and all its other events."""

    def __init__(self, rows):
        self.visits = []
        self.events = []
        self.lowest_landing = math.inf  # the altitude at which it arrives above a landing
        self._rows = rows
        self._home = self._place = (HOME.lat, HOME.lon)
        self._before = None
        self._altitude = GROUND
        self._settings = {}
        self._until_next = []
        start = max((index for index, row in enumerate(rows) if row.current), default=0)
        for row in rows[start:]:
            self._do(row)

    def _do(self, row):
        assert row.command not in (JUMP, SCRIPT), "nobody can say how this flies"
        if row.command in (WAYPOINT, SPLINE, LOITER, PAYLOAD):
            self._go(row.lat, row.lon)
            self._climb(row)
            is_visit = row.command in (WAYPOINT, SPLINE) and row.lat
            self._note(self.visits if is_visit else self.events, row, self._altitude)
        elif row.command == TAKE_OFF:
            self._climb(row)
            self._note(self.events, row, self._altitude)
        elif row.command in (LAND, VTOL_LAND, RETURN):
            self._go(*(self._home if row.command == RETURN else (row.lat, row.lon)))
            self.lowest_landing = min(self.lowest_landing, self._altitude)
            self._altitude = GROUND
            self._note(self.events, row, row.altitude)
        elif row.command == CONTINUE or (row.command == YAW and row.params[3]):
            self._note(self.events, row, self._before)
        elif row.command in (YAW, DISTANCE):
            self._until_next.append(row)
        elif row.command == REGION and row.params[0] == 2:
            self._settings[REGION] = self._rows[int(row.params[1])][1:3]
        elif row.command in (SPEED, REGION, TRIGGER, TRANSITION, LAND_START):
            self._settings[row.command] = row
            if row.command == TRIGGER and row.params[2]:
                self._note(self.events, row, self._altitude)
        else:
            if row.command == SET_HOME:
                self._home = self._place
            self._note(self.events, row, self._altitude)

    def _go(self, lat, lon):
        if lat or lon:
            self._before = self._place
            self._place = (lat, lon and round(lon % 360, 9))

    def _climb(self, row):
        if row.altitude:
            self._altitude = row.altitude + (0 if row.frame == 0 else GROUND)

    def _note(self, log, row, detail):
        own = (row.command, row.frame, row.params, row.autocontinue)
        log.append((self._place, detail, own, dict(self._settings), self._until_next))
        if row.command < 100:
            self._until_next = []
