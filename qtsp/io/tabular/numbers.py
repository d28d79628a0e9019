"""Read numbers as tables hold them: with either decimal mark, in groups, or as angles."""

import re
from typing import NamedTuple

from qtsp.errors import InputError
from qtsp.io.values import coordinate

MAX_CELL = 80  # characters
_NUMERIC = re.compile(r"[+\-−]?[.,]?\d[\d.,'’\u00a0\u202f ]*([eE][+-]?\d+)?°?|[+-]?(nan|inf)", re.I)
_USUAL = re.compile(r"-?\d{1,20}(\.\d{1,30})?", re.ASCII)  # which needs no further check
_GROUPED = r"[+-]?[1-9]\d{{0,2}}({mark}\d{{3}})+({decimal}\d+)?"
_PART = r"(\d{1,3}(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"([NSEWnsew]?)\s*([+\-−]?){_PART}"
    rf"(?:(?:\s*(?:[°º˚:d-]|deg)\s*|\s+){_PART}"
    rf"(?:(?:\s*['′’´:m-]\s*|\s+){_PART}\s*(?:[\"″”]|''|′′|’’|(?<=\d)s(?=\s*[NSEW]))?|\s*['′’´m])?"
    r"|\s*(?:[°º˚]|deg))?\s*([NSEWnsew]?)",
    re.ASCII,
)
# Without marks between the parts, as SeeYou, NMEA and aviation charts write them: DDMM.mmm or
# DDMMSS.ss for a latitude, with one more D for a longitude.
_PACKED = {
    "NS": re.compile(r"(\d\d)(\d\d)(\d\d)?(\.\d+)?", re.ASCII),
    "EW": re.compile(r"(\d\d\d)(\d\d)(\d\d)?(\.\d+)?", re.ASCII),
}


class Angle(NamedTuple):
    """This is an angle that was read from a cell."""

    degrees: float
    axis: str | None  # "lat" or "lon", if a letter says so


def looks_plain(cell: str) -> bool:
    return len(cell) <= 5 * MAX_CELL and bool(_NUMERIC.fullmatch(cell))


def looks_like_angle(cell: str) -> bool:
    """Tell whether a cell is an angle beyond doubt. N1 may be a name, and 12:30 a time."""
    if looks_plain(cell) or not (match := _match(cell)):
        return False
    has_letter = bool(match[1] or match[6])
    return bool(re.search("[°º˚]", cell)) or (
        has_letter and bool(match[4] or re.search("[.,]", cell))
    )


def looks_numeric(cell: str) -> bool:
    return looks_plain(cell) or looks_like_angle(cell)


def angle(cell: str, line: int) -> Angle | None:
    """Read degrees with minutes, seconds or a hemisphere. Return None if it has none of these."""
    if not (match := _match(cell)) or not (
        match[1] or match[4] or match[6] or not looks_plain(cell)
    ):
        return None
    letter = (match[1] + match[6]).upper()
    is_negative = match[2] in ("-", "−")
    parts = [float(part.replace(",", ".")) for part in match.groups()[2:5] if part]
    if any(part > 60 for part in parts[1:]) or not all(part.is_integer() for part in parts[:-1]):
        raise InputError(f"line {line}: {cell!r} is not degrees, minutes and seconds up to 60")
    if len(letter) > 1 or (is_negative and letter in ("N", "E")):
        raise InputError(f"line {line}: the sign and the hemisphere of {cell!r} disagree")
    degrees = sum(part / 60**index for index, part in enumerate(parts))
    degrees = round(degrees, 12) if len(parts) > 1 else degrees
    axis = "lat" if letter in ("N", "S") else "lon" if letter else None
    return Angle(-degrees if is_negative or letter in ("S", "W") else degrees, axis)


def _match(cell: str) -> re.Match[str] | None:
    if len(cell) > MAX_CELL:
        return None
    return _ANGLE.fullmatch(_unpacked(cell.replace("\u00a0", " ")))


def _unpacked(cell: str) -> str:
    """Put marks between the parts of a packed angle. Other cells stay as they are."""
    # With its letter first, only decimals tell an angle from a name such as N1234.
    letter, digits = (
        (cell[:1], cell[1:]) if cell[:1].isalpha() and "." in cell else (cell[-1:], cell[:-1])
    )
    for letters, pattern in _PACKED.items():
        if letter and letter in letters and (match := pattern.fullmatch(digits.strip())):
            parts = ":".join(filter(None, match.groups()[:3]))
            return f"{parts}{match[4] or ''}{letter}"
    return cell


def decimal_mark(cells: list[str], separator: str, cure: str) -> str:
    """Return the decimal mark. A mark is one if some value shows that it cannot group thousands."""
    cells = [cell for cell in cells if looks_plain(cell)]

    def proves(mark: str, other: str) -> bool:
        grouped = re.compile(_GROUPED.format(mark=re.escape(mark), decimal=re.escape(other)))
        return any(mark in cell and not grouped.fullmatch(cell) for cell in cells)

    if proves(".", ","):
        return "."
    if proves(",", "."):
        return ","
    for cell in cells:
        if "," in cell or ("." in cell and separator == ";"):
            raise InputError(f"{cell!r} could have decimals or thousands; {cure}")
    return "."


def number(cell: str, mark: str, line: int) -> float:
    if mark == "." and _USUAL.fullmatch(cell):
        return float(cell)
    text = cell.removesuffix("°")
    other = "," if mark == "." else "."
    grouping = f"[{other}'’\u00a0\u202f ]"
    if re.fullmatch(_GROUPED.format(mark=grouping, decimal=re.escape(mark)), text):
        text = re.sub(grouping, "", text)
    if other in text and looks_plain(text):
        raise InputError(f"line {line}: {cell!r} does not use {mark!r} for decimals, as others do")
    return coordinate(text.replace(mark, "."), f"line {line}", cell)
