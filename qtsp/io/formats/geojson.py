"""Read points from GeoJSON, and write a tour to it."""

import json
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from qtsp.errors import InputError
from qtsp.io.text import MAX_LINES
from qtsp.io.values import Place, PointList, coordinate, first_kind_with_a_tour, located
from qtsp.kernels.arrays import Ints
from qtsp.model.instance import Instance
from qtsp.model.paths import as_travelled

_SPACE = re.compile(r"[\s,]*")  # it includes the separator of a JSON text sequence (RFC 8142)
# What the other geometries give if there are too few points, and how deep their positions lie.
_FALLBACKS = {
    "LineString": ("points of lines", 1),
    "MultiLineString": ("points of lines", 2),
    "Polygon": ("corners of polygons", 2),
    "MultiPolygon": ("corners of polygons", 3),
}
_LABELS = ("id", "name")


class _Feature(NamedTuple):
    """This is what a feature says of its geometries."""

    label: Any
    details: dict[str, Any]


_NO_FEATURE = _Feature(None, {})
Geometry = tuple[str, _Feature, Any]  # its type, its feature, and its coordinates


def is_json(text: str) -> bool:
    """Tell whether the text starts like an object, or like an array of objects."""
    return bool(re.match(r"\s*(\[\s*)?\{", text))


def load_json(text: str) -> Any:
    """Return the document, or a list of them if several follow each other, as one to a line."""
    decoder = json.JSONDecoder()
    documents = []
    end = 0
    try:
        while (start := _after_space(text, end)) < len(text):
            document, end = decoder.raw_decode(text, start)
            documents.append(document)
            if len(documents) > MAX_LINES:
                break
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}: not valid JSON: {error.msg}") from error
    except (RecursionError, ValueError) as error:
        raise InputError("is JSON that is nested too deeply, or has too long a number") from error
    if len(documents) > MAX_LINES:
        raise InputError(f"has more JSON documents than the limit of {MAX_LINES:,}")
    return documents[0] if len(documents) == 1 else documents


def _after_space(text: str, start: int) -> int:
    space = _SPACE.match(text, start)
    return space.end() if space else start


def parse_points(document: Any) -> PointList:
    """Read the Point features, or with fewer than three, the lines' points or the corners."""
    nodes = document if isinstance(document, list) else [document]
    try:
        systems = {_system_of(node) for node in nodes}
        geometries = [geometry for node in nodes for geometry in _geometries(node, _NO_FEATURE)]
    except (AttributeError, KeyError, TypeError, ValueError, RecursionError) as error:
        raise InputError("is JSON but not GeoJSON; give a FeatureCollection of Points") from error
    if others := [system for system in sorted(systems) if not system.endswith(("CRS84", "4326"))]:
        raise InputError(f"uses the coordinate system {others[0]}; export it as WGS 84 (EPSG:4326)")
    points = [(feature, position) for kind, feature, position in geometries if kind == "Point"]
    places = [_place(*point, number) for number, point in enumerate(points, 1)]
    if len(places) >= 3:
        return located(places, _ignoring(geometries, {"Point"}), "its Point features")
    by_kind: dict[str, list[Place]] = {kind: [] for kind, _ in _FALLBACKS.values()}
    for name, _, coordinates in geometries:
        if name in _FALLBACKS:
            kind, depth = _FALLBACKS[name]
            for position in _flattened(coordinates, depth):
                by_kind[kind].append(_place(_NO_FEATURE, position, len(by_kind[kind]) + 1))
    notices = _ignoring(geometries, {"Point", *_FALLBACKS})
    return first_kind_with_a_tour({"Point features": places, **by_kind}, notices)


def _system_of(node: Any) -> str:
    return str((node.get("crs") or {}).get("properties", {}).get("name", "CRS84"))


def _ignoring(geometries: list[Geometry], used: set[str]) -> list[str]:
    others = [kind for kind, _, _ in geometries if kind not in used]
    if not others:
        return []
    kinds = ", ".join(sorted(set(others)))[:200]
    return [f"ignored {len(others)} feature(s) that are not points: {kinds}"]


def _flattened(coordinates: Any, depth: int) -> Iterator[Any]:
    if not depth:
        yield coordinates
        return
    if not isinstance(coordinates, list):
        raise InputError("the coordinates of a line or a polygon must be lists of positions")
    for part in coordinates:
        yield from _flattened(part, depth - 1)


def _geometries(node: Any, feature: _Feature) -> Iterator[Geometry]:
    kind = "empty" if node is None else str(node["type"])
    if kind in ("FeatureCollection", "GeometryCollection"):
        for child in node["features" if kind == "FeatureCollection" else "geometries"]:
            yield from _geometries(child, feature)
    elif kind == "Feature":
        yield from _geometries(node["geometry"], _feature_of(node))
    elif kind == "MultiPoint":
        unnamed = feature._replace(label=None)
        yield from (("Point", unnamed, position) for position in node["coordinates"])
    else:
        yield kind, feature, node and node["coordinates"]


def _feature_of(node: Any) -> _Feature:
    properties = node.get("properties") or {}
    lowered = {key.lower(): value for key, value in properties.items()}
    labels = (node.get("id"), lowered.get("id"), lowered.get("name"))
    label = next((label for label in labels if label is not None), None)
    details = {
        key: value
        for key, value in properties.items()
        if isinstance(value, str | int | float) and not (key.lower() in _LABELS and value == label)
    }
    return _Feature(label, details)


def _place(feature: _Feature, position: Any, number: int) -> Place:
    if not isinstance(position, list) or len(position) < 2:
        raise InputError(f"point {number}: its coordinates must be [longitude, latitude]")
    lon, lat = (coordinate(str(value), f"point {number}") for value in position[:2])
    altitude = dict(zip(["altitude"], position[2:], strict=False))
    return Place(feature.label, (lon, lat), altitude | feature.details)


def format_tour(instance: Instance, rows: Ints) -> str:
    """Return the route as a line, and then each point in visiting order."""
    if instance.points is None or not instance.sphere:
        raise InputError(f"GeoJSON needs latitudes and longitudes, which {instance.name} lacks")
    positions = instance.points[rows].tolist()

    def feature(kind: str, coordinates: Any, **properties: Any) -> dict[str, Any]:
        geometry = {"type": kind, "coordinates": coordinates}
        return {"type": "Feature", "geometry": geometry, "properties": properties}

    line = instance.points[as_travelled(instance, rows)].tolist()
    features = [feature("LineString", line, name=instance.name)]
    for order, (row, position) in enumerate(zip(rows, positions, strict=True), 1):
        features.append(feature("Point", position, id=instance.ids[row], order=order))
    return json.dumps({"type": "FeatureCollection", "features": features}) + "\n"
