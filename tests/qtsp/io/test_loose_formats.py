"""Points in unusual places are read, and other formats are refused by their name."""

import json

import pandas as pd
import pytest

import qtsp
from sweeps.specs.plan import make_plan
from tests.helpers import cli, write
from tests.qtsp.io.spellings import lines, xlsx, zipped

PLACES = [("A", 47.1, 8.1), ("B", 47.3, -8.2), ("C", -47.2, 8.4), ("D", 47.0, 8.3)]
POSITIONS = [[lon, lat] for _, lat, lon in PLACES]
FEATURES = [
    json.dumps({"type": "Feature", "geometry": {"type": "Point", "coordinates": position}})
    for position in POSITIONS
]
MARKS = lines(
    "<kml>", "<Placemark><Point><coordinates>{2},{1}</coordinates></Point></Placemark>", "</kml>"
)(PLACES)
CUP = """name,code,lat,lon,elev
"A","A",4706.000N,00806.000E,400m
"B","B",4718.000N,00812.000W,410m
"C","C",4712.000S,00824.000E,420m
"D","D",4700.000N,00818.000E,430m
"""
ON_THE_SPHERE = {
    "dji": zipped({"wpmz/template.kml": "<kml></kml>", "wpmz/waylines.wpml": MARKS}),
    "linked kml": zipped({"doc.kml": "<kml></kml>", "files/points.kml": MARKS}),
    "line": json.dumps({"type": "LineString", "coordinates": POSITIONS}),
    "lines": json.dumps({"type": "MultiLineString", "coordinates": [POSITIONS[:2], POSITIONS[2:]]}),
    "polygon": json.dumps({"type": "Polygon", "coordinates": [POSITIONS + POSITIONS[:1]]}),
    "array of features": f"[{','.join(FEATURES)}]",
    "a feature to a line": "\n".join(FEATURES),
    "text sequence": "".join(f"\x1e{feature}\n" for feature in FEATURES),
    "cup": CUP,
    "packed seconds": CUP.replace(".000", "00"),
    "packed, with letter columns": "lat,ns,lon,ew\n4706.0,N,00806.0,E\n4718.0,N,00812.0,W\n"
    "4712.0,S,00824.0,E\n4700.0,N,00818.0,E",
    "pairs": lines('name,"lat,lon"\n', '{0},"{1}, {2}"')(PLACES),
    "pairs with heights": lines("id;LngLat;note\n", "{0};{2},{1},0;x")(PLACES),
    "pairs in brackets": lines("name\tlat_lon\n", "{0}\t({1} {2})")(PLACES),
    "pairs alone": lines("latlng\n", '"{1},{2}"')(PLACES),
    "pairs with letters": "a\tb\nA\t47.1N 8.1E\nB\t47.3N 8.2W\nC\t47.2S 8.4E\nD\t47.0N 8.3E",
    "pairs in a sheet": xlsx(
        {"s": [["name", "LatLon"], *([n, f"{a}, {o}"] for n, a, o in PLACES)]}
    ),
}
NEED_THEIR_ORDER = {
    "pairs": lines("name,coordinates\n", '{0},"{1},{2},0"')(PLACES),
    "lists of texts": lines("", "['{1}', '{2}']")(PLACES),
    "tuples": lines("", "({1}, {2}),")(PLACES),
    "named tuples": "points = " + repr([(name, (lat, lon)) for name, lat, lon in PLACES]),
    "json": json.dumps([[lat, lon] for _, lat, lon in PLACES], indent=1),
    "numpy": lines("[", " [{1} {2}]", "]")(PLACES),
    "repr": lines("array([", "[np.float64({1}), {2}],", "], dtype=float32)")(PLACES),
}


@pytest.mark.parametrize("kind", ON_THE_SPHERE)
def test_the_points_are_found(tmp_path, kind):
    instance = qtsp.read(write(tmp_path / "points", ON_THE_SPHERE[kind]))
    assert instance.sphere and instance.points.round(9).tolist() == POSITIONS


@pytest.mark.parametrize("kind", NEED_THEIR_ORDER)
def test_the_order_of_bare_numbers_is_never_guessed_in_silence(tmp_path, kind):
    path = write(tmp_path / "points", NEED_THEIR_ORDER[kind])
    assert qtsp.read(path, coordinates="lat,lon").points.tolist() == POSITIONS
    if kind == "pairs":
        with pytest.raises(qtsp.InputError, match="give --coordinates"):
            qtsp.read(path)
    else:
        assert not qtsp.read(path).sphere


def test_a_frame_may_hold_pairs():
    frame = pd.DataFrame({"name": list("ABCD"), "lon_lat": list(map(tuple, POSITIONS))})
    instance = qtsp.read(frame)
    assert instance.ids == tuple("ABCD") and instance.points.tolist() == POSITIONS


@pytest.mark.parametrize(
    ("text", "notice"),
    [
        (CUP + '-----Related Tasks-----\n"Task","A","B"\nObsZone=0,R1=500m', "3 line(s) after"),
        (
            lines("Ciudad,Latitud,Longitud\n", "{0},{1},{2}")(PLACES),
            "--columns Ciudad,Longitud,Lat",
        ),
        (lines("QGC WPL 110\n", "0 0 3 16 0 0 0 0 {1} {2} 5 1")(PLACES), "the home position"),
        (ON_THE_SPHERE["dji"], "ignored wpmz/template.kml"),
    ],
    ids=["appendix", "names", "home", "archive"],
)
def test_what_is_passed_over_gets_a_notice(tmp_path, text, notice):
    assert notice in " ".join(qtsp.read(write(tmp_path / "points", text)).notices)


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("M48\nMETRIC\nT1C0.800\n%\nT1\nX1.0Y-2.0\nX5.5Y-2.0\nM30", "is an Excellon drill file"),
        ("G21\nG90\nN10 G00 X1.0 Y2.0 Z2.0\nG1 Z-1.5 F60", "is G-code"),
        ("[[1. 2.]\n [3. 4.]\n ...\n [5. 7.]]", "line 3: the array was printed with rows left out"),
        (CUP.replace("4718.000", "4778.000"), "line 3"),
        ('id,latlon\n1,"1.5,2"\n2,"3.5,4"\n3,"5.5,7"\n4,"8.5"', "line 5"),
        ('{"type": "LineString", "coordinates": 7}', "must be lists of positions"),
        (b"Citt\xe0\nx,y\n1,2\n3,4", "found 2 .note: skipped 1 line.*Windows-1252"),
        (
            f'[{FEATURES[0]}, {{"type": "LineString", "coordinates": [[1, 2], [3, 4]]}}]',
            "found 1 .note: ignored 2 points of lines",
        ),
    ],
)
def test_a_refusal_gives_the_true_cause(tmp_path, text, reason):
    with pytest.raises(qtsp.InputError, match=reason):
        qtsp.read(write(tmp_path / "points", text))


def test_references_are_read_as_tsplib_publishes_them(tmp_path):
    write(tmp_path / "optima.txt", "a280 : 2579\nrandom_5_1_seed1: 18659688 (EUC_2D)\n")
    keys = (
        'pipelines = ["cif"] # Jos\xe9\nreference = "optima.txt"\ninstances.generate.sizes = [5, 6]'
    )
    notices = []
    plan = make_plan(write(tmp_path / "s.toml", keys.encode("cp1252")), None, notices.append)
    assert list(plan.reference.values.values()) == [18659688]
    assert "Windows-1252" in notices[0] and "no value for 1 instance(s)" in notices[1]


@pytest.mark.parametrize("suffix", [".plan", ".waypoints", ".XLSX", ".kmz", ".png", ".csv.gz"])
def test_a_tour_is_never_written_under_the_name_of_another_format(tmp_path, suffix):
    out = tmp_path / f"route{suffix}"
    ended = cli("solve", write(tmp_path / "points", CUP), "--out", out)
    assert ended.code == 2 and "does not write" in ended.err and not out.exists()


def test_concordes_suffix_gets_concordes_format(tmp_path):
    instance = qtsp.read(write(tmp_path / "points", CUP))
    qtsp.write_tour(path := tmp_path / "best.sol", instance, list("BACD"))
    assert path.read_text() == "4\n1 0 2 3\n" and qtsp.read_tour(path, instance) == list("BACD")
