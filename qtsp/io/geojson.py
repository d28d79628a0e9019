"""GeoJSON: points in, a tour out."""

import json
from collections.abc import Iterator
from typing import Any

from qtsp.errors import InputError
from qtsp.io.values import Points, coordinate, located
from qtsp.kernels.arrays import Ints
from qtsp.model.instance import Instance


def load_json(text: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}: not valid JSON: {error.msg}") from error
    except (RecursionError, ValueError) as error:
        raise InputError("is JSON that is nested too deeply, or has too long a number") from error


def parse_points(document: Any) -> Points:
    try:
        system = str((document.get("crs") or {}).get("properties", {}).get("name", "CRS84"))
        found = list(_geometries(document, None))
    except (AttributeError, KeyError, TypeError, ValueError, RecursionError) as error:
        raise InputError("is JSON but not GeoJSON; give a FeatureCollection of Points") from error
    if not system.endswith(("CRS84", "4326")):
        raise InputError(f"uses the coordinate system {system}; export it as WGS 84 (EPSG:4326)")
    points = [(label, position) for kind, label, position in found if kind == "Point"]
    notices = []
    if others := [kind for kind, _, _ in found if kind != "Point"]:
        kinds = ", ".join(sorted(set(others)))
        notices.append(f"ignored {len(others)} feature(s) that are not points: {kinds}")
    places = [(label, _position(at, number)) for number, (label, at) in enumerate(points, 1)]
    return located(places, notices, "its Point features")


def _geometries(node: Any, label: Any) -> Iterator[tuple[str, Any, Any]]:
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
    """The closed route as a line, and then each point in visiting order."""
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
