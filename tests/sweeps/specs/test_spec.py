import pytest

import qtsp
import sweeps
from sweeps.specs.plan import make_plan
from tests.helpers import cli, rows, small_sweep, write

INSTANCES = "[instances]\ngenerate = { sizes = [12], count = 2 }\n"
SPEC = f"""seeds = [1, 2, 3]
pipelines = ["CIF", "nn+m20"]
{INSTANCES}[[grid]]
construct = ["cif", "chl"]
improve = ["none", "lens"]
params = {{ "chl.gamma" = [20, 40], lens.iterations = [500] }}
"""
CIF = 'pipelines = ["cif"]\n'
HUGE = f"""{INSTANCES}[[grid]]
construct = "chcl"
improve = "lens"
params.chcl.gamma = {list(range(180))}
params.lens = {{ gamma = {list(range(180))}, iterations = {list(range(999))} }}
"""
REFUSED = {
    f"seed = [1]\n{CIF}{INSTANCES}": "unknown key 'seed'; did you mean 'seeds'",
    f"{CIF}[instances]\ngenerate = {{ size = [5] }}": "instances.generate: unknown key 'size'",
    f'pipelines = ["ciff"]\n{INSTANCES}': "pipelines: unknown method 'ciff'; did you mean 'cif'",
    f'metrics = ["angel"]\n{CIF}{INSTANCES}': "metrics: unknown metric",
    f'time_limit = "5"\n{CIF}{INSTANCES}': "time_limit: must be a valid number",
    f'reference = "optimal"\n{CIF}{INSTANCES}': "did you mean 'optimum'",
    f'plugins = ["gone.py"]\n{CIF}{INSTANCES}': "cannot read the plug-in",
    SPEC.replace("chl.gamma", "chl.gama"): "did you mean 'chl.gamma'",
    SPEC.replace("[20, 40]", "[20, 400]"): "chl.gamma must be a number from 0 to 180",
    f'{CIF}[instances]\nfiles = ["*.tsp"]': "no file matches",
    f'{CIF}[instances]\nfiles = ["C:\\Users\\me.tsp"]': "line 3.*Windows path",
    'pipelines = ["exact"]\n[instances]\ngenerate = { sizes = [300] }': "exact takes at most",
    INSTANCES: "names no pipeline",
    CIF: "'instances' is missing",
    HUGE: "expands to 64,735,200 runs",
}


def test_a_grid_multiplies_only_the_pipelines_that_use_a_parameter(tmp_path):
    plan = make_plan(write(tmp_path / "s.toml", SPEC), None, print)
    lens = "+lens(iterations=500)"
    plain = ["cif", "chl", "chl(gamma=20)"]
    assert {p.text for p in plan.pipelines} == {
        "nn+glass(k=20)",
        *plain,
        *(p + lens for p in plain),
    }
    assert plan.size == 2 * (4 + 3 * 3)


def test_a_dry_run_of_a_windows_spec_prints_the_size_and_writes_nothing(tmp_path, store):
    spec = write(tmp_path / "s.toml", SPEC.replace("\n", "\r\n").encode("utf-16"))
    assert "26 runs" in cli("sweep", spec, "--store", store, "--dry-run").out
    assert not store.exists()


@pytest.mark.parametrize("text", REFUSED, ids=list(REFUSED.values()))
def test_a_bad_spec_is_refused_before_any_work(tmp_path, store, text):
    with pytest.raises(qtsp.InputError, match=f"bad.toml: .*{REFUSED[text]}"):
        sweeps.run(write(tmp_path / "bad.toml", text), store)
    assert not store.exists()


@pytest.mark.slow
def test_the_reference_changes_without_a_rerun(tmp_path, store):
    values = write(tmp_path / "v.csv", "instance;value\nrandom_12_1_seed1;1000,5\n")
    found = {}
    for reference in ("lp", "optimum", "best", str(values), "none"):
        ran = sweeps.run(small_sweep(reference=reference), store, inline=True).ran
        assert ran == (8 if reference == "lp" else 0)
        sql = "SELECT reference_kind, reference FROM runs WHERE instance = 'random_12_1_seed1'"
        found |= dict(row.values() for row in rows(store, sql))
    assert found["lp"] <= found["optimum"] <= found["best"] + 1e-6
    assert (found["file:v.csv"], found["none"]) == (1000.5, None)
