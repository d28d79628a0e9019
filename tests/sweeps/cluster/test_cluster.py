"""Sweeps and jobs on a cluster whose nodes come and go."""

import shutil

import pytest

import storage
import sweeps
from tests.helpers import ROOT, cli, finish, stored_runs, tours, wait_until, write
from tests.sweeps.cluster.loopback_cluster import free_port, running_cluster

SPEC = """pipelines = ["anneal(iterations=30000)"]
seeds = [1, 2, 3, 4]
[instances]
generate = { sizes = [30], count = 25 }
"""


@pytest.fixture(scope="module")
def cluster():
    with running_cluster() as running:
        yield running


def test_a_node_with_other_code_gets_one_clear_error(cluster, tmp_path, store):
    for package in ("qtsp", "sweeps"):
        shutil.copytree(ROOT / package, tmp_path / "other" / package)
    write(tmp_path / "other/qtsp/extra.py", "")
    arguments = write(tmp_path / "s.toml", SPEC), "--store", store, "--address", cluster.address
    code, _, err = finish(
        cluster.sweep(*arguments, cwd=tmp_path, PYTHONPATH=str(tmp_path / "other"))
    )
    assert code == 2 and err.count("install the same wheel") == 1 and stored_runs(store) == 0

    as_a_job = *arguments[:3], "--submit", cluster.dashboard
    code, _, err = finish(
        cluster.sweep(*as_a_job, cwd=tmp_path, PYTHONPATH=str(tmp_path / "other"))
    )
    assert code == 1 and "ended before its driver began" in err and "same wheel" in err
    (status,) = storage.open(store).status()
    assert status["state"] == "failed" and "same wheel" in status["message"]


def test_a_sweep_as_a_job_needs_none_of_its_files(cluster, tmp_path, store):
    folder = tmp_path / "laptop"
    cli("generate", "--sizes", "12", "--out", folder)
    shutil.copy(ROOT / "examples/my_method.py", folder)
    text = "plugins = 'my_method.py'\npipelines = ['rings', 'cif']\ninstances.files = '*.tsp'"
    arguments = write(folder / "s.toml", text), "--store", store, "--submit", cluster.dashboard
    code, job, err = finish(cluster.sweep(*arguments))
    assert code == 0, err
    shutil.rmtree(folder)
    wait_until(lambda: not cluster.ask(f"job {job.strip()}").startswith(("PENDING", "RUNNING")))
    outcome = cluster.ask(f"job {job.strip()}")
    assert outcome.startswith("SUCCEEDED"), outcome
    assert [row["status"] for row in tours(store)] == ["ok", "ok"]


def test_nodes_may_die_and_join_in_the_middle_of_a_sweep(cluster, tmp_path, store):
    spec = write(tmp_path / "s.toml", SPEC)
    cluster.ask("join")
    driver = cluster.sweep(spec, "--store", store, "--workers=1", RAY_ADDRESS=cluster.address)
    wait_until(lambda: stored_runs(store) or driver.poll() is not None)
    cluster.ask("kill-nodes")
    assert stored_runs(store) < 100
    cluster.ask("join")
    sweeps.run(spec, tmp_path / "undisturbed", inline=True)
    code, _, err = finish(driver)
    assert code == 0, err
    assert tours(store) == tours(tmp_path / "undisturbed")


def test_an_address_with_no_cluster_is_refused_at_once(tmp_path, store):
    spec = write(tmp_path / "s.toml", SPEC)
    code, _, err = cli("sweep", spec, "--store", store, "--address", f"127.0.0.1:{free_port()}")
    assert code == 2 and "no Ray cluster answers" in err
