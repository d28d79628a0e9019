"""Read points from GPX and KML, and write tours. Any namespace will do; entities stay text."""

import io
import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element, ParseError, SubElement, indent, tostring

import numpy as np
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from qtsp.errors import InputError
from qtsp.io.formatting import cell_text
from qtsp.io.unsupported import not_read
from qtsp.io.values import Place, PointList, coordinate, first_kind_with_a_tour
from qtsp.kernels.arrays import Ints
from qtsp.model.checks import MAX_POINTS
from qtsp.model.instance import Instance
from qtsp.model.paths import as_travelled

MAX_ELEMENTS = 1_000_000
_GPX = {"wpt": "waypoints", "rtept": "route points", "trkpt": "track points"}
_KML = {"Point": "placemarks", "LineString": "points of lines", "LinearRing": "corners of polygons"}
_OTHERS = {"html": "a web page", "osm": "OpenStreetMap XML", "TrainingCenterDatabase": "a TCX file"}


def is_xml(text: str) -> bool:
    return bool(re.match(r"\s*<(\?xml|!|[\w:]+[\s>]).*", text[:1000], re.DOTALL)) and "</" in text


def parse_points(text: str) -> PointList:
    """Return the first kind of place of which there are enough for a tour."""
    if re.search(r"<html|<!doctype html", text[:300], re.IGNORECASE):
        raise not_read(_OTHERS["html"])
    root = _parse(text.lstrip())
    if root.tag not in ("gpx", "kml", "Document", "Folder"):
        raise not_read(_OTHERS.get(root.tag, f"XML of the kind <{root.tag[:40]}>"))
    by_kind: dict[str, list[Place]] = {kind: [] for kind in (*_GPX.values(), *_KML.values())}
    for kind, place in _gpx_places(root) if root.tag == "gpx" else _kml_places(root):
        by_kind[kind].append(place)
    return first_kind_with_a_tour(by_kind, [])


def _parse(text: str) -> Element:
    """Parse the text, and remove each tag's namespace."""
    try:
        events = iterparse(io.StringIO(re.sub(r"^<\?xml[^>]*>", "", text)), events=("start",))
        for count, (_, element) in enumerate(events):
            element.tag = element.tag.rpartition("}")[2]
            if count > MAX_ELEMENTS:
                raise InputError(f"has more XML elements than the limit of {MAX_ELEMENTS:,}")
    except DefusedXmlException as error:
        raise InputError("declares XML entities, which are never expanded; remove them") from error
    except ParseError as error:
        raise InputError(f"is not valid XML: {error}") from error
    return events.root


def _name(element: Element) -> str | None:
    return (element.findtext("name") or "").strip() or None


def _gpx_places(root: Element) -> Iterator[tuple[str, Place]]:
    for tag, kind in _GPX.items():
        for number, point in enumerate(root.iter(tag), 1):
            lon, lat = (
                coordinate(point.get(axis, ""), f"{tag} {number}") for axis in ("lon", "lat")
            )
            yield kind, Place(_name(point), (lon, lat), {"altitude": point.findtext("ele")})


def _kml_places(root: Element) -> Iterator[tuple[str, Place]]:
    for number, mark in enumerate(root.iter("Placemark"), 1):
        if mark.find(".//Placemark") is not None:
            raise InputError(f"placemark {number} holds another placemark")
        for tag, kind in _KML.items():
            for shape in mark.iter(tag):
                text = ",".join(
                    part.strip()
                    for part in (shape.findtext("coordinates") or "").split(",", 100 * MAX_POINTS)
                )
                for position in text.split(maxsplit=20 * MAX_POINTS):
                    name = _name(mark) if tag == "Point" else None
                    yield kind, _place(name, position.split(",", 2), number)
        for step in mark.iter("coord"):  # of a recorded track
            yield "points of lines", _place(None, (step.text or "").split(), number)


def _place(name: str | None, numbers: list[str], mark: int) -> Place:
    lon, lat = (coordinate(text, f"placemark {mark}") for text in [*numbers, "", ""][:2])
    return Place(name, (lon, lat), dict(zip(["altitude"], numbers[2:], strict=False)))


def format_gpx(instance: Instance, rows: Ints) -> str:
    """Return a route, which returns to its start unless it is a path."""
    root = Element("gpx", version="1.1", creator="qtsp", xmlns="http://www.topografix.com/GPX/1/1")
    route = _named(root, "rte", instance.name)
    for name, lon, lat in _places(instance, as_travelled(instance, rows), "GPX"):
        _named(route, "rtept", name).attrib |= {"lat": lat, "lon": lon}
    return _as_text(root)


def format_kml(instance: Instance, rows: Ints) -> str:
    """Return the route as a line, and then each point in visiting order."""
    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    places = _places(instance, rows, "KML")
    document = _named(root, "Document", instance.name)
    line = SubElement(_named(document, "Placemark", "tour"), "LineString")
    SubElement(line, "tessellate").text = "1"
    travelled = _places(instance, as_travelled(instance, rows), "KML")
    SubElement(line, "coordinates").text = " ".join(f"{x},{y}" for _, x, y in travelled)
    for name, lon, lat in places:
        SubElement(
            SubElement(_named(document, "Placemark", name), "Point"), "coordinates"
        ).text = f"{lon},{lat}"
    return _as_text(root)


def _places(instance: Instance, rows: Ints, format: str) -> list[tuple[str, str, str]]:
    if instance.points is None or not instance.sphere:
        raise InputError(f"{format} needs latitudes and longitudes, which {instance.name} lacks")
    points = instance.points.tolist()

    def decimal(value: float) -> str:
        return np.format_float_positional(value, trim="-")

    return [
        (str(instance.ids[row]), decimal(points[row][0]), decimal(points[row][1])) for row in rows
    ]


def _named(parent: Element, tag: str, name: str) -> Element:
    element = SubElement(parent, tag)
    SubElement(element, "name").text = cell_text(name)
    return element


def _as_text(root: Element) -> str:
    indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, encoding="unicode")}\n'
