"""Every geographic output has its longitudes in the range -180 <= lon < 180."""

import json
import re

import pytest

import qtsp
from tests.qtsp.io.flights import WAYPOINT, Row, save

GIVEN = [180, 180.2, -180.00000000000003, 179.99999999999997, -190.1, 360, -180, 8.123456789]
WRITTEN = [-180, -179.8, -180, 179.99999999999997, 169.9, 0, -180, 8.123456789]


def found_by(pattern):
    return lambda text: [float(lon) for lon in re.findall(pattern, text)]


LONGITUDES = {
    ".gpx": found_by(r'lon="(.*?)"'),
    ".kml": found_by(r"([-\d.]+),"),
    ".csv": found_by(r"\n\d+,\d+,(.*?),"),
    ".geojson": found_by(r"\[([-\d.]+),"),
    ".waypoints": found_by(r"\t(\S+)\t50\t"),
    ".plan": lambda text: [item["params"][5] for item in json.loads(text)["mission"]["items"]],
}


@pytest.mark.parametrize("suffix", LONGITUDES)
def test_longitudes_are_wrapped_and_the_tour_is_read_back(tmp_path, suffix):
    rows = [Row(WAYPOINT, lat, lon, 50) for lat, lon in enumerate(GIVEN, 1)]
    source = save(tmp_path / ("in.waypoints" if suffix == ".waypoints" else "in.plan"), rows)
    instance = qtsp.read(source, start=1)
    qtsp.write_tour(out := tmp_path / f"out{suffix}", instance, instance.ids)
    times = 2 if suffix in (".kml", ".geojson") else 1  # as a line, and as points
    assert LONGITUDES[suffix](out.read_text()) == WRITTEN * times
    assert qtsp.read_tour(out, instance) == list(instance.ids)


def test_coordinates_in_the_plane_are_not_wrapped(tmp_path):
    instance = qtsp.read([(200, 0), (300, 5), (250, 9)])
    qtsp.write_tour(out := tmp_path / "out.csv", instance, [1, 2, 3])
    assert LONGITUDES[".csv"](out.read_text()) == [200, 300, 250]
