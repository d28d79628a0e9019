"""What a study refuses before any work, and what it leaves out."""

import numpy as np
import pytest

import qtsp
import sweeps
import tune
from tests.helpers import cli, random_table, write

DIRECTED = {"trials": 2, "train": {"generate": {"sizes": [7], "directed": True}}}
PLUGIN = """
import qtsp
@qtsp.construction("mine")
def mine(context):
    return list(range(context.n))
"""


@pytest.mark.parametrize("given", ["pulp", ["search", "pulp"]])
@pytest.mark.parametrize("more", [{}, {"target_seconds": 1}, {"sampler": "tpe"}])
def test_a_value_that_no_instance_takes_is_refused_before_any_work(store, given, more):
    space = {"construct": ["exact"], "params": {"exact.engine": given}}
    with pytest.raises(qtsp.InputError, match=r"exact\(engine=pulp\) needs symmetric costs"):
        tune.run(DIRECTED | more | {"space": space}, store, inline=True)
    assert not store.exists()


def test_instances_are_left_out_by_their_content_and_not_by_their_name(store):
    free = qtsp.read(np.zeros((7, 7, 7)))
    tables = [random_table(7, seed) for seed in range(5)]
    assert {table.name for table in tables} == {free.name}
    spec = {"trials": 1, "reference": "optimum", "yardstick": False, "space": {"construct": "cif"}}
    result = tune.run(spec | {"train": [free, *tables[:2]], "test": tables[2:]}, store, inline=True)
    assert result.left_out == {f"costs ({free.problem_id[:8]})": "the reference is 0"}
    assert (result.front[0]["runs"], result.advice[0]["instances"]) == (2, 3)


def test_a_spec_takes_the_methods_of_another_among_its_plugins(tmp_path, store):
    write(tmp_path / "lib/mine.py", PLUGIN)
    write(tmp_path / "lib/methods.toml", 'plugins = "mine.py"')
    keys = 'plugins = "lib/methods.toml"\npipelines = "mine"\ninstances.generate.sizes = [9]'
    spec = write(tmp_path / "s.toml", keys)
    assert sweeps.run(spec, store, inline=True).summary[0]["pipeline"] == "mine"
    assert "mine" in qtsp.methods([spec])
    write(tmp_path / "lib/methods.toml", 'plugins = "../s.toml"')
    code, _, err = cli("sweep", spec, "--dry-run", "--store", store)
    assert code == 2 and "is among its own plugins" in err
