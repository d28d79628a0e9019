"""Read points from GeoJSON, and write a tour to it."""

import json
import re
from collections.abc import Iterator
from typing import Any

from qtsp.errors import InputError
from qtsp.io.text import MAX_LINES
from qtsp.io.values import Place, PointList, coordinate, first_kind_with_a_tour, located
from qtsp.kernels.arrays import Ints
from qtsp.model.instance import Instance

_SPACE = re.compile(r"[\s,]*")  # it includes the separator of a JSON text sequence (RFC 8142)
# What the other geometries give if there are too few points, and how deep their positions lie.
_FALLBACKS = {
    "LineString": ("points of lines", 1),
    "MultiLineString": ("points of lines", 2),
    "Polygon": ("corners of polygons", 2),
    "MultiPolygon": ("corners of polygons", 3),
}
Geometry = tuple[str, Any, Any]  # its type, its feature's label, and its coordinates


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
        geometries = [geometry for node in nodes for geometry in _geometries(node, None)]
    except (AttributeError, KeyError, TypeError, ValueError, RecursionError) as error:
        raise InputError("is JSON but not GeoJSON; give a FeatureCollection of Points") from error
    if others := [system for system in sorted(systems) if not system.endswith(("CRS84", "4326"))]:
        raise InputError(f"uses the coordinate system {others[0]}; export it as WGS 84 (EPSG:4326)")
    points = [(label, position) for kind, label, position in geometries if kind == "Point"]
    places = [(label, _position(at, number)) for number, (label, at) in enumerate(points, 1)]
    if len(places) >= 3:
        return located(places, _ignoring(geometries, {"Point"}), "its Point features")
    by_kind: dict[str, list[Place]] = {kind: [] for kind, _ in _FALLBACKS.values()}
    for name, _, coordinates in geometries:
        if name in _FALLBACKS:
            kind, depth = _FALLBACKS[name]
            for position in _flattened(coordinates, depth):
                by_kind[kind].append((None, _position(position, len(by_kind[kind]) + 1)))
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


def _geometries(node: Any, label: Any) -> Iterator[Geometry]:
    kind = "empty" if node is None else str(node["type"])
    if kind in ("FeatureCollection", "GeometryCollection"):
        for child in node["features" if kind == "FeatureCollection" else "geometries"]:
            yield from _geometries(child, label)
    elif kind == "Feature":
        properties = {key.lower(): value for key, value in (node.get("properties") or {}).items()}
        labels = (node.get("id"), properties.get("id"), properties.get("name"))
        yield from _geometries(node["geometry"], next((x for x in labels if x is not None), None))
    elif kind == "MultiPoint":
        yield from (("Point", None, position) for position in node["coordinates"])
    else:
        yield kind, label, node and node["coordinates"]


def _position(position: Any, number: int) -> tuple[float, float]:
    if not isinstance(position, list) or len(position) < 2:
        raise InputError(f"point {number}: its coordinates must be [longitude, latitude]")
    lon, lat = (coordinate(str(value), f"point {number}") for value in position[:2])
    return lon, lat


def format_tour(instance: Instance, rows: Ints) -> str:
    """Return the closed route as a line, and then each point in visiting order."""
    if instance.points is None or not instance.sphere:
        raise InputError(f"GeoJSON needs latitudes and longitudes, which {instance.name} lacks")
    positions = instance.points[rows].tolist()

    def feature(kind: str, coordinates: Any, **properties: Any) -> dict[str, Any]:
        geometry = {"type": kind, "coordinates": coordinates}
        return {"type": "Feature", "geometry": geometry, "properties": properties}

    features = [feature("LineString", positions + positions[:1], name=instance.name)]
    for order, (row, position) in enumerate(zip(rows, positions, strict=True), 1):
        features.append(feature("Point", position, id=instance.ids[row], order=order))
    return json.dumps({"type": "FeatureCollection", "features": features}) + "\n"
