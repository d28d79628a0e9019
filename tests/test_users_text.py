"""A name with control characters stays text, in every output."""

import csv
import io
import re
from xml.etree import ElementTree

import pytest

import qtsp
from qtsp.io.formatting import WRITERS
from tests.helpers import cli, write

NAMES = [
    "a\r=1+1",
    "a\n=1+1",
    " =1+1",
    "\x1b[2Ja",
    "a\x00\x0b\x0c\x85\x9bb",
    "a\u2028\u202e\uffffb",
]
ACTS = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u2028\u202e\uffff]")
POINTS = [(8.0, 47.0), (8.1, 47.0), (8.1, 47.1), (8.0, 47.1)]


def cells_of(text):
    lines = list(csv.reader(io.StringIO(text, newline="")))
    assert len({len(line) for line in lines}) == 1
    assert not any(cell.strip().startswith("=") for line in lines for cell in line)
    return lines


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("format", WRITERS)
def test_a_table_keeps_a_name_in_one_cell(name, format):
    text = WRITERS[format]([name, "n"], [{name: name, "n": 1}])
    assert not ACTS.search(text)
    if format == "csv":
        assert len(cells_of(text)) == 2
    else:
        plain = WRITERS[format](["a", "n"], [{"a": "a", "n": 1}])
        assert len(text.splitlines()) == len(plain.splitlines())


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.filterwarnings("error")
def test_the_files_of_a_tour_stay_whole(name, tmp_path):
    ids = (name, "b", "c", "d")
    instance = qtsp.Instance(name, ids, POINTS, sphere=True)
    for suffix in (".csv", ".tour", ".gpx", ".kml", ".geojson", ".svg"):
        path = tmp_path / f"t{suffix}"
        (qtsp.plot_tour if suffix == ".svg" else qtsp.write_tour)(path, instance, ids)
        text = path.read_bytes().decode()
        assert not ACTS.search(text), suffix
        if suffix in (".gpx", ".kml", ".svg"):
            ElementTree.fromstring(text)
    assert len(cells_of((tmp_path / "t.csv").read_bytes().decode())) == 5
    assert qtsp.read_tour(tmp_path / "t.tour", instance) == list(ids)


def test_no_command_passes_a_control_character_to_the_terminal(tmp_path, store):
    file = write(tmp_path / "\x1b[2J\ra.csv", "x,y\n0,0\n9,1\n8,7\n1,9\n1,9\n")
    name = 'name = "\\u001b[2J\\rs"\n'
    sweep = write(tmp_path / "s.toml", f'{name}pipelines = "cif"\ninstances.files = "*.csv"')
    keys = 'trials = 1\nyardstick = false\ntrain.files = "*.csv"\nspace.construct = "cif"'
    study = write(tmp_path / "t.toml", name + keys)
    for command in (
        ["solve", file, "--pipeline", "cif"],
        ["solve", file, "--start", "nowhere"],
        ["sweep", sweep, "--dry-run", "--store", store],
        ["sweep", sweep, "--inline", "--store", store],
        ["tune", study, "--inline", "--store", store],
        ["status", "--store", store],
        ["summary", "--sweep", "other", "--store", store],
    ):
        _, out, err = cli(*command)
        assert "[2J" in out + err, command
        assert not ACTS.search(out + err) and "\r" not in out + err, command


def test_a_tour_with_a_line_break_in_a_name_reads_back(tmp_path):
    points = write(tmp_path / "in.csv", 'x,y,name\n1,5,c\n0,0,"North\nmast"\n7,3,d\n4,9,e\n')
    assert cli("solve", points, "--pipeline", "cif", "--out", tmp_path / "out.csv").code == 0
    assert cli("evaluate", points, tmp_path / "out.csv").code == 0
