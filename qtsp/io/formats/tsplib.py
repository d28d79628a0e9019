"""Read and write TSPLIB files, with the liberties that files in the wild take."""

import math
import re
from collections import defaultdict
from dataclasses import dataclass, field
from urllib.parse import quote, unquote

from qtsp.errors import InputError
from qtsp.io.coordinates import declare
from qtsp.io.formats.tsplib_edges import SECTIONS, Line, format_edges, parse_edges
from qtsp.io.formatting import cell_text
from qtsp.io.text import split_lines
from qtsp.io.values import PointList, as_ids, coordinate, repeated, to_int
from qtsp.model.checks import MAX_POINTS, Id, check_size
from qtsp.model.instance import Instance

NAMES = "NODE_NAME_SECTION"  # our own, for named points with edges, which no table can hold
_SECTION = re.compile(r"^[ \t]*([A-Z_]+_SECTION)\b[ \t]*:?(.*)$", re.IGNORECASE | re.MULTILINE)
_KEY = re.compile(
    r"([A-Za-z_][\w -]{0,80}?)\s{0,80}:(.*)|(NAME|TYPE|COMMENT|DIMENSION|[A-Z]+_[A-Z_]+)\s+(.*)"
)
_SIGNS = re.compile(r"^[ \t]*(DIMENSION[ \t]*:|EDGE_WEIGHT_TYPE\b)", re.IGNORECASE | re.MULTILINE)
_PLAIN_WEIGHTS = ("", "EUC_2D", "CEIL_2D", "ATT", "GEO", "GEOM")


@dataclass
class Document:
    """This is a TSPLIB file, split into its keys and its sections."""

    keys: dict[str, str] = field(default_factory=dict)
    sections: dict[str, list[Line]] = field(default_factory=lambda: defaultdict(list))

    @property
    def dimension(self) -> int | None:
        if "DIMENSION" not in self.keys:
            return None
        if (n := to_int(self.keys["DIMENSION"])) is None:
            raise InputError(f"DIMENSION must be a whole number, not {self.keys['DIMENSION']!r}")
        return n


def is_tsplib(text: str) -> bool:
    sections = (match[1].upper() for match in _SECTION.finditer(text))
    known = ("NODE_COORD_SECTION", "DISPLAY_DATA_SECTION", "TOUR_SECTION")
    return any(name in known for name in sections) or bool(_SIGNS.search(text))


def parse_document(text: str) -> Document:
    document = Document()
    section = None
    ended = False
    for number, line in enumerate(map(str.strip, split_lines(text)), 1):
        if not line or line.startswith("#"):
            continue
        if ended:
            raise InputError(f"line {number}: there is more after EOF; remove one or the other")
        if line.upper() == "EOF":
            ended = True
        elif section is not None and line[0].isdigit():
            section.append((number, line.split(maxsplit=4 * MAX_POINTS)))
        elif line.upper().rstrip(": \t") == "FIXED_EDGES":  # as some of TSPLIB's own files have it
            section = document.sections[SECTIONS["fixed"]]
        elif match := _SECTION.fullmatch(line):
            section = document.sections[match[1].upper()]
            section += [(number, match[2].split())] if match[2].strip() else []
        elif match := _KEY.fullmatch(line):
            document.keys[(match[1] or match[3]).upper()] = (match[2] or match[4] or "").strip()
        elif section is not None:
            section.append((number, line.split(maxsplit=4 * MAX_POINTS)))
        elif not line[0].isalpha():
            raise InputError(f"line {number}: data before any section; add NODE_COORD_SECTION")
    return document


def parse_points(text: str, kind: str | None = None) -> PointList:
    """Read a file's points.

    `kind` says what the two numbers are, whatever EDGE_WEIGHT_TYPE does.
    """
    document = parse_document(text)
    if document.dimension is not None:
        check_size(document.dimension, MAX_POINTS)
    section, notices = _choose_section(document)
    lines = document.sections[section]
    if lines and lines[-1][1] == ["-1"]:
        lines.pop()
    if document.dimension not in (None, len(lines)):
        raise InputError(
            f"DIMENSION says {document.dimension} points, but {section} holds {len(lines)}; "
            "correct one of them"
        )
    check_size(max(3, len(lines)), MAX_POINTS)
    nodes = [_node(*line) for line in lines]
    ids = [label for label, _ in nodes]
    coordinates = [point for _, point in nodes]
    if (twice := repeated(ids)) is not None:
        raise InputError(
            f"line {lines[ids.index(twice)][0]}: node {twice} is listed more than once"
        )
    weights = document.keys.get("EDGE_WEIGHT_TYPE", "").upper()
    if weights == "GEO" and not kind:
        if any(abs(math.modf(value)[0]) > 0.6 + 1e-9 for pair in coordinates for value in pair):
            notices.append(
                "GEO means degrees.minutes, but some minutes are over 59, so these look like "
                "decimal degrees; if so, give --coordinates lat,lon, or write GEOM for GEO"
            )
        coordinates = [(_degrees(lat), _degrees(lon)) for lat, lon in coordinates]
    if weights not in _PLAIN_WEIGHTS:
        notices.append(f"EDGE_WEIGHT_TYPE {weights} is ignored; distances are Euclidean")
    id_of = _named(ids, document.sections.get(NAMES))
    points = PointList(coordinates, list(id_of.values()), False, notices, f"its {section}")
    layout = document.keys.get("EDGE_DATA_FORMAT", "").upper()
    points.edges = parse_edges(document.sections, layout, id_of)
    declare(points, kind or ("lat,lon" if weights in ("GEO", "GEOM") else "x,y"))
    return points


def _choose_section(document: Document) -> tuple[str, list[str]]:
    sections = document.sections
    usable = [name for name in ("NODE_COORD_SECTION", "DISPLAY_DATA_SECTION") if name in sections]
    if not usable:
        raise InputError("has no NODE_COORD_SECTION, and turning angles need coordinates")
    notices = []
    if usable[0] == "DISPLAY_DATA_SECTION":
        notices.append("using the display coordinates, as there are no others")
    if ignored := [name for name in sections if name not in (usable[0], NAMES, *SECTIONS.values())]:
        notices.append(f"ignored: {', '.join(ignored)}")
    return usable[0], notices


def _named(nodes: list[Id], lines: list[Line] | None) -> dict[Id, Id]:
    """Return each node's id, which is its name if the file has a section of them."""
    if lines is None:
        return dict(zip(nodes, nodes, strict=True))
    names = [unquote(" ".join(words[1:])) for _, words in lines]
    if [to_int(words[0]) for _, words in lines] != nodes or repeated(names) is not None:
        raise InputError(f"{NAMES} must give each node, in order, a name of its own")
    return dict(zip(nodes, as_ids(names), strict=True))


def _node(number: int, words: list[str]) -> tuple[Id, tuple[float, float]]:
    if len(words) != 3:
        raise InputError(f"line {number}: expected an id, x and y, but found {len(words)} values")
    label = to_int(words[0])
    x, y = (coordinate(word, f"line {number}") for word in words[1:])
    return words[0] if label is None else label, (x, y)


def _degrees(value: float) -> float:
    """Convert a GEO coordinate, which is written as degrees.minutes, to degrees."""
    minutes, degrees = math.modf(value)
    return degrees + round(100 * minutes, 10) / 60


def format_points(instance: Instance) -> str:
    assert instance.points is not None
    weights, points = (
        ("GEOM", instance.points[:, ::-1]) if instance.sphere else ("EUC_2D", instance.points)
    )
    has_names = instance.has_edges and not is_numbered(instance)
    nodes = range(1, instance.n + 1) if has_names else instance.ids
    lines = [f"NAME: {cell_text(instance.name)}", "TYPE: TSP", f"DIMENSION: {instance.n}"]
    lines.append(f"EDGE_WEIGHT_TYPE: {weights}")
    if instance.allowed_edges is not None:
        lines.append("EDGE_DATA_FORMAT: EDGE_LIST")
    lines.append("NODE_COORD_SECTION")
    lines += (
        f"{node} {x:.17g} {y:.17g}" for node, (x, y) in zip(nodes, points.tolist(), strict=True)
    )
    lines += format_edges(instance, nodes)
    if has_names:
        lines.append(NAMES)
        lines += (f"{node} {quote(str(name))}" for node, name in enumerate(instance.ids, 1))
    return "\n".join([*lines, "EOF\n"])


def is_numbered(instance: Instance) -> bool:
    """Tell whether the ids can be TSPLIB's nodes."""
    return all(isinstance(label, int) and label >= 0 for label in instance.ids)
