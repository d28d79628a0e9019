"""A real cluster of several nodes, all on loopback."""

import os
import secrets
import socket
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

from qtsp.kernels.folders import cache_folder
from sweeps.cluster import reaper
from tests.helpers import start, write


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
            "RAY_idle_worker_killing_time_threshold_ms": "15000",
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


@contextmanager
def running_cluster():
    """A head with no CPUs, and one node."""
    home = tempfile.mkdtemp(dir="/tmp")
    running = Cluster(home)
    try:
        running.address = running.ask("join")
        yield running
    finally:
        reaper.reap(home)
        running.process.communicate()
