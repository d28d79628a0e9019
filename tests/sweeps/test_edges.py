"""Instances with edges in sweeps, studies, programs, the store and its archives."""

import pytest

import qtsp
import storage
import sweeps
import tune
from tests.helpers import cli, rows, write

SHORT = "anneal(iterations=2000)"
FOLLOW = """
import sys
text = open(sys.argv[1]).read()
print(*text.split("FIXED_EDGES_SECTION")[1].split("-1")[0].split())
"""


def test_a_sweep_keeps_instances_with_edges_apart_and_whole(tmp_path):
    plain = qtsp.generate([12])[0]
    instances = [plain, plain.with_edges(fixed=[(1, 7)]), *qtsp.generate([20], kind="grid")]
    spec = {"name": "s", "pipelines": [SHORT], "instances": instances, "reference": "optimum"}
    sweeps.run(spec, store=tmp_path / "store", inline=True)
    store = storage.open(tmp_path / "store")
    assert {row["metric"] for row in store.summary()} == {"angle", "angle with edges"}
    runs = rows(tmp_path / "store", "SELECT has_edges, ratio FROM runs ORDER BY has_edges")
    assert [run["has_edges"] for run in runs] == [False, True, True]
    assert [run["ratio"] for run in runs] == pytest.approx([1, 1, 1])
    assert cli("best", "--store", tmp_path / "store", "--out", tmp_path / "best").code == 0
    written = {qtsp.read(path).content_id for path in (tmp_path / "best/instances").iterdir()}
    assert written == {instance.content_id for instance in instances}


def test_each_file_has_its_own_table_of_edges_which_an_archive_keeps(tmp_path):
    for name, fixed in (("a", "A,C"), ("b", "B,D")):
        write(tmp_path / f"{name}.csv", "id,x,y\nA,0,0\nB,9,0\nC,9,9\nD,0,8\nE,4,5\n")
        write(tmp_path / f"{name}-fixed.csv", f"from,to\n{fixed}\n")
    keys = '[instances]\nfiles = "*.csv"\nfixed_edges = "{name}-fixed.csv"\nstart = "E"\n'
    spec = write(tmp_path / "s.toml", f'pipelines = ["exact"]\n{keys}')
    sweeps.run(spec, store=tmp_path / "store", inline=True)
    assert cli("store", "copy", tmp_path / "store", tmp_path / "archive", "--sweep=s").code == 0
    [archived] = (tmp_path / "archive").rglob("spec.toml")
    sweeps.run(archived, store=tmp_path / "again", inline=True)
    sql = "SELECT key, instance, cost FROM runs ORDER BY instance"
    first = rows(tmp_path / "store", sql)
    assert [run["instance"] for run in first] == ["a", "b"]
    assert rows(tmp_path / "again", sql) == first


def test_a_program_that_declares_edges_finds_them_in_its_file(tmp_path):
    write(tmp_path / "follow.py", FOLLOW)
    program = '[[programs]]\nname = "follow"\ncommand = ["{python}", "follow.py", "{instance}"]\n'
    swaths = qtsp.generate([8], kind="swaths")[0]
    with pytest.raises(qtsp.InputError, match="unless it declares `edges`"):
        qtsp.solve(swaths, "follow", plugins=[write(tmp_path / "p.toml", program)])
    declared = write(tmp_path / "q.toml", f"{program}edges = true\n")
    assert qtsp.solve(swaths, "follow", plugins=[declared]).tour == list(range(1, 9))


@pytest.mark.slow
def test_a_study_on_grids_gives_advice_that_solve_follows(tmp_path):
    spec = {
        "name": "grids",
        "space": {
            "construct": ["anneal"],
            "params": {"anneal.iterations": {"low": 100, "high": 5000}},
        },
        "train": {"generate": {"sizes": [40], "count": 3, "kind": "grid"}},
        "test": {"generate": {"sizes": [40], "count": 2, "seed": 2, "kind": "grid"}},
        "runs": 30,
    }
    tune.run(spec, store=tmp_path, inline=True)
    [grid] = qtsp.generate([40], seed=3, kind="grid")
    found = qtsp.solve(grid, store=tmp_path, study="grids", time_limit=5)
    assert "advises it" in found.reason and qtsp.evaluate(grid, found.tour) == found.cost
    other = qtsp.solve(qtsp.generate([40])[0], store=tmp_path, time_limit=0.1)
    assert "has no runs under" in other.reason
