import gzip
import json
from contextlib import suppress
from itertools import permutations, product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qtsp
from tests.helpers import SHARED, needs_public_data, random_table, write

POINTS = [[1.5, 2.25], [30.5, -4], [7, 1200.75], [-3.5, 8]]
BODY = "1.5,2.25\n30.5,-4\n7,1200.75\n-3.5,8\n"
CSV = "x,y\n" + BODY
NAMED = 'Name,Y,note,X\nKöln,2.25,,1.5\n"b, c",-4,n/a,30.5\n=1+1,1200.75,,7\n007,8,,-3.5\n'
NODES = "1 1.5 2.25\n2 3.05e+01 -4\n3 7 1200.75\n4 -3.5 8\n"
TSPLIB = f"NAME: t\nDIMENSION : 4\nEDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n{NODES}EOF\n"
EUROPEAN = CSV.replace(",", ";").replace(".", ",")

SAME_POINTS = {
    "plain": CSV,
    "no header": BODY,
    "bare": BODY.replace(",", "  "),
    "bare with ids": NODES,
    "count first": "4\n" + BODY.replace(",", " "),
    "tabs": CSV.replace(",", "\t"),
    "pipes": CSV.replace(",", " | "),
    "decimal commas": EUROPEAN,
    "decimal commas, no header": EUROPEAN[4:],
    "decimal commas, spaces": EUROPEAN.replace(";", " "),
    "thousands": EUROPEAN.replace("1200", "1.200"),
    "quoted thousands": CSV.replace("1200.75", '"1,200.75"'),
    "sep line": "sep=;\n" + EUROPEAN,
    "title and empty rows": "My points, 2026\n\n" + CSV.replace("\n", "\n,\n\n"),
    "trailing separators": CSV.replace("\n", ",\n"),
    "units and case": "X (m),Y (m)\n" + BODY,
    "comment": "# made by me\n" + CSV + "# end\n",
    "byte-order mark": "\ufeff" + CSV,
    "utf-16": CSV.encode("utf-16"),
    "utf-16 unmarked": CSV.encode("utf-16-le"),
    "code page": NAMED.encode("cp1252"),
    "windows": CSV.replace("\n", "\r\n"),
    "old mac": CSV.replace("\n", "\r"),
    "gzip": gzip.compress(CSV.encode()),
    "R write.csv": '"","V1","V2"\n"1",1.5,2.25\n"2",30.5,-4\n"3",7,1200.75\n"4",-3.5,8\n',
    "R write.table": '"x" "y"\n"1" 1.5 2.25\n"2" 30.5 -4\n"3" 7 1200.75\n"4" -3.5 8\n',
    "pandas": pd.DataFrame(POINTS, columns=["x", "y"]).to_csv(),
    "pandas unnamed": pd.DataFrame(POINTS).to_csv(),
    "pandas unnamed, no index": pd.DataFrame(POINTS).to_csv(index=False),
    "numpy": "".join(f"{x:.18e} {y:.18e}\n" for x, y in POINTS),
    "numpy header": "# x y\n" + BODY.replace(",", " "),
    "tsplib": TSPLIB,
    "tsplib, no EOF": TSPLIB.removesuffix("\nEOF\n"),
    "tsplib, lower case": TSPLIB.lower(),
    "tsplib, keys last": f"NODE_COORD_SECTION :\n{NODES}COLOUR: red\nDIMENSION: 4\nEOF",
    "tsplib, tabs": TSPLIB.replace(" ", "\t").replace("\n", "\t\r\n"),
    "tsplib, depot": TSPLIB.replace("EOF", "DEPOT_SECTION\n1\n-1\nEOF"),
    "tsplib, display": TSPLIB.replace("NODE_COORD", "EDGE_WEIGHT_SECTION\n1 2 3\nDISPLAY_DATA"),
}
REFUSED = {
    "": "is empty",
    b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR": "binary",
    b"PK\x03\x04....": "save it as CSV",
    gzip.compress(CSV.encode())[:-9]: "cannot be read",
    "x,y\n1,1\n1,1\n2,2\n": "at least 3 distinct",
    CSV + "nan,3\n": "line 6: 'nan' is not a finite number",
    "x,y\n1,\n" + BODY: "line 2: a coordinate is missing",
    "1,abc\n" + BODY: "line 1: 'abc'",
    CSV + "1,5,2,5\n": "line 6 has 4 values",
    CSV + "stray,\n": "line 6",
    "id,x,y\n" + NODES.replace(" ", ",") + "Total,35.5,1207\n": "line 6: 'Total' looks like",
    "x;y\n1,234;5\n2;6\n3;9\n": "--decimal",
    "x;y\n1,5;5\n2.5;6\n3;9\n": "line 2: '1,5'",
    "5,1,2\n3,4,9\n8,1,1\n": "--columns",
    "x,y,lon,lat\n1,2,3,4\n": "more than one pair",
    "lat,lon\n95,1\n2,3\n4,4\n": "latitude beyond",
    "5\n" + BODY.replace(",", " "): "says 5 points, but 4 follow",
    TSPLIB.replace(": 4", ": 5"): "DIMENSION says 5 points",
    TSPLIB.replace(": 4", ": 99999999999"): "limit of 1,000,000",
    TSPLIB.replace("3 7", "2 7"): "node 2 is listed more than once",
    TSPLIB.replace("-4", "-4 9"): "line 6: expected an id, x and y",
    TSPLIB.replace("NODE_COORD", "EDGE_WEIGHT"): "turning angles need coordinates",
    TSPLIB.replace("EOF", "FIXED_EDGES_SECTION\n1 9\n-1"): "an edge ends at 9",
    "3\n1\n2\n3\n4\n5\n-6\n": "or -1 to forbid it",
    "3\n1\n2\n3\n": "needs 6 costs",
    "3\n1\n2\n3\nx\n": "line 5: 'x'",
    "9999\n1\n2\n": "limit of 400",
    '{"type": "Feature"}': "not GeoJSON",
}


@pytest.mark.parametrize("variant", SAME_POINTS)
def test_files_as_people_save_them(tmp_path, variant):
    assert qtsp.read(write(tmp_path / "p.txt", SAME_POINTS[variant])).points.tolist() == POINTS


@pytest.mark.parametrize("text", REFUSED, ids=list(REFUSED.values()))
def test_a_bad_file_is_refused_with_the_cause(tmp_path, text):
    with pytest.raises(qtsp.InputError, match=f"bad.txt: .*{REFUSED[text]}"):
        qtsp.read(write(tmp_path / "bad.txt", text))


def test_options_settle_what_is_ambiguous(tmp_path):
    path = write(tmp_path / "p.csv", "Łódź:1,234:5:0\nb:2:6:0\nc:3:9:0\n".encode("cp1250"))
    instance = qtsp.read(path, columns="1,2,3", separator=":", decimal=",", encoding="cp1250")
    assert (instance.ids[0], instance.points[0].tolist()) == ("Łódź", [1.234, 5])


def test_what_is_skipped_or_merged_gets_a_notice(tmp_path):
    instance = qtsp.read(write(tmp_path / "p.csv", "Survey\n" + CSV + "7,1200.75\n"))
    assert ["skipped" in instance.notices[0], "coincident" in instance.notices[1]] == [True, True]
    tour = qtsp.solve(instance, "cif").tour
    assert tour[tour.index(3) + 1] == 5


def test_ids_that_numpy_wrote_are_whole_numbers(tmp_path):
    np.savetxt(tmp_path / "p", [(i, i * i, i % 5) for i in range(1, 13)])
    assert qtsp.read(tmp_path / "p").ids == tuple(range(1, 13))


def test_arrays_and_data_frames():
    frame = pd.DataFrame(POINTS, columns=["X", "Y"], index=list("abcd")).assign(weight=3)
    assert (qtsp.read(frame).ids, qtsp.read(frame).points.tolist()) == (tuple("abcd"), POINTS)
    assert qtsp.read(pd.DataFrame(POINTS)).points.tolist() == POINTS
    with pytest.raises(qtsp.InputError, match="point 2 is not a finite"):
        qtsp.read([[0, 0], [np.nan, 1], [2, 2]])


def test_three_ways_to_give_latitude_and_longitude(tmp_path):
    places = [(10.5, 50.25), (-20.5, 40), (170, -33.75)]
    features = [
        {"type": "Feature", "geometry": {"type": "Point", "coordinates": p}} for p in places
    ]
    texts = [
        "Latitude,Longitude\n" + "".join(f"{lat},{lon}\n" for lon, lat in places),
        "EDGE_WEIGHT_TYPE: GEO\nNODE_COORD_SECTION\n01 50.15 10.30\n02 40 -20.30\n03 -33.45 170",
        json.dumps({"type": "FeatureCollection", "features": features}),
    ]
    for text in texts:
        instance = qtsp.read(write(tmp_path / "places", text))
        assert instance.sphere and instance.ids == (1, 2, 3)
        assert instance.points == pytest.approx(np.array(places))


def test_both_cost_table_formats(tmp_path):
    table = random_table(4).table
    flat = " ".join(str(table[j, i, k]) for i, j, k in permutations(range(4), 3))
    indexed = "\n".join(f"{i} {j} {k} {table[j, i, k]}" for i, j, k in product(range(4), repeat=3))
    for name, body in (("t.sqtsp", flat), ("t.txt", indexed)):
        assert (qtsp.read(write(tmp_path / name, f"4\n{body}\n")).table == table).all()


@pytest.mark.parametrize("suffix", [".tour", ".csv", ".geojson"])
def test_a_written_tour_reads_back_even_from_windows(tmp_path, suffix):
    text = NAMED.replace("Y,note,X", "lon,note,lat").replace("1200", "120")
    instance = qtsp.read(write(tmp_path / "p.csv", text))
    path = tmp_path / f"t{suffix}"
    tour = ["007", "Köln", "=1+1", "b, c"]
    qtsp.write_tour(path, instance, tour)
    assert qtsp.read_tour(path, instance) == tour
    write(path, path.read_text(encoding="utf-8").replace("\n", "\r\n").encode("utf-16"))
    assert qtsp.read_tour(path, instance) == tour


@pytest.mark.parametrize(
    ("text", "message"), [("1 2 3", "misses 1"), ("1 2 2 4", "more than once"), ("0 1 2 4", "'0'")]
)
def test_a_bad_tour_is_refused(tmp_path, text, message):
    with pytest.raises(qtsp.InputError, match=message):
        qtsp.read_tour(write(tmp_path / "t", text), qtsp.read(POINTS))


_PIECES = [
    *'\n\n,;\t "#{}:-.e²',
    "1",
    "2.5",
    "nan",
    "1e999",
    "x",
    "lat",
    "id",
    "EOF",
    "TOUR_SECTION",
]
_noise = st.lists(st.sampled_from(_PIECES), max_size=25).map("".join) | st.text(max_size=20)
_texts = [text for text in (*SAME_POINTS.values(), *REFUSED) if isinstance(text, str)]


@pytest.mark.slow
@settings(max_examples=1500)
@given(st.sampled_from(_texts), st.integers(0, 120), st.integers(0, 30), _noise)
def test_any_text_ends_in_a_result_or_our_error(tmp_path, text, place, cut, noise):
    from qtsp.pipelines.pipeline import parse

    path = write(
        tmp_path / "fuzz", (text[:place] + noise + text[place + cut :]).encode(errors="ignore")
    )
    with suppress(qtsp.InputError):
        assert qtsp.read(path).stops >= 3
    with suppress(qtsp.InputError):
        assert len(qtsp.read_tour(path, qtsp.read(POINTS))) == 4
    with suppress(qtsp.InputError):
        assert parse(f"chl(gamma={noise})").stages


@needs_public_data
def test_the_public_samples():
    folder = SHARED / "samples"
    sizes = {
        "berlin52": 52,
        "att48": 48,
        "rd100": 100,
        "pr1002": 1002,
        "dsj1000": 1000,
        "ts225": 225,
    }
    sizes |= {"a280": 279, "qa194": 194, "ulysses16": 16, "gr666": 666, "ali535": 506, "bayg29": 29}
    assert {name: qtsp.read(folder / f"{name}.tsp").stops for name in sizes} == sizes
    assert "DEMAND_SECTION" in qtsp.read(folder / "X-n101-k25.vrp").notices[0]
    assert qtsp.read(folder / "linhp318.tsp").fixed_edges.tolist() == [[0, 213]]
    with pytest.raises(qtsp.InputError, match="need coordinates"):
        qtsp.read(folder / "gr17.tsp")
    for name, length in (("a280", 2587), ("rd100", 7910)):
        instance = qtsp.read(folder / f"{name}.tsp", "angle-distance", 0)
        tour = qtsp.read_tour(folder / f"{name}.opt.tour", instance)
        assert qtsp.evaluate(instance, tour) / 100 == pytest.approx(length, rel=1e-3)
