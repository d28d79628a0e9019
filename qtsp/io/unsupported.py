"""Recognise formats that we do not read, so that a refusal can name them."""

import mimetypes
import re
from pathlib import Path

from qtsp.errors import InputError

_BY_START = {
    b"%PDF": "a PDF document",
    b"\x89PNG": "a binary PNG image",
    b"\xff\xd8\xff": "a JPEG image",
    b"II*\x00": "a TIFF image",
    b"PAR1": "a Parquet file",
    b"ARROW1": "an Arrow file",
    b"SQLite format": "an SQLite database or GeoPackage",
    b"\x00\x00\x27\x0a": "a shapefile",
    b"fgb\x03": "a FlatGeobuf file",
    b"\x93NUMPY": "a NumPy array",
    b"\x89HDF": "an HDF5 file",
    b"CDF\x01": "a netCDF file",
    b"MATLAB": "a MATLAB file",
    b"LASF": "a LAS point cloud",
    b"BZh9": "a bzip2 archive",
    b"\xfd7zXZ": "an xz archive",
    b"\x28\xb5\x2f\xfd": "a Zstandard archive",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"Rar!": "a RAR archive",
    b"{\\rtf": "an RTF document",
    b"$GP": "an NMEA log",
    b"$GN": "an NMEA log",
}
_BY_SUFFIX = {
    ".dxf": "a DXF drawing",
    ".dwg": "a DWG drawing",
    ".dbf": "a dBASE table",
    ".fit": "a FIT file",
    ".igc": "an IGC flight log",
    ".mif": "a MapInfo file",
    ".yaml": "YAML",
    ".yml": "YAML",
    ".docx": "a Word document",
    ".numbers": "a Numbers document",
    ".drl": "an Excellon drill file",
    ".xln": "an Excellon drill file",
    ".gbr": "a Gerber file",
    ".gcode": "G-code",
    ".ngc": "G-code",
    ".hpgl": "an HP-GL plot",
}
# Those that Python's own table of media types lacks.
_OTHER_SUFFIXES = re.compile(
    r"\.(7z|[as]qtsp|arrow|bz2|cup|db|duckdb|feather|fgb|geojson[ls]|gml|gpkg|t?gz|hdf5|ini|ipynb"
    r"|jsonl|kmz|mat|md|mission|ndjson|nmea|np[yz]|od[st]|osm|parquet|pickle|pkl|plan|pptx|rds|rtf"
    r"|shp|sql|sqlite|tcx|tex|toml|topojson|waypoints|webp|wk[bt]|wpml|xls[bmx]|xz|zst)"
)
_BY_LINE = {
    r"M48\s*$|T\d+C\d*\.\d": "an Excellon drill file",
    r"%FS[LT][AI]X\d": "a Gerber file",
    r"(N\d+ *)?G0?[0-3] *(?:[FZ][-+.\d]+ *){0,2}[XY][-+.\d]": "G-code",
    r"(IN;|P[UD] ?-?\d+,-?\d+[,;])": "an HP-GL plot",
}


def not_read(kind: str) -> InputError:
    return InputError(
        f"is {kind}, a format that qtsp does not read; save it as CSV, GPX or GeoJSON"
    )


def refuse_by_content(data: bytes) -> None:
    for start, kind in _BY_START.items():
        if data.startswith(start):
            raise not_read(kind)


def by_name(path: str) -> InputError | None:
    """Recognise by its suffix a file that could not be read as anything else."""
    kind = _BY_SUFFIX.get(Path(path).suffix.lower())
    return not_read(kind) if kind and Path(path).is_file() else None


def by_lines(text: str) -> InputError | None:
    """Recognise a machine's program, in a text that could not be read as anything else."""
    for pattern, kind in _BY_LINE.items():
        if re.search(f"^(?:{pattern})", text[:100_000], re.MULTILINE | re.IGNORECASE):
            return not_read(kind)
    return None


def names_a_format(suffix: str) -> bool:
    """Tell whether a file's suffix promises some format other than plain text."""
    media_type = mimetypes.MimeTypes().types_map[True].get(suffix, "text/plain")
    is_listed = suffix in _BY_SUFFIX or bool(_OTHER_SUFFIXES.fullmatch(suffix))
    return is_listed or media_type != "text/plain"
