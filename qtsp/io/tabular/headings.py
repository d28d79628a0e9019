"""Tell what a column's heading says that it holds."""

import math
import re

_EXACT = {
    "x": "x|xcoord(inate)?|coordx|posx|xpos(ition)?|pointx|xm|xkm|east(ing)?",
    "y": "y|ycoord(inate)?|coordy|posy|ypos(ition)?|pointy|ym|ykm|north(ing)?",
    "lon": "(lon|lng|long|longitude)(deg|dd)?",
    "lat": "(lat|latitude)(deg|dd)?",
    "id": "(node|point|stop|waypoint|city|cust)?(id|no|nr)|node|index|number",
    "name": "(node|point|stop|waypoint|city)?name|label|city|point|stop|waypoint|place|site|town",
}
_RUN_ON = (
    r"(?:gps|geo|dec|decimal|start|end|center|centre|intpt)?(?:{})(?:deg|dd|dec|wgs|rad|e|[dms])?"
)
_WORDS = {
    "lat": _RUN_ON.format("lat") + r"|\w*latitud\w*|breite(ngrad)?",
    "lon": _RUN_ON.format("lon|lng|long") + r"|\w*longitud\w*|länge|längengrad",
}
_UNITS = {"lat": r"deg(ree)?s?[ _]?n(orth)?\b", "lon": r"deg(ree)?s?[ _]?e(ast)?\b"}
_ABOUT = {"err", "error", "std", "sd", "sigma", "acc", "accuracy", "delta", "diff", "uncertainty"}
Roles = dict[str, list[int]]


def words_in(name: str) -> list[str]:
    return re.findall(
        r"[^\W\d_]+",
        re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", name[:200]).lower(),
    )


def exact_roles(names: list[str]) -> Roles:
    plain = [re.sub(r"[(\[].*?[)\]]|[\W_]", "", name[:200].lower()) for name in names]
    return {
        role: [index for index, name in enumerate(plain) if re.fullmatch(pattern, name)]
        for role, pattern in _EXACT.items()
    }


def axis_in(name: str) -> str | None:
    """Return "lat" or "lon", if the heading has such a word among others."""
    words = words_in(name)
    axes = [
        axis
        for axis, pattern in _WORDS.items()
        if any(re.fullmatch(pattern, word) for word in words)
        or re.search(_UNITS[axis], name[:200].lower())
    ]
    return axes[0] if len(axes) == 1 and not _ABOUT & set(words) else None


def order_in(name: str) -> str | None:
    """Return the order that the heading of a column of pairs gives, such as "lat,lon"."""
    letters = re.sub(r"[\W\d_]", "", name[:200].lower())
    lat = "lat(itude)?"
    lon = "(lon|long|lng|longitude)"
    orders = {"lat,lon": f"{lat}(and)?{lon}", "lon,lat": f"{lon}(and)?{lat}", "x,y": "xyz?$|^xy"}
    return next((order for order, pattern in orders.items() if re.search(pattern, letters)), None)


def names_coordinates(names: list[str]) -> bool:
    roles = exact_roles(names)
    return bool(roles["x"] and roles["y"]) or {"lat", "lon"} <= set(map(axis_in, names))


def part_of_angle(name: str) -> int:
    """Return 1 for a column of minutes, 2 for seconds, and else 0."""
    words = words_in(name) or [""]
    for part, endings in (
        (1, "min|mins|minutes?|m|l(at|on|ong)m"),
        (2, "sec|secs|seconds?|s|l(at|on|ong)s"),
    ):
        if re.fullmatch(endings, words[-1]):
            return part
    return 0


def degrees_per_unit(name: str) -> float:
    if power := re.search(r"(?<![A-Z])E([5-7])\b|_e([5-7])\b", name[:200]):
        return 10.0 ** -int(power[1] or power[2])
    return math.degrees(1) if {"rad", "radian", "radians"} & set(words_in(name)) else 1.0
