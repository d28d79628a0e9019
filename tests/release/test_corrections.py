"""What an earlier release stored wrongly is found, and put right by running it again."""

import shutil

import pytest

import qtsp
import storage
import sweeps
import tune
from tests.fixtures import flawed
from tests.helpers import cli, rows
from tests.qtsp.hard_tables import optimum_of
from tests.release.surface import FIXTURES


@pytest.fixture
def old(tmp_path):
    return shutil.copytree(FIXTURES / "store-format-2-flawed", tmp_path / "old")


@pytest.mark.slow
def test_a_false_optimum_is_found_and_computed_again(old, tmp_path):
    ended = cli("verify", "--store", old)
    assert ended.code == 1 and "the reference 'optimum' of forbidding" in ended.out
    assert "exact on forbidding" in ended.out and "Run 'table' again" in ended.out
    assert "1 reference(s) may be false" in cli("summary", "--store", old).err
    result = sweeps.run(flawed.table_sweep(tmp_path), old, inline=True)
    assert (result.reused, result.ran) == (1, 1)
    [run] = rows(old, "FROM runs WHERE pipeline = 'exact'")
    table = qtsp.read(tmp_path / "forbidding.sqtsp").table.transpose(1, 0, 2)
    assert run["reference"] == run["cost"] == optimum_of(table, run["tour"])
    assert not storage.open(old).verify().problems


def seeds_of(store, pipeline):
    return {row["seed"] for row in rows(store, f"FROM runs WHERE pipeline = '{pipeline}'")}


@pytest.mark.slow
def test_versions_that_were_not_recorded_are_told_apart(old, tmp_path):
    assert seeds_of(old, "mine") == seeds_of(old, "mine+2opt") == {1}
    assert "8 run(s) of another version of mine" in cli("summary", "--store", old).err
    back = sweeps.run(flawed.plugin_sweep(tmp_path, flawed.EDITS[0], [1]), old, inline=True)
    assert back.ran == 0 and seeds_of(old, "mine") == {1, 2, 3}
    third = flawed.plugin_sweep(tmp_path, "list(range(context.n))[::-1]", [7])
    sweeps.run(third | {"pipelines": ["mine"], "time_limit": 9}, old, inline=True)
    assert (seeds_of(old, "mine"), seeds_of(old, "mine+2opt")) == ({7}, set())
    assert seeds_of(old, "cif") == {1}


@pytest.mark.slow
def test_a_study_that_tested_on_its_training_instances_is_corrected(old, tmp_path):
    def report():
        return sweeps.report(old, tmp_path / "report").read_text()

    assert "neither are its test results" in report()
    result = tune.run(flawed.STUDY, old, inline=True)
    assert result.trials == 4 and all(
        row["instances"] == 2 for row in result.advice if row["default"]
    )
    assert "neither are its test results" not in report()
