"""Files as people have them: read rightly, or refused for the true cause."""

import gzip
import io
import json
import zipfile

import numpy as np
import pytest

import qtsp
import sweeps
from sweeps.specs.plan import make_plan
from tests.helpers import SHARED, cli, needs_public_data, small_sweep, write
from tests.qtsp.io.spellings import SPELLINGS, ods, sheets, xlsx, zipped

PLANE = "id,x,y\n1,1.5,2.25\n2,14.75,0.5\n3,21.25,8.5\n4,16.5,18.75\n5,2.25,16.5\n"
DEGREES = "60.1012 -3.2105\n60.1341 -3.1204\n60.1808 -3.1417\n"
WITHOUT_NAMES = {
    "route",
    "track",
    "kml line",
    "mission",
    "plan",
    "geojson line",
    "geojson features",
}


def random_places(seed, count=9):
    """On a grid of hundredths of a second, which every spelling holds exactly."""
    rng = np.random.default_rng(seed)
    lat, lon = (
        rng.integers(-most * 360_000, most * 360_000, count) / 360_000 for most in (89, 179)
    )
    return list(zip((f"P{k}" for k in range(count)), lat.tolist(), lon.tolist(), strict=True))


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_random_points_come_back_in_every_spelling(tmp_path, spelling):
    for seed in range(3 if spelling in ("xlsx", "ods") else 20):
        places = random_places(seed)
        instance = qtsp.read(write(tmp_path / "points", SPELLINGS[spelling](places)))
        assert instance.sphere and "on the sphere" in instance.reading
        assert instance.points == pytest.approx(np.array([(o, a) for _, a, o in places]), abs=1e-8)
        names = tuple(name for name, _, _ in places)
        assert instance.ids == (tuple(range(1, 10)) if spelling in WITHOUT_NAMES else names)


@needs_public_data
@pytest.mark.parametrize(
    "name",
    [
        *("prefixed-names.csv", "units-row.csv", "rule-under-header.txt", "hemisphere-columns.csv"),
        *("dms.csv", "survey.gpx", "survey.kml", "survey.waypoints", "survey.plan"),
    ],
)
def test_each_faulty_input_gives_the_clean_files_points(name):
    clean, found = (qtsp.read(SHARED / "inputs" / each) for each in ("sphere.csv", name))
    assert found.content_id == clean.content_id


def test_coordinates_say_what_the_numbers_are(tmp_path):
    path = write(tmp_path / "p.txt", DEGREES)
    code, _, err = cli("solve", path, "--pipeline", "nn")
    assert (
        code == 0
        and "columns 1 and 2 as x and y, in the plane" in err
        and "could be degrees" in err
    )
    assert not qtsp.read(path, coordinates="x,y").notices
    assert qtsp.read(path, coordinates="lat,lon").points[0].tolist() == [-3.2105, 60.1012]
    assert qtsp.read(path, coordinates="LON, LAT").points[0].tolist() == [60.1012, -3.2105]
    assert not qtsp.read(write(tmp_path / "n.csv", "lat lon\n" + DEGREES), coordinates="x,y").sphere
    assert not qtsp.read(write(tmp_path / "plane.csv", PLANE)).notices
    spec = small_sweep(instances={"files": str(path), "coordinates": "lat,lon"})
    sweeps.run(spec, tmp_path / "store", inline=True)
    assert (
        "true"
        in cli(
            "query",
            "SELECT sphere FROM instances",
            "--store",
            tmp_path / "store",
            "--format",
            "json",
        ).out
    )


def test_minutes_over_59_get_a_notice_and_a_cure(tmp_path):
    path = write(
        tmp_path / "m.tsp", "EDGE_WEIGHT_TYPE: GEO\nNODE_COORD_SECTION\n1 60.7 3\n2 61 3\n3 61 4"
    )
    assert "--coordinates lat,lon" in qtsp.read(path).notices[0]
    assert qtsp.read(path, coordinates="lat,lon").points[0].tolist() == [3, 60.7]


TWO_SHEETS = {"a": sheets(random_places(1))["points"], "b": sheets(random_places(2, 5))["points"]}
LAUGHS = '<!DOCTYPE gpx [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;">]><gpx><name>&b;</name></gpx>'
REFUSALS = {
    'x,y,note\n1,2,a\n3,4,"old oak\n5,6,b\n7,8,2"\n9,1,c\n2,2,d': "line 3: a quotation mark",
    'note x y\na 1 2\n"b 3 4\nc 5 6\nd 7 9': "line 3: a quotation mark",
    "w\nPOINT(-3.21 60.11)\nPOINT(-3.12 60.13)\nPOINT(-3.14 60.18)": "--coordinates lon,lat",
    "1°2' 3°4'\n2°2' 3°4'\n3°2' 5°4'": "nothing says which is the latitude",
    "lat,lon\n1°75'N,2°E\n2°N,2°E\n3°N,4°E": "line 2: .* up to 60",
    "lat,lon\n1.5N,2.5E\n2.5E,2.5N\n3.5N,4.5E": "line 3: .* the other coordinate",
    "start_lat,start_lng,end_lat,end_lng\n1,2,3,4\n2,2,3,4\n3,5,3,4": "more than one pair",
    "x|y\n--+--\n1|2\n3|4\n5|9\n(40 rows)": "footer says 40 rows",
    LAUGHS: "never expanded",
    "<?xml version='1.0'?><osm></osm>": "OpenStreetMap XML, a format that qtsp does not read",
    "<!DOCTYPE html><html><br></html>": "a web page",
    "QGC WPL 110\n0 0 1 16 0 0 0 0 5 5 5 1": "frame 1 does not hold latitude",
    b"%PDF-1.7 1 2": "a PDF document",
    b"PAR1\x00": "a Parquet file",
    zipped({"roads.shp": ""}): "a zip archive of roads.shp",
    xlsx(TWO_SHEETS): "'a', 'b' all hold points; choose one with --sheet",
    ods({"s": [["x", "y"], [1, 2], [3, "four"], [5, 6], [7, 9]]}): "sheet 's': line 3",
}


@pytest.mark.parametrize(("content", "cause"), REFUSALS.items(), ids=REFUSALS.values())
def test_a_refusal_names_the_true_cause(tmp_path, content, cause):
    with pytest.raises(qtsp.InputError, match=cause) as refusal:
        qtsp.read(write(tmp_path / "file", content))
    assert "--separator" not in str(refusal.value)


def test_a_note_may_span_lines_and_a_sheet_may_be_chosen(tmp_path):
    assert qtsp.read(write(tmp_path / "a", 'x,y,n\n1,2,"two\nlines, 7"\n3,4,b\n5,9,c')).n == 3
    assert qtsp.read(write(tmp_path / "b", xlsx(TWO_SHEETS)), sheet="b").n == 5


@pytest.mark.slow
def test_what_unpacks_to_too_much_is_refused(tmp_path):
    with zipfile.ZipFile(io.BytesIO(xlsx({"s": [[1, 2], [3, 4]]}))) as book:
        far = {
            name: book.read(name).replace(b'r="B2"', b'r="XFD1048576"') for name in book.namelist()
        }
    cases = {
        gzip.compress(b"1,2\n" * 2**20, 1) * 1000: "than the limit of 100 MB",
        zipped({"doc.kml": " " * (101 * 2**20)}): "than the limit of 100 MB",
        gzip.compress(b"1,2\n" * 3 * 10**6): "more rows than the limit",
        zipped(far): "workbook that cannot be read",
    }
    for content, cause in cases.items():
        with pytest.raises(qtsp.InputError, match=cause):
            qtsp.read(write(tmp_path / "bomb", content))


@pytest.mark.parametrize("suffix", ["gpx", "kml"])
def test_a_tour_is_written_back_and_read_again(tmp_path, suffix):
    places = [(f"<{name}&>", *place) for name, *place in random_places(3)]
    instance = qtsp.read(write(tmp_path / "p.csv", SPELLINGS["prefixed"](places)))
    tour = qtsp.solve(instance, "cif").tour
    qtsp.write_tour(path := tmp_path / f"t.{suffix}", instance, tour)
    assert qtsp.read_tour(path, instance) == tour == list(qtsp.read(path).ids)
    with pytest.raises(qtsp.InputError, match="needs latitudes"):
        qtsp.write_tour(path, qtsp.generate([3])[0], [1, 2, 3])


@pytest.mark.parametrize(
    ("content", "notice"),
    [
        ("order,id\n1,1\n3,2\n4,3\n2,4\n5,5", None),
        ("My tour\n\nName;Order\n5;50\n1;10\n4;20\n3;40\n2;30", None),
        (xlsx({"s": [["id", "order"], [4, 1], [1, 0], [2, 2], [3, 3], [5, 4]]}), None),
        (json.dumps({"cost": 1, "tour": [1, 4, 2, 3, 5]}), None),
        ("0 3 1 2 4", "counts from 0"),
        ("TOUR_SECTION\n0 3 1 2 4 -1", "counts from 0"),
        ("5\n0 3 1\n2 4\n", "Concorde"),
    ],
    ids=range(7),
)
def test_a_tour_in_any_form(tmp_path, content, notice):
    instance = qtsp.read(write(tmp_path / "p.csv", PLANE))
    notices = []
    assert qtsp.read_tour(write(tmp_path / "t", content), instance, notify=notices.append) == [
        1,
        4,
        2,
        3,
        5,
    ]
    assert [notice in each for each in notices] == [True] * bool(notice)


@pytest.mark.parametrize(
    ("content", "outcome"),
    [
        ("Optima\n| instance | value |\n|--|--|\n| p | 1,234.5 |", 1234.5),
        ("instance;value\np;10,35\nq;1,000".encode("utf-16"), 10.35),
        (xlsx({"s": [["Instance", "Optimum"], ["p", 10.355]]}), 10.355),
        ("instance;value\np;10,355", "decimals or thousands"),
        ("instance,value\np,10355\np,9000", "line 2 and line 3 give p two values"),
    ],
    ids=range(5),
)
def test_a_reference_file_is_a_table_like_any_other(tmp_path, content, outcome):
    files = {"files": str(write(tmp_path / "p.csv", PLANE))}
    spec = small_sweep(instances=files, reference=str(write(tmp_path / "r.csv", content)))
    if isinstance(outcome, str):
        with pytest.raises(qtsp.InputError, match=outcome):
            make_plan(spec, None, print)
    else:
        assert list(make_plan(spec, None, print).reference.values.values()) == [outcome]


def test_dollar_signs_in_a_name_are_not_mathematics(tmp_path):
    path = write(tmp_path / "a$b_^c$.csv", PLANE)
    assert cli("solve", path, "--pipeline", "nn", "--plot", tmp_path / "t.png").code == 0
    assert (tmp_path / "t.png").stat().st_size


@pytest.mark.parametrize("header", ["lat,lon", "x,y"])
@pytest.mark.parametrize("line", [2, 4])
@pytest.mark.parametrize("row", [",3.5", "#DIV/0!,3.5", "#N/A,3.5", "###,3.5", "60.5,", "60.5"])
def test_a_point_with_one_coordinate_is_neither_units_nor_a_comment(tmp_path, header, line, row):
    lines = [header, "60.1,3.2", "60.3,3.1", "60.2,3.4", "60.4,3.3"]
    lines.insert(line - 1, row)
    with pytest.raises(qtsp.InputError, match=f"line {line}"):
        qtsp.read(write(tmp_path / "p.csv", "\n".join(lines)))


def test_an_odd_number_under_known_headings_is_named(tmp_path):
    with pytest.raises(qtsp.InputError, match=r"line 2: '\(3.2\)'"):
        qtsp.read(write(tmp_path / "p.csv", "x,y\n1,(3.2)\n2,(3.1)\n4,(3.4)"))


def test_a_fenced_tour_with_decimal_ids_and_dashes_for_units(tmp_path):
    instance = qtsp.read(write(tmp_path / "p.csv", "```csv\nx,y\n0,0\n3,1\n2,5\n```\n"))
    tour = write(tmp_path / "t.csv", "```\norder,id\n-,-\n2.0,1.0\n1.0,3.0\n3.0,2.0\n```")
    assert qtsp.read_tour(tour, instance) == [3, 1, 2]
