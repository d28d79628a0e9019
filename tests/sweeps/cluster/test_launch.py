"""`qtsp cluster`, on loopback. scripts/checks/cluster_faults.py has separate hosts."""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections import namedtuple
from pathlib import Path

import psutil
import pytest

import storage
from qtsp.kernels.cores import granted_cpus
from qtsp.kernels.folders import cache_folder
from sweeps.cluster import environment, reaper
from sweeps.cluster.addresses import host_and_port
from tests.helpers import cli, finish, rows, start, wait_until, write

SWEEP = "pipelines = 'nn'\nreference = 'best'\ninstances.generate = { sizes = [9], count = 4 }"
STUDY = "trials = 4\nspace.construct = 'nnl'\ntrain.generate = { sizes = [9], count = 2 }"
CONTENDERS = """trials = 2
train.generate = { sizes = [12], count = 2 }
test.generate = { sizes = [12], count = 2, seed = 2 }
spaces = { a.construct = "chl", b.construct = "nnl" }
"""


class Head:
    def __init__(self, folder):
        self.folder = folder
        decoy = write(Path(folder, "bin/python"), "#!/bin/sh\nexit 9")
        decoy.chmod(0o755)
        self.environment = {k: v for k, v in os.environ.items() if not k.startswith("RAY_AUTH")}
        self.environment |= {"HOME": folder, "TMPDIR": folder, "QTSP_CACHE": str(cache_folder())}
        self.environment["PATH"] = f"{decoy.parent}:/usr/bin:/bin"
        self.out = self.run("cluster", "start", "--port=0", "--dashboard-port=0", "--cpus=0").out
        self.address = re.search(r"cluster join (\S+)", self.out)[1]
        self.dashboard = re.search(r"--submit (\S+)", self.out)[1]

    def start(self, *arguments, **settings):
        return start(*arguments, env=self.environment | settings, cwd=self.folder)

    def run(self, *arguments, **settings):
        return finish(self.start(*arguments, **settings))

    def processes(self):
        marks = [
            (p, (p.info["environ"] or {}).get(reaper.MARK, ""))
            for p in psutil.process_iter(["environ"])
        ]
        return [process for process, mark in marks if mark.startswith(self.folder)]


@pytest.fixture(scope="module")
def head():
    """It has no CPUs, and a `python` on its path that is not ours."""
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        started = Head(folder)
        try:
            yield started
        finally:
            started.run("cluster", "stop")
        assert not started.processes()


def test_the_head_has_a_token_and_cannot_call_outside(head):
    with open(f"{head.folder}/.ray/auth_token") as token:
        assert f"RAY_AUTH_TOKEN={token.read()} qtsp cluster join" in head.out
    (server,) = [p for p in head.processes() if "dashboard/dashboard.py" in " ".join(p.cmdline())]
    assert os.path.exists(f"{server.environ()['HOME']}/ray_bootstrap_config.yaml")
    assert environment.QUIET.items() <= server.environ().items()
    code, _, err = head.run("cluster", "start", f"--port={head.address.partition(':')[2]}")
    assert code == 2 and "give another --port" in err


@pytest.mark.parametrize("token", [{"HOME": "/nowhere"}, {"RAY_AUTH_TOKEN": "wrong"}])
@pytest.mark.parametrize("way", ["join", "--address", "--submit"])
def test_a_missing_or_wrong_token_names_the_cure(head, tmp_path, store, token, way):
    sweep = "sweep", write(tmp_path / "s.toml", SWEEP), "--store", store
    place = head.dashboard if way == "--submit" else head.address
    code, _, err = head.run(*(("cluster",) if way == "join" else sweep), way, place, **token)
    assert code == 2 and environment.TOKEN_CURE in err and "Traceback" not in err


def test_a_sweep_waits_for_cpus_and_asks_for_them_until_a_node_joins(head, tmp_path, store):
    code, _, err = head.run("cluster", "check")
    assert code == 1 and "no node has a CPU" in err
    spec = write(tmp_path / "s.toml", SWEEP)
    driver, killed = (
        head.start("sweep", spec, "--store", folder, "--address", head.address)
        for folder in (store, tmp_path / "killed")
    )
    assert "waiting for CPUs" in next(line for line in driver.stderr if "note" in line)
    status = [Path(sys.executable).with_name("ray"), "status", f"--address={head.address}"]

    def cpus_asked_for():
        text = subprocess.check_output(status, env=head.environment, text=True)
        return sum(map(int, re.findall(r"{'CPU': 1.0}: (\d+)\+ pending", text)))

    wait_until(lambda: cpus_asked_for() == 2, 60)
    killed.kill()
    finish(killed)
    wait_until(lambda: cpus_asked_for() == 1, 60)
    assert head.run("cluster", "join", head.address, "--cpus=1").code == 0
    assert finish(driver).code == 0 and len(rows(store, "FROM runs")) == 4
    code, out, _ = head.run("cluster", "check", "--format", "json")
    assert code == 0 and sorted(node["cpus"] for node in json.loads(out)) == [0, 1]
    assert all(node["cpu"] and "compiled" in node["kernels"] for node in json.loads(out))


def test_a_study_runs_as_a_job_and_status_shows_it(head, tmp_path, store):
    if head.run("cluster", "check").code:
        head.run("cluster", "join", head.address, "--cpus=1")
    arguments = (
        "tune",
        write(tmp_path / "t.toml", STUDY),
        "--store",
        store,
        "--submit",
        head.dashboard,
    )
    code, job, err = head.run(*arguments, RAY_API_SERVER_ADDRESS="http://127.0.0.1:9")
    assert code == 0 and f"ray job stop --address {head.dashboard} {job}" in err
    assert job.strip() in cli("status", "--store", store).out
    wait_until(lambda: storage.open(store).status()[0]["state"] not in ("submitted", "running"), 90)
    assert (
        storage.open(store).status()[0]["state"] == "ended" and len(rows(store, "FROM trials")) == 4
    )


def test_contenders_run_as_a_job(head, tmp_path, store):
    if head.run("cluster", "check").code:
        head.run("cluster", "join", head.address, "--cpus=1")
    spec = write(tmp_path / "c.toml", CONTENDERS)
    assert head.run("tune", spec, "--store", store, "--submit", head.dashboard).code == 0
    wait_until(lambda: storage.open(store).status()[0]["state"] not in ("submitted", "running"), 90)
    assert [(row["name"], row["state"]) for row in storage.open(store).status()] == [("c", "ended")]
    tested = rows(store, "SELECT DISTINCT study FROM trials WHERE test_ratio > 0 ORDER BY study")
    assert [row["study"] for row in tested] == ["c/a", "c/b"]


def test_a_web_address_needs_no_port():
    assert host_and_port("https://ray.example/") == ("ray.example", 443)
    with pytest.raises(ValueError, match="HOST:PORT"):
        host_and_port("head")


def test_slurm_limits_the_granted_cpus(monkeypatch):
    monkeypatch.setenv("SLURM_CPUS_ON_NODE", "1")
    assert granted_cpus() == 1


@pytest.mark.parametrize(("memory", "wanted"), [(2**29, 80), (2**31, 128), (2**40, 512)])
def test_the_object_store_follows_the_memory(monkeypatch, memory, wanted):
    monkeypatch.setattr("ray._common.utils.get_system_memory", lambda: memory)
    assert environment.object_store_bytes() == wanted * 2**20


def test_a_full_temporary_folder_names_the_cure(monkeypatch, tmp_path, store):
    monkeypatch.setattr(shutil, "disk_usage", lambda path: namedtuple("Usage", "free")(4096))
    code, _, err = cli("sweep", write(tmp_path / "s.toml", SWEEP), "--store", store)
    assert code == 1 and "only 4 kB free" in err and "set TMPDIR" in err
