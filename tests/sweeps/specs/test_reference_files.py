import csv
import math

import pytest

import qtsp
import tune
from sweeps.specs.reference_files import read_values
from tests.helpers import ROOT, write


def read(text):
    notices = []
    return read_values(text.encode(), notices.append), notices


def test_our_own_table_of_best_known_values_is_read_by_its_costs():
    text = (ROOT / "docs/best-known.csv").read_text()
    values, (notice,) = read(text)
    table = csv.DictReader(text.splitlines())
    assert values == {(row["instance"], row["metric"]): float(row["cost"]) for row in table}
    assert "from the column 'cost', and not from 'published' or 'bound'" in notice


@pytest.mark.parametrize(
    "heading",
    [
        "instance,n,optimal_length",
        "name,dimension,BKS",
        "Instance name,n,Best known solution",
        "Problem,n,best-known",
        "file,n,UB",
        "instance,n,Opt.",
        "instance,n,Tour length (km)",
        "instance,n,lower_bound",
    ],
)
def test_the_usual_headings_are_read(heading):
    assert read(f"{heading}\na,5,10.5\nb,7,20\n") == ({("a", ""): 10.5, ("b", ""): 20}, [])


@pytest.mark.parametrize(
    ("table", "taken"),
    [
        ("instance,LB,UB\na,1.5,10", "ub"),
        ("instance,bound,BKS\na,1.5,10", "bks"),
        ("instance,cost,value\na,1.5,10", "value"),
        ("instance,optimum,best\na,-,10", "best"),
        ("instance,optimal,length\na,1,10", "length"),
    ],
)
def test_the_column_that_is_taken_is_named_where_several_could_be_meant(table, taken):
    values, (notice,) = read(table)
    assert values == {("a", ""): 10} and f"from the column {taken!r}" in notice


@pytest.mark.parametrize("gap", ["", "n/a", "N/A", "#N/A", "NA", "n.a.", "-", "—", "?", "NaN"])
def test_a_gap_is_an_empty_cell(gap):
    values, _ = read(f"instance,value\na,3\nb,{gap}\nc,inf\n")
    assert values == {("a", ""): 3, ("c", ""): math.inf}


def test_a_cell_that_is_neither_a_number_nor_a_gap_is_refused():
    with pytest.raises(qtsp.InputError, match="line 2: expected one number under 'value'"):
        read("instance,value,bound\na,about 3,2\n")


@pytest.mark.parametrize("value", ["inf", "infeasible", "0", "-5", "n/a"])
@pytest.mark.parametrize("which", ["seed1", "seed2"])
def test_a_study_refuses_a_value_that_cannot_be_true_before_any_work(tmp_path, store, value, which):
    values = {"seed1": 9000, "seed2": 9000} | {which: value}
    lines = [f"random_9_1_{seed},{each}" for seed, each in values.items()]
    spec = {
        "reference": str(write(tmp_path / "ref.csv", "\n".join(["instance,value", *lines]))),
        "train": {"generate": {"sizes": [9]}},
        "test": {"generate": {"sizes": [9], "seed": 2}},
        "space": {"construct": ["cif"]},
    }
    with pytest.raises(qtsp.InputError, match=f"random_9_1_{which} has no positive .*ref.csv"):
        tune.run(spec, store, inline=True)
    assert not store.exists()
