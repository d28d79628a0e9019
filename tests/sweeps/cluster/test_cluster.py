"""A real cluster of several nodes, all on loopback."""

import os
import secrets
import shutil
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

import sweeps
from qtsp.kernels.folders import cache_folder
from sweeps.cluster import reaper
from tests.helpers import ROOT, cli, finish, start, stored_runs, tours, wait_until, write

SPEC = """pipelines = ["anneal(iterations=30000)"]
seeds = [1, 2, 3, 4]
[instances]
generate = { sizes = [30], count = 25 }
"""


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


class Cluster:
    def __init__(self, home):
        # The file stops Ray from asking which cloud it is in; conftest.py sets the other switches.
        write(Path(home, "ray_bootstrap_config.yaml"), "{}")
        inherited = {k: v for k, v in os.environ.items() if not k.startswith("RAY_AUTH")}
        self.environment = inherited | {
            "HOME": home,
            "QTSP_CACHE": str(cache_folder()),
            "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
            "RAY_AUTH_MODE": "token",
            "RAY_AUTH_TOKEN": secrets.token_hex(),
            "RAY_TMPDIR": home,
            "RAY_health_check_initial_delay_ms": "0",
            "RAY_health_check_period_ms": "500",
        }
        port = free_port()
        self.dashboard = f"http://127.0.0.1:{port}"
        self.process = subprocess.Popen(
            [sys.executable, Path(__file__).with_name("cluster_process.py"), str(port)],
            env=self.environment | reaper.marks(home),
            cwd=home,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )

    def ask(self, command):
        print(command, file=self.process.stdin, flush=True)
        answer = self.process.stdout.readline().strip()
        assert answer, "the cluster's process has ended"
        return answer

    def sweep(self, *arguments, cwd=None, **environment):
        return start("sweep", *arguments, cwd=cwd, env=self.environment | environment)


@pytest.fixture(scope="module")
def cluster():
    """A head with no CPUs, and one node."""
    home = tempfile.mkdtemp(dir="/tmp")
    running = Cluster(home)
    try:
        running.address = running.ask("join")
        yield running
    finally:
        reaper.reap(home)
        running.process.communicate()


def test_a_node_with_other_code_gets_one_clear_error(cluster, tmp_path, store):
    for package in ("qtsp", "sweeps"):
        shutil.copytree(ROOT / package, tmp_path / "other" / package)
    write(tmp_path / "other/qtsp/extra.py", "")
    arguments = write(tmp_path / "s.toml", SPEC), "--store", store, "--address", cluster.address
    code, _, err = finish(
        cluster.sweep(*arguments, cwd=tmp_path, PYTHONPATH=str(tmp_path / "other"))
    )
    assert code == 2 and err.count("install the same wheel") == 1 and stored_runs(store) == 0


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
    driver = cluster.sweep(spec, "--store", store, RAY_ADDRESS=cluster.address)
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
