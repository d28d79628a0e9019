"""A real cluster of several nodes, all on loopback."""

import os
import shutil
import socket
import sys
import tempfile
from pathlib import Path
from unittest.mock import patch

import pytest

import sweeps
from sweeps import reaper
from tests.helpers import ROOT, cli, finish, start, stored_runs, tours, wait_until, write

SPEC = """pipelines = ["anneal(iterations=30000)"]
seeds = [1, 2, 3, 4]
[instances]
generate = { sizes = [30], count = 25 }
"""


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


@pytest.fixture(scope="module")
def cluster():
    """A head with no CPUs. The file in its home stops Ray from asking which cloud it is in."""
    from qtsp.sources import cache_folder

    home = Path(tempfile.mkdtemp(dir="/tmp"))
    write(home / "ray_bootstrap_config.yaml", "{}")
    settings = {
        "HOME": str(home),
        "QTSP_CACHE": str(cache_folder()),
        "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
        "RAY_AUTH_MODE": "disabled",
        "RAY_TMPDIR": str(home),
    }
    with patch.dict(os.environ, settings):
        from ray.cluster_utils import Cluster

        head = {"num_cpus": 0, "include_dashboard": True, "dashboard_port": free_port()}
        with patch.dict(os.environ, {reaper.MARK: str(home)}):
            running = Cluster(
                initialize_head=True, head_node_args=head | {"object_store_memory": 2**27}
            )
        running.dashboard = f"http://127.0.0.1:{head['dashboard_port']}"
        running.join = lambda **options: running.add_node(
            num_cpus=1, object_store_memory=2**27, env_vars={reaper.MARK: str(home), **options}
        )
        yield running
        running.shutdown()
        reaper.reap(str(home))


def test_a_node_with_other_code_gets_one_clear_error(cluster, tmp_path, store):
    for package in ("qtsp", "sweeps"):
        shutil.copytree(ROOT / package, tmp_path / "other" / package)
    write(tmp_path / "other/qtsp/extra.py", "")
    node = cluster.join()
    spec, environment = (
        write(tmp_path / "s.toml", SPEC),
        {**os.environ, "PYTHONPATH": str(tmp_path / "other")},
    )
    driver = start(
        "sweep", spec, "--store", store, "--address", cluster.address, cwd=tmp_path, env=environment
    )
    code, _, err = finish(driver)
    cluster.remove_node(node)
    assert code == 2 and err.count("install the same wheel") == 1 and stored_runs(store) == 0


def test_nodes_may_die_and_join_in_the_middle_of_a_sweep(cluster, tmp_path, store):
    spec, first, second = write(tmp_path / "s.toml", SPEC), cluster.join(), cluster.join()
    driver = start(
        "sweep", spec, "--store", store, env={**os.environ, "RAY_ADDRESS": cluster.address}
    )
    wait_until(lambda: stored_runs(store) or driver.poll() is not None)
    for node in (first, second):
        cluster.remove_node(node, allow_graceful=False)
    assert stored_runs(store) < 100
    cluster.join()
    sweeps.run(spec, tmp_path / "undisturbed", inline=True)
    code, _, err = finish(driver)
    assert code == 0, err
    assert tours(store) == tours(tmp_path / "undisturbed")


def test_a_sweep_as_a_job_needs_none_of_its_files(cluster, tmp_path, store):
    from ray.job_submission import JobSubmissionClient

    cluster.join()
    folder = tmp_path / "laptop"
    cli("generate", "--sizes", "12", "--out", folder)
    shutil.copy(ROOT / "examples/my_method.py", folder)
    spec = write(
        folder / "s.toml",
        "plugins = 'my_method.py'\npipelines = ['rings', 'cif']\ninstances.files = '*.tsp'",
    )
    code, job, err = finish(start("sweep", spec, "--store", store, "--submit", cluster.dashboard))
    assert code == 0, err
    shutil.rmtree(folder)
    client = JobSubmissionClient(cluster.dashboard)
    wait_until(lambda: client.get_job_status(job.strip()).is_terminal())
    assert client.get_job_status(job.strip()) == "SUCCEEDED", client.get_job_logs(job.strip())
    assert [row["status"] for row in tours(store)] == ["ok", "ok"]


def test_an_address_with_no_cluster_is_refused_at_once(tmp_path, store):
    spec = write(tmp_path / "s.toml", SPEC)
    code, _, err = cli("sweep", spec, "--store", store, "--address", f"127.0.0.1:{free_port()}")
    assert code == 2 and "no Ray cluster answers" in err
