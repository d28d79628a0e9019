"""Writes points (name, lat, lon) in every format and spelling that we read."""

import io
import json
import math
import zipfile

import openpyxl
from odf import opendocument, table, text


def dms(value, letters, form):
    seconds = round(abs(value) * 3600, 2)
    parts = {"d": int(seconds // 3600), "m": int(seconds % 3600 // 60), "s": f"{seconds % 60:.2f}"}
    whole_minutes = f"{abs(value) % 1 * 60:.8f}"
    return form.format(
        **parts,
        M=whole_minutes,
        D=f"{abs(value):.9f}",
        h=letters[value < 0],
        width=2 if letters == "NS" else 3,
        sign="-" * (value < 0),
    )


def lines(head, form, foot="", joiner="\n"):
    return lambda points: (
        head + joiner.join(form.format(*point) for point in points) + foot.format(len(points))
    )


def angles(form, head="name;latitude;longitude\n", separator=";"):
    return lambda points: (
        head
        + "\n".join(
            separator.join([name, dms(lat, "NS", form), dms(lon, "EW", form)])
            for name, lat, lon in points
        )
    )


def scaled(head, factor):
    return lambda points: (
        head + "\n".join(f"{n},{a * factor!r},{o * factor!r}" for n, a, o in points)
    )


def sheets(points):
    rows = [
        ["Survey"],
        [],
        [None, "name", None, "Lat", "Long"],
        *([None, n, None, a, o] for n, a, o in points),
    ]
    return {"notes": [["made in", 2026]], "points": rows, "empty": []}


def xlsx(content):
    book = openpyxl.Workbook(write_only=True)
    data = io.BytesIO()
    for name, rows in content.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(data)
    return data.getvalue()


def ods(content):
    book = opendocument.OpenDocumentSpreadsheet()
    data = io.BytesIO()
    for name, rows in content.items():
        book.spreadsheet.addElement(sheet := table.Table(name=name))
        for row in rows:
            sheet.addElement(line := table.TableRow())
            for value in row or [None]:
                is_number = isinstance(value, int | float)
                kind = (
                    {"valuetype": "float", "value": value} if is_number else {"valuetype": "string"}
                )
                line.addElement(cell := table.TableCell(**(kind if value is not None else {})))
                if value is not None:
                    cell.addElement(text.P(text=str(value)))
    book.save(data)
    return data.getvalue()


def zipped(members):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return data.getvalue()


def plan(points):
    items = [{"command": 16, "frame": 3, "params": [0, 0, 0, None, a, o, 50]} for _, a, o in points]
    survey = {"complexItemType": "survey", "TransectStyleComplexItem": {"Items": items[1:]}}
    camera = {"command": 206, "frame": 2, "params": [25, 0, 1, 0, 0, 0, 0]}
    return json.dumps({"fileType": "Plan", "mission": {"items": [items[0], camera, survey]}})


kml = lines(
    "<k:kml xmlns:k='http://earth.google.com/kml/2.0'><k:Folder><k:Folder>",
    "<k:Placemark><k:name>{0}</k:name>"
    "<k:Point><k:coordinates> {2}, {1},0 </k:coordinates></k:Point></k:Placemark>",
    "</k:Folder></k:Folder></k:kml>",
)
SPELLINGS = {
    "prefixed": lines("name,start_lat,start_lng,lat_error\n", "{0},{1},{2},0.5"),
    "camel case": lines("name,decimalLongitude,decimalLatitude\n", "{0},{2},{1}"),
    "suffixed": lines("name\tLat_WGS84 [°]\tLON_WGS84 [°]\n", "{0}\t{1}\t{2}"),
    "units row": lines("name,latitude,longitude\n,degrees_north,degrees_east\n", "{0},{1},{2}"),
    "radians": scaled("name,lat (rad),lon (rad)\n", math.pi / 180),
    "radians row": scaled("name,lat,lon\n-,rad,rad\n", math.pi / 180),
    "E7": scaled("name,latitudeE7,longitudeE7\n", 1e7),
    "markdown": lines("# Sites\n\n| name | **lat** | lon |\n|:-|--:|:-:|\n", "| {0} | {1} | {2} |"),
    "psql": lines(
        " name | lat | lon\n------+-----+-----\n", " {0} | {1} | {2}", "\n({} rows)\n\nTime: 0.4 ms"
    ),
    "mysql": lines(
        "+--+\n| name | lat | lon |\n+--+\n",
        "| {0} | {1} | {2} |",
        "\n+--+\n{} rows in set (0.00 sec)",
    ),
    "duckdb": lines(
        "┌─┬─┐\n│ name │ lat │ lon │\n│ varchar │ double │ double │\n├─┼─┤\n",
        "│ {0} │ {1} │ {2} │",
        "\n└─┴─┘",
    ),
    "sqlite": lines("name  lat  lon\n----  ---  ---\n", "{0}  {1}  {2}"),
    "dms": angles("{d}°{m:02}'{s}\"{h}"),
    "dms spaced": angles("{h} {d}° {m}′ {s}″"),
    "dms bare": angles("{sign}{d} {m} {s}"),
    "dms colons": angles("{d}:{m}:{s}{h}"),
    "dms unnamed": angles("{d}°{m}'{s}''{h}", head="", separator=" "),
    "minutes": angles("{h}{d}°{M}'"),
    "letter before": angles("{h}{D}", head="name,a,b\n", separator=","),
    "letter after": angles("{D}° {h}"),
    "letter columns": angles("{D};{h}", head="name;lat;N/S;lon;E/W\n"),
    "letters first": angles("{h} {D}", head="", separator=" "),
    "part columns": angles("{d};{m};{s};{h}", head="name;LatD;LatM;LatS;NS;LonD;LonM;LonS;EW\n"),
    "wkt": lines("name,geometry\n", "{0},SRID=4326;POINT Z ({2} {1} 9)"),
    "xlsx": lambda points: xlsx(sheets(points)),
    "ods": lambda points: ods(sheets(points)),
    "waypoints": lines("<gpx>", "<wpt lat='{1}' lon='{2}'><name>{0}</name></wpt>", "</gpx>"),
    "route": lines("<gpx xmlns='a:b'><rte>", "<rtept lat='{1}' lon='{2}'/>", "</rte></gpx>"),
    "track": lines(
        "<gpx><wpt lat='1' lon='1'/><trk><trkseg>",
        "<trkpt lat='{1}' lon='{2}'/>",
        "</trkseg></trk></gpx>",
    ),
    "kml": kml,
    "kml line": lines(
        "<kml><Placemark><LineString><coordinates>",
        "{2},{1}",
        "</coordinates></LineString></Placemark></kml>",
    ),
    "kmz": lambda points: zipped({"files/icon.png": "", "any.kml": kml(points)}),
    "mission": lines(
        "QGC WPL 110\n", "0\t0\t3\t16\t0\t0\t0\t0\t{1}\t{2}\t5\t1", "\n9 0 3 20 0 0 0 0 0 0 0 1"
    ),
    "plan": plan,
    "dji": lambda points: zipped({"a/template.kml": "<kml></kml>", "a/waylines.wpml": kml(points)}),
    "geojson line": lines('{"type": "LineString", "coordinates": [', "[{2}, {1}]", "]}}", ","),
    "geojson features": lines("", '{{"type": "Point", "coordinates": [{2}, {1}]}}'),
    "pairs": lines("name,LatLon\n", '{0},"({1}, {2})"'),
    "packed": angles("{d:0{width}}{m:02}{s:0>5}{h}"),
    "tsplib": lines("EDGE_WEIGHT_TYPE: GEOM\nNODE_COORD_SECTION\n", "{0} {1} {2}"),
}
