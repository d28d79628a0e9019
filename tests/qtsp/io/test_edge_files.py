"""Edges in TSPLIB's sections, and in tables as people save them."""

import gzip
import json

import pandas as pd
import pytest

import qtsp
from qtsp.io.formats.instance_files import file_with_ids
from qtsp.io.plot import tour_figure
from tests.helpers import cli, write

POINTS = [(0, 0), (9, 0), (9, 9), (0, 9), (4, 5)]
PAIRS = [(3, 2), (1, 2), (3, 5), (5, 4), (4, 1), (2, 5)]
NODES = "".join(f"{node} {x} {y}\n" for node, (x, y) in enumerate(POINTS, 1))
TSPLIB = f"NAME: t\nDIMENSION: 5\n{{}}NODE_COORD_SECTION\n{NODES}{{}}EOF\n"
EXPECTED = qtsp.read(POINTS).with_edges(PAIRS)


def lines(pattern, head=""):
    rows = (pattern.format(a=a, b=b, row=row) for row, (a, b) in enumerate(PAIRS))
    return head + "\n".join(rows) + "\n"


TABLES = {
    "bare": lines("{a},{b}"),
    "spaces": lines("  {a}   {b}"),
    "header": lines("{a};{b}", "von;nach\n"),
    "tabs and crlf": lines("{a}\t{b}\r", "\ufeffsource\ttarget\r\n"),
    "utf-16": lines("{a}\t{b}", "From\tTo\n").encode("utf-16"),
    "gzip": gzip.compress(lines("{a} {b}").encode()),
    "pandas": lines("{row},{a},{b}", ",0,1\n"),
    "pandas, no index": lines("{a},{b}", "0,1\n"),
    "floats": lines("{a}.0,{b}.0", "u,v\n"),
    "numpy": lines("{a}.000000000000000000e+00 {b}.000000000000000000e+00", "# a b\n"),
    "r": lines('"{row}" {a} {b}', '"x" "y"\n'),
    "numbered": lines("{row},{a},{b},2", "edge,from_id,to_id,weight\n"),
    "weights": lines("{a} {b} 0.75"),
    "networkx": lines("{a} {b} {{'weight': 3}}"),
    "dimacs": lines("e {a} {b}"),
    "both ways": lines("{a},{b}\n{b},{a}"),
    "title": lines("{a},{b},", "Roads\n# checked\n\nfrom,to,\n"),
    "excel's hint": lines("{a};{b}", "sep=;\n"),
    "markdown": lines("| {a} | {b} |", "| a | b |\n|---|---|\n"),
    "json": json.dumps(PAIRS),
    "python": repr(PAIRS),
}


@pytest.mark.parametrize("name", TABLES)
def test_a_table_of_edges_is_read_as_it_was_saved(name, tmp_path):
    instance = qtsp.read(POINTS, edges=write(tmp_path / "e.txt", TABLES[name]))
    assert instance.content_id == EXPECTED.content_id


def test_a_workbook_may_hold_the_points_and_the_edges(tmp_path):
    with pd.ExcelWriter(book := tmp_path / "b.xlsx") as writer:
        pd.DataFrame(POINTS, columns=["x", "y"]).to_excel(writer, sheet_name="p", index=False)
        pd.DataFrame(PAIRS, columns=["from", "to"]).to_excel(writer, sheet_name="e", index=False)
    assert qtsp.read(book, edges=book).content_id == EXPECTED.content_id


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,2\n2,7\n", "line 2: '7' is no point"),
        ("8,9\n1,2\n", "line 1: '8' is no point"),
        ("0,1\n1,2\n2,0\n", "line 1: .* count from 0"),
        ("0,1\n2,3\n", "line 1: .* count from 0.* if it is a header"),
        ("0,1,0,0,1\n" * 5, "adjacency matrix"),
        ("1,2\n3\n4,5\n", "line 2: an edge needs two ids"),
        ("1,2,3\n2,4,5\n3,1,2\n", "head two of them from and to"),
        ("x,y\nA,B\n", "line 2: 'A' is no point"),
        ("1,2\n1,3\n1,4\n", "point 1 has 3 fixed edges"),
    ],
)
def test_a_bad_table_of_edges_is_refused_with_the_cause(text, cause, tmp_path):
    with pytest.raises(qtsp.InputError, match=f"e.csv: {cause}|e.csv: .*{cause}"):
        qtsp.read(POINTS, fixed_edges=write(tmp_path / "e.csv", text))


@pytest.mark.parametrize(
    ("key", "section"),
    [
        ("EDGE_DATA_FORMAT: EDGE_LIST\n", lines("{a} {b}") + "-1\n"),
        ("", lines("{a} {b}")),
        ("EDGE_DATA_FORMAT : ADJ_LIST\n", "2 1 3\n 5 -1\n5 3 4 -1\n4 1 -1\n-1\n"),
        ("", "2 1 3 5 -1\n5 3 4 -1\n4 1 -1\n-1\n"),
    ],
)
def test_tsplib_lists_edges_in_either_layout(key, section, tmp_path):
    file = write(tmp_path / "t.tsp", TSPLIB.format(key, f"EDGE_DATA_SECTION\n{section}"))
    instance = qtsp.read(file)
    assert (instance.content_id, instance.notices) == (EXPECTED.content_id, ())


@pytest.mark.parametrize("heading", ["FIXED_EDGES_SECTION", "FIXED_EDGES :"])
def test_tsplib_lists_fixed_edges_which_a_table_replaces(heading, tmp_path):
    file = write(tmp_path / "t.tsp", TSPLIB.format(f"{heading}\n3 1\n-1\n", ""))
    assert qtsp.read(file).fixed_edges.tolist() == [[0, 2]]
    other = qtsp.read(file, fixed_edges=[(2, 4)])
    assert other.fixed_edges.tolist() == [[1, 3]] and "replace its own" in other.notices[0]


def test_named_points_with_edges_are_written_with_their_names(tmp_path):
    ids = ("North: gate", "EOF", "ü 7", "-1", "50%")
    named = qtsp.Instance("n", ids, POINTS).with_edges(fixed=[("EOF", "-1")])
    suffix, text = file_with_ids(named)
    again = qtsp.read(write(tmp_path / f"n{suffix}", text))
    assert (again.ids, again.content_id) == (ids, named.content_id)


def test_the_commands_take_edges_and_the_picture_shows_them(tmp_path):
    points = write(tmp_path / "p.csv", "id,x,y\nA,0,0\nB,9,0\nC,9,9\nD,0,9\n")
    options = ["--fixed-edges", write(tmp_path / "f.csv", "from,to\nA,C\n"), "--json"]
    tour = tmp_path / "t.csv"
    solved = json.loads(cli("solve", points, "--pipeline", "exact", "--out", tour, *options).out)
    assert (round(solved["cost"]), solved["fixed_edges"]) == (9425, 1)
    assert json.loads(cli("evaluate", points, tour, *options).out)["cost"] == solved["cost"]
    assert 6284 < json.loads(cli("bound", points, *options).out)["bound"] <= solved["cost"]
    star = write(tmp_path / "e.csv", "A,B\nA,C\nA,D\n")
    ended = cli("solve", points, "--edges", star, "--out", tmp_path / "none.tour")
    assert ended.code == 1 and "point 'B' has only one edge" in ended.out
    assert not (tmp_path / "none.tour").exists()
    legend = tour_figure(EXPECTED.with_edges(fixed=[(1, 2)]), [1, 2, 3, 5, 4]).legends[0]
    assert [text.get_text() for text in legend.texts][:2] == ["allowed edge", "fixed edge"]


@pytest.mark.parametrize("kind", ["grid", "swaths"])
def test_generated_files_keep_their_edges(kind, tmp_path):
    path = cli("generate", "--sizes", 40, "--kind", kind, "--out", tmp_path).out.strip()
    assert qtsp.read(path).content_id == qtsp.generate([40], kind=kind)[0].content_id


def test_a_first_row_of_misspelt_names_is_no_header(tmp_path):
    named = qtsp.Instance("n", ("North 1", "South 1", "North 2", "South 2", "Gate"), POINTS)
    with pytest.raises(qtsp.InputError, match="line 1: 'north 1' is no point"):
        qtsp.read(named, fixed_edges=write(tmp_path / "e", "north 1,south 1\nNorth 2,South 2\n"))


def test_a_frame_may_have_further_columns():
    frame = pd.DataFrame([(0.5, *pair) for pair in PAIRS], columns=["km", "from", "to"])
    assert qtsp.read(POINTS).with_edges(frame).content_id == EXPECTED.content_id


def test_an_edge_that_is_no_longer_fixed_is_no_longer_allowed():
    fixed = EXPECTED.with_edges(fixed=[(1, 3)]).with_metric("angle-distance")
    assert fixed.with_edges(fixed=[]).content_id == EXPECTED.content_id
