"""What a vehicle's user reads and writes: paths in each format, other columns, and missions."""

import csv
import json

import numpy as np
import pytest

import qtsp
from qtsp.io.plot import tour_figure
from tests.helpers import cli, write

FIELD = [(47.0, 8.0), (47.01, 8.01), (47.0, 8.01), (47.015, 8.005), (47.01, 8.0)]
TAKE_OFF, LAND, RETURN, JUMP, PHOTO, SPEED = 22, 21, 20, 177, 203, 178
WAYPOINTS = [(16, lat, lon, 50 + index) for index, (lat, lon) in enumerate(FIELD)]


def command(number):
    return (number, 0, 0, 0)


def waypoint_list(folder, items):
    lines = [
        f"{seq}\t{int(seq == 0)}\t3\t{number}\t{altitude}\t0\t0\t0\t{lat}\t{lon}\t{altitude}\t1"
        for seq, (number, lat, lon, altitude) in enumerate([(16, 46.999, 7.999, 400), *items])
    ]
    return write(folder / "in.waypoints", "\r\n".join(["QGC WPL 110", *lines, ""]))


def plan(folder, items):
    entries = [
        {"command": number, "frame": 3, "doJumpId": seq, "params": [0, 0, 0, None, lat, lon, up]}
        for seq, (number, lat, lon, up) in enumerate(items, 1)
    ]
    document = {"fileType": "Plan", "geoFence": {"version": 2}, "mission": {"items": entries}}
    return write(folder / "in.plan", json.dumps(document))


def solved(*arguments):
    ended = cli("solve", *arguments, "--pipeline", "cif+3opt", "--json")
    assert ended.code == 0, ended.err
    return json.loads(ended.out)


def table_in(path):
    return list(csv.DictReader(path.read_text().splitlines()))


@pytest.mark.parametrize("ends", [(), ("--start", 1), ("--start", 1, "--end", 4)])
def test_a_waypoint_list_is_written_back_with_only_its_waypoints_moved(tmp_path, ends):
    items = [command(TAKE_OFF), command(SPEED), *WAYPOINTS, (LAND, 47.02, 8.02, 0)]
    source = waypoint_list(tmp_path, items)
    out = tmp_path / "out.waypoints"
    found = solved(source, *ends, "--out", out)
    before, after = ([line.split() for line in p.read_text().splitlines()] for p in (source, out))
    assert [line[:2] for line in after] == [line[:2] for line in before]
    assert after[:4] + after[-1:] == before[:4] + before[-1:]
    home = found["tour"].index(1)
    flown = found["tour"][home + 1 :] + found["tour"][:home]
    assert flown != sorted(flown)
    assert [line[2:] for line in after[4:-1]] == [before[2 + label][2:] for label in flown]
    judged = json.loads(cli("evaluate", source, out, *ends, "--json").out)
    assert judged["cost"] == pytest.approx(found["cost"])


def test_a_plan_is_written_back_with_only_its_waypoints_moved(tmp_path):
    source = plan(tmp_path, [(TAKE_OFF, 46.9, 7.9, 30), *WAYPOINTS, command(RETURN)])
    found = solved(source, "--start", 3, "--out", tmp_path / "out.plan")
    wanted = json.loads(source.read_text())
    items = wanted["mission"]["items"]
    items[1:-1] = [items[label] | {"doJumpId": seq} for seq, label in enumerate(found["tour"], 2)]
    assert json.loads((tmp_path / "out.plan").read_text()) == wanted and found["tour"][0] == 3


@pytest.mark.parametrize("make", [waypoint_list, plan])
@pytest.mark.parametrize(
    ("items", "words"),
    [
        ([*WAYPOINTS[:2], command(PHOTO), *WAYPOINTS[2:]], "command 203 between waypoints"),
        ([*WAYPOINTS[:2], command(LAND), *WAYPOINTS[2:]], "command 21 between waypoints"),
        ([*WAYPOINTS, command(PHOTO), command(RETURN)], "command 203 at the last waypoint"),
        ([*WAYPOINTS, command(RETURN), command(JUMP)], "is a jump"),
    ],
)
def test_a_mission_that_depends_on_the_order_is_refused_before_solving(
    tmp_path, make, items, words
):
    source = make(tmp_path, items)
    out = source.with_stem("out")
    ended = cli("solve", source, "--out", out)
    assert (ended.code, ended.out, out.exists()) == (2, "", False) and words in ended.err


def test_other_missions_that_cannot_be_written_are_refused(tmp_path):
    listed = waypoint_list(tmp_path, WAYPOINTS)
    document = json.loads(plan(tmp_path, WAYPOINTS).read_text())
    document["mission"]["items"] = [
        {"TransectStyleComplexItem": {"Items": document["mission"]["items"]}}
    ]
    survey = write(tmp_path / "survey.plan", json.dumps(document))
    table = write(tmp_path / "table.csv", "lat,lon\n1,2\n3,4\n5,9\n")
    for arguments, words in [
        ((listed, "--start", 3, "--out", tmp_path / "o.waypoints"), "must stay first"),
        ((listed, "--out", tmp_path / "o.plan"), "only as one"),
        ((survey, "--out", tmp_path / "o.plan"), "is a survey"),
        ((table, "--out", tmp_path / "o.plan"), "but from a mission"),
    ]:
        ended = cli("solve", *arguments)
        assert ended.code == 2 and words in ended.err


def test_csv_keeps_the_other_columns_and_their_text_stays_text(tmp_path):
    text = "name;lat;lon;alt;Order;note\na;1;2;-12.5;3;=1+1\nb;3;4;007;1;\nc;5;9;8;2;x, y\n"
    instance = qtsp.read(write(tmp_path / "in.csv", text))
    qtsp.write_tour(out := tmp_path / "out.csv", instance, ["c", "a", "b"])
    assert out.read_text().splitlines() == [
        "order,id,lon,lat,alt,Order_6,note",
        '1,c,9.0,5.0,8,2,"x, y"',
        "2,a,2.0,1.0,-12.5,3,'=1+1",
        "3,b,4.0,3.0,007,1,",
    ]
    assert qtsp.read_tour(out, instance) == ["c", "a", "b"]


def test_csv_keeps_the_altitudes_of_every_format_that_has_them(tmp_path):
    features = [
        {"type": "Feature", "geometry": {"type": "Point", "coordinates": [lon, lat, up]}}
        for _, lat, lon, up in WAYPOINTS
    ]
    gpx = "".join(f'<wpt lat="{y}" lon="{x}"><ele>{z}</ele></wpt>' for _, y, x, z in WAYPOINTS)
    points = (f"<Point><coordinates>{x},{y},{z}</coordinates></Point>" for _, y, x, z in WAYPOINTS)
    kml = "".join(f"<Placemark>{point}</Placemark>" for point in points)
    for source in (
        plan(tmp_path, WAYPOINTS),
        write(tmp_path / "in.geojson", json.dumps(features)),
        write(tmp_path / "in.gpx", f"<gpx>{gpx}</gpx>"),
        write(tmp_path / "in.kml", f"<kml>{kml}</kml>"),
    ):
        qtsp.write_tour(out := tmp_path / "out.csv", qtsp.read(source), [2, 5, 1, 3, 4])
        assert [row["altitude"] for row in table_in(out)] == ["51", "54", "50", "52", "53"], source


@pytest.mark.parametrize("suffix", [".tour", ".csv", ".sol", ".geojson", ".gpx", ".kml"])
def test_each_format_writes_a_path_that_does_not_return(tmp_path, suffix):
    instance = qtsp.read(FIELD, coordinates="lat,lon", start=4, end=2)
    qtsp.write_tour(out := tmp_path / f"out{suffix}", instance, tour := [4, 5, 1, 3, 2])
    assert qtsp.read_tour(out, instance) == tour
    start_is_written = {".tour": 0, ".sol": 0, ".csv": 1, ".gpx": 1, ".geojson": 2, ".kml": 2}
    assert out.read_text().count("47.015") == start_is_written[suffix]


def test_solve_prints_the_length_and_the_turning(tmp_path):
    source = write(tmp_path / "in.csv", "x,y\n0,0\n3,0\n3,4\n3,9\n")
    found = solved(source, "--start", 1, "--end", 4)
    assert [found[name] for name in ("length", "total_turning", "sharpest_turn")] == [12, 90, 90]
    lines = cli("solve", source, "--start", 1, "--pipeline", "exact").out.splitlines()
    assert {"end          free", "length       12.0000", "sharpest     90.0 degrees"} <= set(lines)


def test_the_plot_shows_the_start_the_end_and_the_direction():
    instance = qtsp.read([(0, 0), (3, 0), (3, 4), (9, 9)], start=2)
    axes = tour_figure(instance, [2, 1, 3, 4]).axes[0]
    route, start, end = (line.get_xydata().tolist() for line in axes.lines)
    assert (route, start, end) == ([[3, 0], [0, 0], [3, 4], [9, 9]], [[3, 0]], [[9, 9]])
    assert np.subtract(axes.texts[0].xy, axes.texts[0].xyann) == pytest.approx([-1.8, 0])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ((), "gives length no weight"),
        (("--metric", "angle-distance"), "40 km is absurd"),
        (("--metric", "angle-distance", "--angle-weight", 1e-5), "turning hardly counts"),
        (("--metric", "angle-distance", "--angle-weight", 0.05), None),
    ],
)
def test_a_notice_says_when_the_angle_weight_is_absurd(tmp_path, options, words):
    notices = cli("solve", plan(tmp_path, WAYPOINTS), "--pipeline", "nn", *options).err
    assert words in notices if words else "weight" not in notices
